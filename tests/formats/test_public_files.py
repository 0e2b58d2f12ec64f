"""Files of real tools and missions, each against a parse by pandas, SGP4's own reader or fixed columns."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
from sgp4 import omm
from sgp4.api import Satrec

from cosim.astro.time import Epoch
from cosim.formats.columns import FileKeys
from cosim.formats.ephemerides import read_segments
from cosim.formats.initial_state import read_mean_elements
from cosim.formats.source import FormatError
from cosim.formats.space_weather import read_space_weather

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def real(samples):
    if not (samples / "real").is_dir():
        pytest.skip("the files of real tools are not in ../shared/samples/real")
    return samples / "real"


def assert_orbit(path, origin, times, states, **keys):
    (segment,) = read_segments(path, "orbit", FileKeys(**keys))
    assert segment.origin - origin + segment.times == pytest.approx(np.asarray(times), abs=2e-6)
    found = segment.values if segment.rates is None else np.hstack([segment.values, segment.rates])
    assert found == pytest.approx(np.asarray(states), rel=1e-12)
    return segment


@pytest.mark.parametrize(
    ("file", "titles", "keys"),
    [
        ("curryer_ctim_v01.attitude_apid1.ck.20230420.csv", 0, {}),
        ("curryer_iss_sc_v01.attitude.ck.20210610.csv", 0, {}),
        (
            "opssat-o_O_Q_FB_FI_EST.csv",
            18,
            {"columns": ("CADC1002", "CADC1003", "CADC1004", "CADC1005"), "quaternion_order": "scalar_first"},
        ),
    ],
)
def test_attitude_telemetry(real, file, titles, keys):
    table = pd.read_csv(real / file, skiprows=titles, index_col=0, parse_dates=True)
    lengths = np.linalg.norm(table.iloc[:, :4], axis=1)
    table = table[np.abs(lengths / np.median(lengths) - 1) < 0.02]  # OPS-SAT has zeros, and means of opposite signs
    quaternions = table.to_numpy()[:, [1, 2, 3, 0]]
    (segment,) = read_segments(real / file, "attitude", FileKeys(**keys))
    assert segment.origin == Epoch(table.index[0].isoformat())
    assert np.abs(segment.times - (table.index - table.index[0]).total_seconds().to_numpy()).max() < 1e-8
    assert np.abs(segment.values - quaternions / np.linalg.norm(quaternions, axis=1)[:, None]).max() < 1e-12
    assert segment.rates is None if table.shape[1] == 4 else np.allclose(segment.rates, table.iloc[:, 4:], 1e-12, 0)


def test_horizons(real):
    lines = (real / "fys3150_earth.dat").read_text().partition("$$SOE")[2].partition("$$EOE")[0].strip().splitlines()
    rows = np.array([line.split(",")[2:8] for line in lines], float) * 149597870700 / ([1] * 3 + [86400] * 3)
    (segment,) = read_segments(real / "fys3150_earth.dat", "orbit")
    assert [(segment.origin + t).iso("tdb", 6) for t in segment.times[[0, -1]]] == [
        "2018-10-07T00:00:00.000000",
        "2018-11-06T00:00:00.000000",
    ]
    assert np.hstack([segment.values, segment.rates]) == pytest.approx(rows, rel=1e-14)
    assert (segment.frame.name, segment.centre) == ("icrf ecliptic", "solar system barycenter")


def test_a_report_of_gmats_counts_its_days_from_1941_and_is_in_km(real):
    rows = np.loadtxt(path := real / "gmat_reportTruthStateData.txt", skiprows=1)
    origin = Epoch("1941-01-05T12:00:00 TAI") + 28620 * 86400 + 0.1360030787 * 86400
    assert assert_orbit(path, origin, (rows[:, 0] - rows[0, 0]) * 86400, 1e3 * rows[:, 1:]).frame.name == "eme2000"


def test_s2e_counts_seconds_of_tdb_from_j2000(real):
    rows = np.loadtxt(path := real / "s2e-core_time_series_orbit.csv", delimiter=",", skiprows=1)
    dates = [Epoch((pd.Timestamp("2000-01-01 12:00") + pd.Timedelta(t, "s")).isoformat(), "tdb") for t in rows[:, 0]]
    assert_orbit(path, dates[0], [date - dates[0] for date in dates], rows[:, 1:])


def test_sp3(real):
    lines = (path := real / "orekit_example-c-1.sp3").read_text().splitlines()
    rows = 1e3 * np.array([line.split()[1:4] for line in lines if line.startswith("PG03")], float)
    with pytest.warns(UserWarning, match="171900 s lie before this row, and the file's interval is 900 s"):
        assert_orbit(path, Epoch("2001-08-07T23:59:47Z"), [0, 86400 + 85500], rows, satellite="G03")


def test_stks_geodetic_rows(real):
    import erfa

    rows = np.loadtxt(path := real / "pystk_Id390.e", skiprows=17, max_rows=5)
    positions = erfa.gd2gc(1, np.radians(rows[:, 2]), np.radians(rows[:, 1]), rows[:, 3])
    assert assert_orbit(path, Epoch("2007-07-01T12:00:00Z"), rows[:, 0], positions).frame.name == "fixed"


def test_space_weather(real):
    lines = (path := real / "orekit_SpaceWeather-All-v1.2_reduced.txt").read_text().splitlines()
    rows = np.unique(np.array([line.split() for line in lines if line.startswith("2020")], float), axis=0)
    days, _ = read_space_weather(path).over_run(Epoch("2020-02-20"), 2 * 86400)
    assert days[:, 1:].T.tolist() == [rows[:-1, 30].tolist(), rows[1:, 31].tolist(), rows[1:, 22].tolist()]


@pytest.mark.parametrize(
    "file", ["python-s_sample_omm.csv", "python-s_sample_omm.json", "pystk_smallSet_unsorted.OMM.csv"]
)
def test_omms(real, file):
    text = (real / file).read_text()
    for fields in json.loads(text) if file.endswith("json") else csv.DictReader(text.splitlines()):
        epoch, record = Epoch(fields["EPOCH"]), Satrec()
        omm.initialize(record, fields | {"EPOCH": epoch.iso()})
        position, _ = read_mean_elements(real / file, epoch, fields["NORAD_CAT_ID"]).state(600.0, "teme")
        assert position == pytest.approx(1e3 * np.array(record.sgp4_tsince(10)[1]), abs=1e-3)


def test_a_catalogue_of_tles_refuses_only_its_damaged_sets(real):
    lines = [line.rstrip() for line in (real / "pystk_stkAllTLE.tce").read_text().splitlines()]
    sums = [sum(int(x) if x.isdigit() else x == "-" for x in line[:68]) % 10 for line in lines]
    damaged = {at // 2 for at, line in enumerate(lines) if line[68:] != str(sums[at])}
    assert damaged
    for at in sorted(damaged.union(range(0, len(lines) // 2, 50))):
        arguments = real / "pystk_stkAllTLE.tce", Epoch("2004-10-01"), int(lines[2 * at][2:7])
        if at in damaged:
            with pytest.raises(FormatError, match=r"checksum|characters"):
                read_mean_elements(*arguments)
        else:
            elements = read_mean_elements(*arguments)
            assert [elements.line1, elements.line2] == lines[2 * at : 2 * at + 2]
