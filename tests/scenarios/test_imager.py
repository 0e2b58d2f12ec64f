"""The ready scenario `imager`: its requirements for ten seeds, and the analyses of its loop."""

import erfa
import numpy as np
import pytest
from scipy.optimize import newton
from scipy.spatial.transform import Rotation

import cosim
from cosim.analysis import linearize, measure_timing
from cosim.scenario.types import ready_scenarios

REQUIREMENTS = "image_ape image_rpe image_ake slew downlink tracker_sees slowest_wheel fastest_wheel battery"


def test_it_fits_70_lines():
    lines = ready_scenarios()["imager"].read_text(encoding="utf-8").splitlines()
    assert len(lines) <= 70 and max(map(len, lines)) <= 120


def angle_from_madrid(result, times):
    """From the recorded truth and ERFA's Earth, in degrees."""
    days = (10 * 3600 + times) / 86400
    to_fixed = erfa.c2t06a(2460827.5, days + 69.184 / 86400, 2460827.5, days, 0, 0)
    madrid = erfa.trxp(to_fixed, erfa.gd2gc(1, *np.radians([-3.70, 40.42]), 0))
    camera = Rotation.from_quat(result["attitude.quaternion"].loc[times].to_numpy(copy=True)).apply([0, 0, 1])
    return np.degrees(erfa.sepp(camera, madrid - result["orbit.position"].loc[times].to_numpy()))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(1, 11))
def test_it_meets_every_requirement(seed):
    result = cosim.load("imager", {"seed": seed}).run()
    assert result.missed == [] and list(result.metrics) == REQUIREMENTS.split()
    names, modes = result["modes.mode"].attrs["labels"], result["modes.mode"].squeeze()
    assert [names[mode] for mode in modes[modes.diff() != 0]] == ["charge", "image", "charge", "downlink", "charge"]
    assert angle_from_madrid(result, np.arange(520.0, 780.0)).max() < 0.03
    assert result["slew.clearance"].min(axis=None) > 0


def test_its_timing_follows_the_guidance_through_the_modes():
    timing = measure_timing("imager", duration="20 s")
    ages = {" ".join(path["components"]): path["age"]["worst"] for path in timing["paths"]}
    # A fix is 100 ms late, and then serves for a second.
    path = "gps navigation to_madrid modes.from_to_madrid modes slew control allocation wheels"
    assert ages[path] == pytest.approx(1.1)


def test_each_axis_has_the_poles_of_its_bandwidth():
    """The PID law acts behind the wheels' lag and half a tick of hold, and the gyro's sample is a tick old."""

    def characteristic(s):
        return s**2 * (0.04 * s + 1) + (1.4 * s * np.exp(-0.1 * s) + 1 + 0.1 / s) * np.exp(-0.05 * s)

    answer, wanted = linearize("imager", at="110 s"), newton(characteristic, -0.7 + 0.7j)
    assert answer.stable and sum(abs(pole.real + 1j * pole.imag - wanted) < 0.03 for pole in answer.poles) == 3
