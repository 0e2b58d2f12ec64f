import random

import numpy as np
import pytest
from cosim.components.sources.series import read_series

import cosim
from cosim.astro.time import Epoch

EPOCH = Epoch("2024-03-20T12:00:00Z")
CLEAN = "time [s],torque x [mN*m],torque y [mN*m]\n0,1.5,-2.25\n0.5,1234.5,3e-3\n2,-0.125,4\n"
HEADER, *ROWS = CLEAN.splitlines()
VALUES = [row.partition(",")[2] for row in ROWS]


def timed(heading, *times):
    rows = (f"{time},{values}" for time, values in zip(times, VALUES, strict=True))
    return "\n".join([HEADER.replace("time [s]", heading), *rows])


def series(folder, content, columns=()):
    path = folder / f"{len(list(folder.iterdir()))}.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_series(None, path, columns, "", EPOCH)


def values(duration, interval, **keys):
    components = {"table": {"type": "Table", **keys}}
    scenario = cosim.Scenario(
        duration=duration, epoch=str(EPOCH), components=components, record={"table.value": interval}
    )
    return scenario.run()["table.value"].to_numpy()[:, 0]


@pytest.mark.parametrize(
    ("between", "expected"),
    [("hold", [0, 0, 0, 4, 4, 0, 0]), ("linear", [0, 0, 2, 4, 2, 0, 0]), ("spline", [0, 0, 2.75, 4, 2.75, 0, 0])],
)
def test_rows_are_joined_as_asked_and_hold_outside(between, expected):
    assert values(6, 1, rows=[[1, 0], [3, 4], [5, 0]], between=between) == pytest.approx(expected)


FORMS = {
    "UTF-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "code page": CLEAN.replace("mN*m", "mN·m").encode("cp1252"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace("torque ", "").replace(",", "   "),
    "spaces and decimal commas": CLEAN.replace("torque ", "").replace(",", " ").replace(".", ","),
    "title and blank rows": "Run 12,,\n2024 flight data\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "margins": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "typography": "".join(f"“{line.replace(',', '”, “')}”\n" for line in CLEAN.splitlines()).replace("-", "−"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "Fortran": CLEAN.replace("3e-3", "3.0D-03"),
    "header as a comment": f"# measured on the bench\n# {CLEAN}",
    "units below": "\n".join(["time,x,y", "s,mN*m,mN*m", *ROWS]),
    "index of pandas": "\n".join([f",{HEADER}", *(f"{index},{row}" for index, row in enumerate(ROWS))]),
    "time last": "\n".join(",".join(np.roll(line.split(","), -1)) for line in CLEAN.splitlines()),
    "milliseconds": timed("TIME_MS", 0, 500, 2000),
    "dates": timed("date", "2024-03-20 12:00:00", "2024-080T12:00:00.5Z", "20 Mar 2024 12:00:02"),
    "dates in TAI": timed("time [TAI]", *(f"2024-03-20T12:00:{second}" for second in (37, 37.5, 39))),
    "date and clock": timed("date,time", *(f"20.03.2024,12:00:0{second}" for second in (0, 0.5, 2))),
    "Julian dates": timed("JD", "2460390.0", "2460390.00000578703703704", "2460390.00002314814814815"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_values(form, tmp_path):
    times, table, *_ = series(tmp_path, FORMS[form])
    assert times.tolist() == [0, 0.5, 2]
    assert table == pytest.approx(np.array([[1.5, -2.25], [1234.5, 3e-3], [-0.125, 4]]) / 1e3, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t\tx\n0\t1,234\n1\t2,500\n", ":2: the comma in '1,234' may be a decimal mark"),
        ("t;x\n0;1.234\n1;2,5\n", ":3: '2,5' has a comma, and line 2 has a point"),
        ("t,x\n0,1,5\n1,2,5\n", ":1: the header has 2 columns, and line 2 has 3"),
        ("t,x\n0,1\n1,2,5\n", ":3: the row has 3 cells"),
        ("t,x\n0,1\n0,2\n", ":3: this time is not after"),
        ("t,x\n#N/A,1\n1,2\n", ":2: '#N/A' is not a number"),
        ("O,1\n1,2\n2,3\n", ":1: 'O' is not a number"),
        ("0,l\n1,2\n2,3\n", ":1: 'l' is not a number"),
        ("t,x,mode\n0,1,idle\n", ":2: column 3 holds 'idle'.*`columns`"),
        ("date,x\n45371.5,1\n", ":2: date holds '45371.5', which is no date"),
        ("t,x [m],y [kg]\n0,1,2\n", ":1: in column 3, kg does not convert to m"),
        ("t,x [°C],count\n0,1,2\n", ":1: column 2 is in °C, and column 3 has no unit"),
        ("t,x\n", "no rows below it"),
        (" \n", "it is empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_line(text, message, tmp_path):
    with pytest.raises(cosim.BadValue, match=message):
        series(tmp_path, text)


def test_columns_are_chosen_by_name_and_rows_without_them_passed_over(tmp_path):
    text = "mode,t,rate[0] [deg/s],rate[1] [deg/s],T [K]\nidle,0,180,90,\nidle,1,,,300\nrun,2,0,-90,301\n"
    times, table, *_ = series(tmp_path, text, ["Rate"])
    assert times.tolist() == [0, 2] and table == pytest.approx(np.pi * np.array([[1, 0.5], [0, -0.5]]))
    assert series(tmp_path, text, ["T"]).values.tolist() == [[300], [301]]


def test_a_space_in_a_cell_after_a_date_is_not_taken_for_the_separator(tmp_path):
    assert series(tmp_path, "utc,mode,x\n2024-03-20 12:00:00,slew 2,5\n", ["x"]).values.tolist() == [[5]]


def test_a_run_outside_the_files_span_is_refused_unless_it_may_hold(tmp_path):
    path = tmp_path / "torque.csv"
    path.write_text(CLEAN)
    with pytest.raises(cosim.ScenarioError, match=r"(?s)cover .*\(t = 0 to 2 s\).*needs .*\(t = 0 to 3 s\)"):
        values(3, 1, path=path, between="linear")
    with pytest.raises(cosim.ScenarioError, match="outside the span"):
        values(3, 1, path=path, outside="refuse")
    assert values(3, 1, path=path, between="linear", outside="hold")[-1] == pytest.approx(-0.125e-3)
    assert values(3, 1, path=path) == pytest.approx([1.5e-3, 1.2345, -0.125e-3, -0.125e-3])


@pytest.mark.parametrize("year", [2023, 2025])
def test_steps_from_a_file_that_misses_the_runs_start_are_refused_unless_they_may_hold(year, tmp_path):
    path = tmp_path / "torque.csv"
    path.write_text(f"utc,x\n{year}-03-20 12:00:00,1\n{year}-03-20 12:01:00,2\n")
    with pytest.raises(cosim.ScenarioError, match=rf"(?s)cover {year}-03-20.*needs +2024-03-20.*`epoch`"):
        values(1, 1, path=path)
    assert values(1, 1, path=path, outside="hold")[0] == (2 if year == 2023 else 1)


def test_a_scenarios_own_rows_refuse_a_longer_run_if_asked_to():
    with pytest.raises(cosim.ScenarioError, match=r"table\.rows: the run reaches outside"):
        values(3, 1, rows=[[0, 1], [2, 1]], outside="refuse")


@pytest.mark.parametrize("between", ["linear", "spline"])
def test_a_gap_in_a_log_is_crossed_by_a_straight_line_with_a_warning(between, tmp_path):
    (tmp_path / "a.csv").write_text("t,v\n0,0\n1,1\n2,0\n3,1\n103,3\n104,2\n105,3\n")
    with pytest.warns(UserWarning, match=r"a\.csv:5: there is a gap of 100 s"):
        assert values(103, 1, path=tmp_path / "a.csv", between=between)[3:] == pytest.approx(np.linspace(1, 3, 101))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_mutated_table_gives_values_or_our_own_error(tmp_path):
    generator, texts, read = random.Random(1), [form for form in FORMS.values() if isinstance(form, str)], 0
    for _ in range(600):
        parts = list(generator.choice(texts))
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(parts))
            parts[at : at + generator.randint(0, 4)] = generator.choice([*'\n\t ,;.-:[]()"#0', "e99", "9" * 30, ""])
        try:
            times, table, *_ = series(tmp_path, "".join(parts))
        except cosim.BadValue as error:
            assert ".csv" in str(error).split()[0]
        else:
            assert (np.diff(times) > 0).all() and np.isfinite(table).all()
            read += 1
    assert 0 < read < 600


def test_the_present_row_cannot_be_given():
    with pytest.raises(cosim.ScenarioError, match="Did you mean rows"):
        values(1, 1, rows=[[0, 1]], row=99)


class Listener(cosim.Component):
    enabled = cosim.Input(dtype=bool, default=False)
    count = cosim.Input(dtype=int, default=0)
    heard = cosim.Output()

    def step(self, t, dt):
        self.heard = self.count + 10 * self.enabled


def heard(name, compiled=False, **keys):
    components = {"table": {"type": "Table", **keys}, "ear": Listener(rate=1, inputs={name: "table.value"})}
    result = cosim.Scenario(duration=2, components=components, record={"ear.heard": 1}).run(compiled=compiled)
    return result["ear.heard"].to_numpy().ravel().tolist()


@pytest.mark.parametrize(("off", "on"), [(False, True), (0, 1), ("OFF", "on"), ("no", "Yes"), (0.0, 1.0)])
def test_a_table_switches_an_input_of_true_and_false(off, on):
    assert heard("enabled", rows=[[0, off], [1, on], [2, off]]) == [0, 10, 0]


@pytest.mark.parametrize(("off", "on"), [("FALSE", "TRUE"), (0, 1), ("off", "on")])
def test_a_file_switches_one_too(off, on, write):
    assert heard("enabled", path=write("plan.csv", f"time,on\n0,{off}\n1,{on}\n2,{off}\n")) == [0, 10, 0]


def test_a_table_feeds_an_input_of_whole_numbers():
    assert heard("count", compiled=True, rows=[[0, 3], [1, -2]]) == [3, -2, -2]


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("enabled", {"rows": [[0, 0], [1, 2]]}, "true or false, and the row at 1 s has 2"),
        ("enabled", {"rows": [[0, False], [1, True]], "between": "linear"}, "nothing lies between"),
        ("count", {"rows": [[0, 0.5]]}, "cannot read table.value"),
        ("count", {"rows": [[0, 0.5]], "dtype": "int"}, "whole numbers, and the row at 0 s has 0.5"),
    ],
)
def test_values_that_are_not_of_the_readers_kind_are_refused(name, keys, message):
    with pytest.raises(cosim.ScenarioError, match=message):
        heard(name, **keys)
