import csv
import errno
import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

import cosim
from cosim.astro.frames import frame_rotation
from cosim.astro.time import Epoch
from cosim.formats import recorded
from cosim.formats.columns import FileKeys
from cosim.formats.ephemerides import read_segments
from cosim.formats.export import export, matlab
from cosim.formats.export.selection import Dialect
from cosim.formats.saving import new_file
from cosim.results.channels import Channel
from cosim.results.stores import MemoryStore

EPOCH = "2016-12-31T23:58:00Z"  # a leap second falls in the run
ORBIT = {"type": "Orbit", "period": 10, "position": [6.9e6, 0, 0], "velocity": [0, 6e3, 4.6e3]}
ATTITUDE = {"type": "Attitude", "rate": 20, "inertia": np.diag([10, 8, 6]), "angular_velocity": [0.03, 0, 0.02]}
RECORD = {"orbit.position": 30, "orbit.velocity": 30, "attitude.quaternion": 0.7, "attitude.angular_velocity": 0.7}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "run"
    components = {"orbit": ORBIT, "attitude": ATTITUDE}
    cosim.Scenario(duration=420, epoch=EPOCH, components=components, record=RECORD).run(folder)
    return cosim.read(folder)


@pytest.fixture
def exported(result, tmp_path, monkeypatch):
    monkeypatch.setattr(recorded, "_CELLS_AT_ONCE", 100)  # so that a small result comes in many pieces

    def write(name, *arguments):
        export(result._source, tmp_path / name, *arguments)
        return tmp_path / name

    return write


def store_of(signals):
    """A result whose signals are given as lists of pieces, each a list of seconds and values."""
    channels = {name: Channel(name, "", (), np.array(pieces[0][0][1]).dtype.name) for name, pieces in signals.items()}
    store = MemoryStore(channels, {"scenario": {"epoch": EPOCH, "components": {}}})
    for name, pieces in signals.items():
        for piece in pieces:
            store.append(name, (np.array([t * 10**9 for t, _ in piece]), np.array([[value] for _, value in piece])))
    return store


def test_csv_has_every_row_with_units_and_dates(result, exported):
    table = pd.read_csv(exported("a.csv"), index_col="t [s]", float_precision="round_trip")
    for name, frame in result.items():
        unit = f" [{frame.attrs['unit']}]" if frame.attrs["unit"] else ""
        rows = table[[column + unit for column in frame.columns]].dropna()
        assert np.array_equal(rows.index, frame.index) and np.array_equal(rows, frame), name
    assert table["utc"][120.0] == "2016-12-31T23:59:60.000000000Z"
    assert table["utc"][150.0] == "2017-01-01T00:00:29.000000000Z"


def test_parquet_has_every_row_with_units_and_epoch(result, exported):
    table = pq.read_table(exported("a.parquet"))
    assert table.schema.metadata[b"epoch"].decode() == EPOCH
    assert table.schema.field("orbit.velocity[2]").metadata[b"unit"] == b"m/s"
    for frame in result.values():
        assert table.to_pandas().set_index("t")[frame.columns].dropna().equals(frame)


def test_scipy_reads_the_mat_file(result, exported):
    content = loadmat(exported("a.mat"), simplify_cells=True)
    assert content["epoch"] == EPOCH and content["orbit_velocity"]["unit"] == "m/s"
    for name, frame in result.items():
        struct = content[name.replace(".", "_")]
        assert struct["name"] == name
        assert np.array_equal(struct["t"], frame.index) and np.array_equal(struct["value"], frame)


def test_a_signal_beyond_matlabs_limit_comes_in_parts(result, exported, monkeypatch):
    monkeypatch.setattr(matlab, "MOST_VARIABLE_BYTES", 10_000)
    content = loadmat(exported("a.mat"), simplify_cells=True)
    parts = [content[f"attitude_quaternion_part{part}"]["value"] for part in (1, 2, 3)]
    assert np.array_equal(np.vstack(parts), result["attitude.quaternion"])


def test_xml_has_every_row_with_units_and_epoch(result, exported):
    root = ElementTree.parse(exported("a.xml")).getroot()
    assert root.get("epoch") == EPOCH and len(root) == len(result)
    for signal in root:
        frame = result[signal.get("name")]
        assert signal.get("unit") == frame.attrs["unit"]
        assert [float(row.get("t")) for row in signal] == list(frame.index)
        assert np.array_equal([list(map(float, row.text.split())) for row in signal], frame)


def keywords(path):
    return dict(line.split(" = ") for line in path.read_text().splitlines() if " = " in line)


def test_files_for_gmat_have_the_version_frame_and_interpolation_that_it_reads(result, exported):
    import erfa

    to_j2000 = Rotation.from_matrix(erfa.bp00(2451545.0, 0.0)[0])
    orbit = exported("a.oem", None, (), False, Dialect("1", "lagrange", "eme2000"))
    wanted = {"CCSDS_OEM_VERS": "1.0", "REF_FRAME": "EME2000", "INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": "7"}
    assert wanted.items() <= keywords(orbit).items()
    expected = to_j2000.apply(result["orbit.position"].to_numpy(copy=True))
    assert np.abs(read_segments(orbit, "orbit")[0].values - expected).max() < 1e-6
    attitude = exported("a.aem", None, (), False, Dialect("1.0", "linear", "EME2000"))
    wanted = {"CCSDS_AEM_VERS": "1.0", "REF_FRAME_A": "EME2000", "ATTITUDE_DIR": "A2B", "ATTITUDE_TYPE": "QUATERNION"}
    assert (wanted | {"QUATERNION_TYPE": "LAST", "INTERPOLATION_METHOD": "LINEAR"}).items() <= keywords(
        attitude
    ).items()
    expected = to_j2000 * Rotation.from_quat(result["attitude.quaternion"].to_numpy(copy=True))
    assert (
        Rotation.from_quat(read_segments(attitude, "attitude")[0].values).inv() * expected
    ).magnitude().max() < 1e-12


def test_an_aem_of_version_1_keeps_its_rates_and_other_formats_refuse_the_flags(result, exported):
    (segment,) = read_segments(exported("a.aem", None, (), False, Dialect("1.0")), "attitude")
    assert segment.rates == pytest.approx(result["attitude.angular_velocity"].to_numpy(), abs=1e-15)
    with pytest.raises(cosim.ScenarioError, match="--frame: it is for oem and aem"):
        exported("a.csv", None, (), False, Dialect(frame="EME2000"))


def test_an_outside_reader_reads_the_oem(result, exported):
    oem = pytest.importorskip("oem")
    from astropy.time import Time
    from astropy.utils import iers

    with iers.conf.set_temp("auto_download", False):
        states = oem.OrbitEphemerisMessage.open(exported("a.oem")).states
        seconds = [(state.epoch - Time(EPOCH)).sec for state in states]
    assert seconds == pytest.approx(list(result["orbit.position"].index), abs=1e-8)
    assert np.abs([state.position * 1e3 for state in states] - result["orbit.position"].values).max() < 1e-6
    assert np.abs([state.velocity * 1e3 for state in states] - result["orbit.velocity"].values).max() < 1e-9


def test_an_outside_reader_reads_the_aem(result, exported):
    (segment,) = pytest.importorskip("ccsds_ndm").from_file(str(exported("a.aem"))).segments
    rows = np.array([state.values for state in segment.data.attitude_states])
    assert np.abs(rows[:, :4] - result["attitude.quaternion"].values).max() < 1e-15
    assert np.abs(np.radians(rows[:, 4:]) - result["attitude.angular_velocity"].values).max() < 1e-15


def test_czml_is_valid_and_turns_the_body_into_itrf(result, exported):
    czml3 = pytest.importorskip("czml3")
    _, packet = (czml3.Packet(**packet) for packet in json.loads(exported("a.czml").read_text()))
    written = json.loads(packet.dumps())
    assert written["position"]["referenceFrame"] == "INERTIAL"
    assert np.array_equal(np.reshape(written["position"]["cartesian"], (-1, 4))[:, 1:], result["orbit.position"])
    rows = np.reshape(written["orientation"]["unitQuaternion"], (-1, 5))
    to_itrf = Rotation.from_matrix(frame_rotation("gcrf", "itrf", Epoch(EPOCH), rows[:, 0]))
    expected = to_itrf * Rotation.from_quat(result["attitude.quaternion"].to_numpy(copy=True))
    assert (expected.inv() * Rotation.from_quat(rows[:, 1:])).magnitude().max() < 1e-9


@pytest.mark.parametrize(
    ("file", "role"),
    [(f"a.{end}", "orbit") for end in ("oem", "e", "csv")] + [(f"a.{end}", "attitude") for end in ("aem", "a", "csv")],
)
def test_what_we_write_we_read(result, exported, file, role):
    (segment,) = read_segments(exported(file), role)
    values, rates = (result[f"{role}.{field}"] for field in recorded.SIGNALS[role])
    assert segment.origin == Epoch(EPOCH) and segment.times == pytest.approx(list(values.index), abs=1e-10)
    assert np.allclose(segment.values, values, rtol=1e-15, atol=0) and np.allclose(segment.rates, rates, 1e-15, 0)


class Kick(cosim.Component):
    velocity_change = cosim.Output(3, "m/s", target="orbit.velocity_change")

    def step(self, t, dt):
        self.velocity_change = [0, 30 * (t >= 500), 0]


def spans_of(path):
    return np.array([np.add(one.span, one.origin - Epoch(EPOCH)) for one in read_segments(path, "orbit")])


def with_impulses(*times):
    return {"type": "Impulse", "burns": [{"time": time, "delta_v": [10, 30, -5]} for time in times]}


def flown(interval, orbit=ORBIT, record=(), **others):
    record = {"orbit.position": interval, "orbit.velocity": interval} | dict.fromkeys(record, "all")
    return cosim.Scenario(duration=1200, epoch=EPOCH, components={"orbit": orbit, **others}, record=record).run()


@pytest.mark.parametrize("suffix", ["oem", "e"])
@pytest.mark.parametrize(
    ("keys", "cuts"),
    [
        ({"kick": with_impulses(0, 300, 615.5, 890.25, 5000)}, [300, 615.5, 890.25]),
        ({"kick": with_impulses(300.000001, 599.999999)}, [300.000001, 599.999999]),
        ({"kick": {"type": "Impulse", "time": 400, "latency": 2.5, "delta_v": [0, 30, 0]}}, [402.5]),
        ({"kick": with_impulses(400), "orbit": ORBIT | {"coupling": "encke"}, "attitude": ATTITUDE}, [400]),
        ({"kick": Kick(period=100), "record": ["kick.velocity_change"]}, [500]),
    ],
    ids=["on and between rows", "beside rows", "late", "encke", "recorded"],
)
def test_a_segment_ends_at_each_impulse_and_the_orbit_is_true_around_it(keys, cuts, suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(recorded, "_CELLS_AT_ONCE", 20)
    export(flown(60, **keys)._source, path := tmp_path / f"a.{suffix}")
    assert spans_of(path) == pytest.approx(np.array([[0, *cuts], [*cuts, 1200]]).T, abs=1e-9)
    truth, replayed = flown(1, **keys), flown(1, {"type": "OrbitFile", "path": path})
    assert np.abs(replayed["orbit.position"] - truth["orbit.position"]).max(axis=None) < 1e-2
    assert np.abs(replayed["orbit.velocity"] - truth["orbit.velocity"]).max(axis=None) < 1e-3


def test_an_outside_reader_finds_the_impulse_between_two_segments(tmp_path):
    export(flown(60, kick=with_impulses(615.5))._source, tmp_path / "a.oem")
    segments = pytest.importorskip("ccsds_ndm").from_file(str(tmp_path / "a.oem")).segments
    before, after = segments[0].data.state_vector[-1], segments[1].data.state_vector[0]
    assert (before.epoch, before.x, before.y, before.z) == (after.epoch, after.x, after.y, after.z)
    jump = [getattr(after, name) - getattr(before, name) for name in ("x_dot", "y_dot", "z_dot")]
    assert np.linalg.norm(jump) * 1e3 == pytest.approx(np.linalg.norm([10, 30, -5]), abs=1e-3)


def test_an_impulse_with_too_few_rows_beside_it_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="interpolate through the impulse at t = 70 s. Record"):
        export(flown(60, kick=with_impulses(70, 600))._source, tmp_path / "a.oem")
    assert spans_of(tmp_path / "a.oem").tolist() == [[0, 600], [600, 1200]]


@pytest.mark.parametrize(
    ("only", "expected"),
    [
        (["*.position"], ["orbit.position"]),
        (["Orbit"], ["orbit.position", "orbit.velocity"]),
        (["*velocity", "att*.q?aternion"], ["orbit.velocity", "attitude.quaternion", "attitude.angular_velocity"]),
    ],
)
def test_only_takes_patterns(exported, only, expected):
    assert {signal.get("name") for signal in ElementTree.parse(exported("a.xml", None, only)).getroot()} == {*expected}


def test_rows_at_one_instant_are_all_kept_across_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(recorded, "_CELLS_AT_ONCE", 1)
    counts = [[(0, 1), (1, 2)], [(1, 3)], [(1, 4), (1, 5)], [(3, 2**60 + 1)]]
    export(store_of({"count": counts, "flag": [[(1, True)], [(2, False)]]}), tmp_path / "a.csv")
    rows = [(row[0], *row[2:]) for row in csv.reader((tmp_path / "a.csv").read_text().splitlines()[1:])]
    expected = "0,1, 1,2,1 1,3, 1,4, 1,5, 2,,0 3,1152921504606846977,"
    assert rows == [tuple(row.split(",")) for row in expected.split()]


def test_names_stay_text_and_distinct(tmp_path):
    names = ['=cmd|"x",y', "<a&b>", "a.b", "a_b", "épée"]
    store = store_of({name: [[(0, 1.5)]] for name in names})
    for suffix in ("csv", "xml", "mat"):
        export(store, tmp_path / f"a.{suffix}")
    assert next(csv.reader((tmp_path / "a.csv").read_text("utf-8").splitlines()))[2:] == [f"'{names[0]}", *names[1:]]
    assert [signal.get("name") for signal in ElementTree.parse(tmp_path / "a.xml").getroot()] == names
    structs = loadmat(tmp_path / "a.mat", simplify_cells=True, uint16_codec="utf-16-le").values()
    assert [struct["name"] for struct in structs if isinstance(struct, dict)] == names


def test_one_spacecraft_of_several_must_be_chosen(tmp_path):
    groups = {name: cosim.Group({"orbit": ORBIT | {"position": [x, 0, 0]}}) for name, x in [("a", 7e6), ("b", 8e6)]}
    record = {f"{name}.orbit.{field}": 10 for name in groups for field in ("position", "velocity")}
    store = cosim.Scenario(duration=20, components=groups, record=record).run()._source
    with pytest.raises(cosim.ScenarioError, match=r"Choose with --only: a.orbit, b.orbit"):
        export(store, tmp_path / "a.oem")
    assert not list(tmp_path.iterdir())
    export(store, tmp_path / "a.oem", only=["b"])
    export(store, tmp_path / "a.csv")
    assert read_segments(tmp_path / "a.oem", "orbit")[0].values[0, 0] == 8e6
    assert read_segments(tmp_path / "a.csv", "orbit", FileKeys(component="b"))[0].values[0, 0] == 8e6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("a.txt",), "Give --format"),
        (("a", "parqet"), "Did you mean parquet"),
        (("a.csv", None, ["orbit.positon"]), "Did you mean orbit.position"),
        (("a.csv", None, ["orb"]), "orb was not recorded"),
        (("a.oem", None, ["orbit.position"]), "needs velocities"),
        (("a.aem", None, ["orbit"]), "needs an attitude"),
    ],
)
def test_what_cannot_be_exported_is_refused_and_leaves_nothing(exported, tmp_path, arguments, message):
    with pytest.raises(cosim.ScenarioError, match=message):
        exported(*arguments)
    assert not list(tmp_path.iterdir())


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(cosim.ScenarioError, match="nothing is overwritten"), new_file(tmp_path / "a") as file:
        file.write(b"ours")
        (tmp_path / "a").write_text("theirs")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]


def test_a_full_disk_leaves_no_file(tmp_path):
    with pytest.raises(cosim.ScenarioError, match="Make room"), new_file(tmp_path / "a") as file:
        file.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert not list(tmp_path.iterdir())


def test_the_command_writes_once_and_then_refuses(result, tmp_path):
    out = tmp_path / "new" / "states.txt"
    command = [sys.executable, "-m", "cosim", "export", result._source.folder, "--format", "OEM", "--out", out]
    first, second = (subprocess.run(command, capture_output=True, text=True) for _ in range(2))
    assert first.returncode == 0 and out.read_text().startswith("CCSDS_OEM_VERS")
    assert second.returncode == 2 and "nothing is overwritten" in second.stderr
    out.write_text("stale")
    subprocess.run([*command, "--force"], check=True)
    assert out.read_text().startswith("CCSDS_OEM_VERS")
