"""Mistakes in the wiring of flight software, made one at a time in the ready scenario `imager`."""

import warnings

import pytest

import cosim
from cosim import ScenarioError

OUTAGE = {"gps.outages": [[10, 20]]}
FILTER = ["filter", {"enabled": "filter.valid"}]


def warnings_of(changes):
    with warnings.catch_warnings(record=True, action="always") as caught:
        cosim.load("imager", changes)
    return [str(one.message) for one in caught]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (OUTAGE | {"navigation.inputs": "gps"}, "Add `fix_valid: gps.valid`"),
        ({"filter.inputs.tracker_valid": None}, "Add `tracker_valid: tracker.valid`"),
        ({"tracker.latency": "0.8 s"}, "tracker.quaternion reaches filter 0.8 s late, so all its samples are dropped"),
        ({"control.inputs": FILTER, "modes.modes.image.enables": "control"}, "control reads no `reference`"),
        ({"control.inputs": ["to_sun", "gyro"]}, "takes to_sun.quaternion for the body's attitude"),
        ({"control.inputs": [*FILTER, "to_sun", {"quaternion": "filter"}]}, "lists to_sun, but no input reads it"),
    ],
)
def test_a_wiring_that_would_point_elsewhere_gets_one_warning(changes, message):
    (warning,) = warnings_of(changes)
    assert message in warning


@pytest.mark.parametrize(
    "changes",
    [
        OUTAGE,
        {"navigation.inputs": "gps"},
        OUTAGE | {"navigation.inputs.fix_valid": []},
        {"control.inputs": [*FILTER, "to_sun", {"quaternion": "filter", "reference": "to_sun.quaternion"}]},
    ],
    ids=str,
)
def test_a_wiring_that_is_sound_or_meant_gets_none(changes):
    assert warnings_of(changes) == []


@pytest.mark.parametrize("name", ["unloading", "to_sun", "tracker", "madrid"])
def test_a_broken_component_is_not_also_missed_by_those_that_name_it(name):
    with pytest.raises(ScenarioError, match="Nothing") as caught:
        cosim.load("imager", {f"{name}.type": "Nothing"})
    assert len(caught.value.faults) == 1
