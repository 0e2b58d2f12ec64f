"""Files as people save them read like clean ones, and what is wrong or too large is refused with its place."""

import random
import re
import warnings

import numpy as np
import pytest
from cosim.components.files.coverage import active_segments
from cosim.components.files.pieces import fill_attitude, fill_orbit
from cosim.components.files.windows import Windows

from cosim.astro.icgem import read_gravity_field
from cosim.astro.time import Epoch
from cosim.authoring.context import Context
from cosim.formats import source
from cosim.formats.ephemerides import read_segments
from cosim.formats.source import FormatError
from cosim.formats.text import spreadsheet_text
from cosim.scenario import document


def decimal_commas(text):
    return re.sub(r"(?<!version=\"\d)(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


ANY_FILE = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "lower case": str.lower,
    "typography": lambda text: text.replace("-", "−").replace('"', "”").replace(" ", "\u00a0"),
}
NOT_FIXED_COLUMNS = {
    "tabs": lambda text: text.replace(" ", "\t").replace(",", "\t").replace("\t[", " ["),
    "upper case": lambda text: text.upper().replace("XML VERSION", "xml version"),
    "decimal commas": decimal_commas,
    "Fortran exponents": lambda text: text.replace("e-3", "D-03"),
    "day of year": lambda text: text.replace("2024-03-20", "2024-080").replace("2022-07-12", "2022-193"),
}


@pytest.mark.parametrize("form", [*ANY_FILE, *NOT_FIXED_COLUMNS])
def test_a_saved_form_reads_like_the_clean_file(form, clean, save, contents):
    for name, text in clean.items():
        if form in ANY_FILE or name != "state.tle":
            changed = (ANY_FILE | NOT_FIXED_COLUMNS)[form](text)
            assert contents(save(name, changed)) == contents(save(name, text)), name


def test_a_title_is_passed_over(clean, save, contents):
    for name in (name for name in clean if not name.endswith(".xml")):
        assert contents(save(name, f"Flight 12 of 2024\n\n{clean[name]}")) == contents(save(name, clean[name])), name


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("orbit.oem", "6999.0", "6,999", r"orbit.oem:13: '6,999' has a comma, and line 12 has a point"),
        ("orbit.oem", "6999.0", "NaN", r":13: 'NaN' is not a number"),
        ("orbit.oem", "6999.0", "6_999", r":13: '6_999' is not a number"),
        ("orbit.oem", "6999.0 ", "", r":13: the row has 5 numbers"),
        ("orbit.oem", "12:00:10", "11:00:10", r":13: this time is before"),
        ("orbit.oem", "= TOD", "= B1950", r":7: the frame B1950 is not supported"),
        ("orbit.oem", "= TOD", "= RTN", r":7: the frame RTN is not supported"),
        ("orbit.oem", "= UTC", "= MET", r":6: TIME_SYSTEM MET is not supported"),
        ("orbit.oem", "= HERMITE", "= PROPAGATE", r":8: INTERPOLATION PROPAGATE is not supported"),
        ("orbit.oem", "REF_FRAME = TOD", "REF_FRAME = TOD\nREF_FRAME = MOD", r":8: REF_FRAME was given on line 7"),
        ("orbit.xml", "<Y>73.75</Y>", "", r"orbit.xml:\d+: Y is missing"),
        ("orbit.xml", "<X>6999.0", '<X units="kg">6999.0', r"X is in kg, which does not convert to km"),
        ("orbit.xml", "</oem>", "", r"the XML is damaged"),
        ("orbit.e", "Points 3", "Points 4", r"it has 3 rows, and says that it has 4"),
        ("orbit.e", "TimePosVel", "LLRTimePos", r"EphemerisLLRTimePos is not supported"),
        ("orbit.e", "\n10.0\n", "\n15.0\n", r"orbit.e:8: no row has the time of this boundary"),
        ("orbit.csv", "2024-03-20T", "03/04/2024 ", r"orbit.csv:2: .* the day or the month may come first"),
        ("attitude.aem", "DATA_STOP\n", "", r"it ends without DATA_STOP"),
        ("attitude.aem", "= 2.0", "= 1.0", r"ATTITUDE_DIR is missing"),
        ("attitude.aem", "0.6 0.0 0.8", "0.6 0.0 0.1", r":14: the quaternion's length is 0.6083"),
        ("attitude.csv", "qx,qy,qz,qw", "a,b,c,d", r"no header says which columns hold the attitude"),
        ("state.omm", "= SGP4", "= DSST", r"MEAN_ELEMENT_THEORY DSST is not supported"),
        ("state.tle", "51.6432", "51.6433", r"state.tle: .*line 1: Line 2 of the TLE ends with checksum"),
    ],
)
def test_a_fault_is_refused_with_its_place_and_cause(file, old, new, message, clean, save, contents):
    with pytest.raises(FormatError, match=message):
        contents(save(file, clean[file].replace(old, new)))


def test_an_oem_that_ends_before_its_stop_time_is_warned_of_and_refused_if_it_ends_within_a_number(clean, save):
    text = (
        clean["orbit.oem"]
        .replace("META_STOP", "STOP_TIME = 2024-03-21T12:00:00\nMETA_STOP")
        .replace("0.25\n", "2.5e-01\n")
    )
    with pytest.warns(UserWarning, match="orbit.oem:15: the rows end here, 86379.5 s before STOP_TIME"):
        read_segments(save("orbit.oem", text), "orbit")
    with pytest.raises(FormatError, match="Its last number lacks digits"):
        read_segments(save("orbit.oem", text.removesuffix("e-01\n")), "orbit")


@pytest.mark.parametrize(
    "text",
    [
        "```yaml\na:\n  b: 1\n  c: Orbit 🛰\n```\n",
        "a:\n    b: 1\n\tc: Orbit 🛰\n",
        "ａ:\n  b: １\n  c: Orbit 🛰\n",
        '// mine\n{"a": {\n\t"b":1, "c": "Orbit \\ud83d\\udef0",\n}}',
    ],
)
def test_a_scenario_reads_as_it_was_pasted_or_typed(text):
    assert document.parse(text, "a.yaml").value == {"a": {"b": 1, "c": "Orbit 🛰"}}


def test_a_gravity_field_that_is_cut_short_or_past_a_limit_is_noticed(save):
    head = "earth_gravity_constant 3.986e14\nradius 6378136.3\nmax_degree 2\nend_of_head\ngfc 2 0 -4.8e-4 0.0e-00\n"
    with pytest.warns(UserWarning, match="no term of degree 2 and order 2, so it may be cut short"):
        read_gravity_field(2, path=save("a.gfc", head))
    with pytest.warns(UserWarning, match="ends within a row"):
        read_gravity_field(2, path=save("a.gfc", f"{head}gfc 2 2 2.4e-6 -1.4"))
    for size, message in [(3 * 2**30, "limit of 2 GB"), (2**24, "line is longer")]:
        with (path := save("big.gfc", "")).open("wb") as file:
            file.truncate(size)
        with pytest.raises(ValueError, match=rf"big\.gfc.*{message}"):
            read_gravity_field(2, path=path)


def test_a_missing_column_of_the_rates_is_refused(clean, save):
    rows = [line.rpartition(",")[0] for line in clean["orbit.csv"].splitlines()]
    with pytest.raises(FormatError, match=r"orbit\.csv:1: of the three rates, the header has only vx and vy"):
        read_segments(save("orbit.csv", "\n".join(rows)), "orbit")


def test_a_file_of_the_other_kind_says_what_reads_it(clean, save):
    for file, advice in [("attitude.a", "AttitudeFile"), ("state.opm", "Start an Orbit"), ("state.tle", "Start an")]:
        with pytest.raises(FormatError, match=advice):
            read_segments(save(file, clean[file]), "orbit")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE oem [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><oem>&b;</oem>', "entities are not expanded"),
        ("<oem>" + "<a>" * 100_000, "nest over 32 deep"),
        ("0," * 600_000, "longer than 1,048,576 characters"),
        ("CCSDS_OEM_VERS = 2.0\nMETA_START\n" + "".join(f"K{n} = 1\n" for n in range(2000)), "over 1000 keywords"),
    ],
    ids=["entities", "nesting", "line", "keywords"],
)
def test_input_past_a_limit_is_refused(text, message, save):
    with pytest.raises(FormatError, match=message):
        read_segments(save("orbit.txt", text), "orbit")


def test_a_file_over_the_size_limit_is_refused(save):
    path = save("orbit.oem", "")
    with path.open("wb") as file:
        file.truncate(source.MOST_BYTES + 1)
    with pytest.raises(FormatError, match="limit of 256 MB"):
        read_segments(path, "orbit")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_mutated_file_gives_a_result_or_our_own_error(name, clean, save, contents, mutated):
    generator, outcomes = random.Random(name), set()
    context = Context("x", Epoch("2024-03-20T12:00:00Z"), 10.0, None, frozenset())
    for _ in range(150):
        path = save(name, mutated(clean[name], generator))
        try:
            with warnings.catch_warnings(action="ignore"):
                contents(path)
                found = [] if path.stem == "state" else active_segments(read_segments(path, path.stem), context)
                fill, width = (fill_orbit, 8) if path.stem == "orbit" else (fill_attitude, 12)
                for _, segment in found:
                    fill(rows := np.zeros((len(segment.times), width)), Windows(), segment, context.epoch)
                    assert rows[:, 0].tolist() == segment.times.tolist()
                    assert np.isfinite(segment.values).all()
            outcomes.add("read")
        except FormatError as error:
            assert str(error).startswith(name)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("cell", ["=1+1", "+1", "-a", "@SUM(A1)", " =1", "\t1", "\r1"])
def test_what_a_spreadsheet_would_run_stays_text(cell):
    assert spreadsheet_text(cell) == f"'{cell}"


def test_plain_text_is_left_as_it_is():
    assert spreadsheet_text("a-b=c") == "a-b=c"
