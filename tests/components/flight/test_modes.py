"""Modes by name: when they change, what they hand on, and what they refuse."""

import numpy as np
import pytest

import cosim
from cosim import Scenario, ScenarioError

EPOCH = "2024-03-20T12:00:00Z"
NAMES = ["safe", "image", "downlink"]
CHARGE = {"type": "Table", "unit": "J", "between": "linear", "rows": [[0, 3600], [10, 0], [20, 3600]]}
SPEEDS = {"type": "Table", "unit": "rad/s", "between": "linear", "rows": [[0, 0, 0, 9], [20, 60, -80, 9]]}


def scenario_of(more=None, record=(), duration=20, **keys):
    components = {"charge": CHARGE, "speeds": SPEEDS, "modes": {"type": "Modes", "rate": 1, "modes": NAMES, **keys}}
    record = dict.fromkeys(["modes.mode", *record], "all")
    return Scenario(duration=duration, epoch=EPOCH, components=components | (more or {}), record=record)


def changes(more=None, **keys):
    """The name of each mode that is entered, by its time."""
    frame = scenario_of(more, **keys).run(compiled=False)["modes.mode"]
    modes = frame.squeeze()
    return {t: frame.attrs["labels"][mode] for t, mode in modes[modes != modes.shift(fill_value=0)].items()}


@pytest.mark.parametrize(
    ("when", "first"),
    [
        ("charge.value < 0.55 Wh", 5),
        ("charge.value<1800", 6),
        ("charge.value <= 1.8 kJ", 5),
        ("speeds.value[1] < -10 rad/s", 3),
        ("abs(speeds.value[1]) ≥ 100 rpm", 3),
        ("norm(speeds.value) > 40.5 rad/s", 8),
        ("largest(speeds.value) > 40.5 rad/s", 11),
        ("smallest( speeds.value ) >= 8.5 rad/s", 3),
        ("charge.value > 0.75 Wh and speeds.value[0] > 20 rad/s", 18),
        (["charge.value > 0.75 Wh", "speeds.value[0] > 20 rad/s"], 18),
        ("modes.time_in_mode >= 4 s and modes.mode is safe and not modes.valid", 5),
        ("modes.mode is not image and modes.commands_done == 0", 1),
    ],
    ids=str,
)
def test_a_transition_is_taken_at_the_first_tick_at_which_its_condition_holds(when, first):
    assert changes(transitions=[{"to": "image", "when": when}]) == {first: "image"}


def test_a_sampled_signal_counts_from_the_tick_after_its_first_sample(source):
    late = source({"rate": 1, "offset": 4}, level=0.0)
    assert changes({"late": late}, transitions=[{"to": "image", "when": "late.level < 1"}]) == {5: "image"}


def test_a_parameter_is_a_signal_too():
    scenario = scenario_of(
        {"law": {"type": "InertialGuidance", "rate": 1}}, transitions=[{"to": "image", "when": "norm(law.spin) > 0.5"}]
    )
    scenario.set("faults", [{"set": "law.spin", "value": [0, 1, 0], "from": 6.5}])
    assert scenario.run(compiled=False)["modes.mode"].squeeze().idxmax() == 7


def test_a_condition_must_hold_without_a_break_and_a_mode_must_have_lasted(source):
    flag = source({"rate": 1}, up=lambda t: t not in (0, 4))
    transitions = [
        {"from": "safe", "to": "image", "when": "flag.up", "for": "3 s"},
        {"from": "image", "to": "downlink", "after": "4 s"},
    ]
    assert changes({"flag": flag}, transitions=transitions) == {9: "image", 13: "downlink"}


def test_the_first_transition_wins_and_its_hold_time_runs_on_through_other_modes():
    transitions = [
        {"to": "safe", "when": "charge.value < 0.75 Wh", "for": 6},
        {"from": "image", "to": "downlink", "after": 3},
        {"from": "downlink", "to": "image", "after": 3},
    ]
    assert changes(initial="Image", transitions=transitions) == {0: "image", 3: "downlink", 6: "image", 9: "safe"}


TIMELINE = [
    {"at": "1.5 s", "to": "image"},
    {"when": "charge.value < 0.5 Wh", "for": "1 s", "to": "downlink"},
    {"after": "2 s", "to": "safe"},
    {"at": "2024-03-20T12:00:12Z", "to": "image"},
    {"at": "0.25 min", "when": "charge.value > 0.1 Wh", "from": ["image", "safe"], "to": "downlink"},
]
FLOWN = {2: "image", 7: "downlink", 9: "safe", 12: "image", 15: "downlink"}
CSV = """time,mode,when,for,after,from
1.5,image,,,,
,downlink,charge.value < 0.5 Wh,1 s,,
# a remark
,safe,,,2,
2024-03-20 12:00:12,Image,,,,
0.25 min,downlink,charge.value > 0.1 Wh,,,image safe
"""


def test_commands_go_by_time_by_event_and_by_date_in_their_order():
    assert changes(timeline=TIMELINE) == FLOWN


@pytest.mark.parametrize(
    "saved",
    [
        CSV.encode(),
        CSV.replace(",", ";")
        .replace("1.5", "1,5")
        .replace("0.25", "0,25")
        .replace("\n", "\r\n")
        .replace("time;mode", "Time [s];MODE")
        .encode("utf-8-sig"),
        CSV.replace(",", "\t").encode("utf-16"),
    ],
    ids=["plain", "spreadsheet", "tabs"],
)
def test_a_file_gives_the_same_timeline(tmp_path, saved):
    (tmp_path / "plan.csv").write_bytes(saved)
    assert changes(timeline=str(tmp_path / "plan.csv")) == FLOWN


@pytest.mark.parametrize(
    ("text", "flown"),
    [
        ("time [min],mode\n0.1,image\n", {6: "image"}),
        ("date [TAI],mode\n2024-03-20T12:00:40,image\n", {3: "image"}),
        ("at,to\n0:00:03,image\n0.1 min,safe\n", {3: "image", 6: "safe"}),
        ("time,mode\nMJD 60389.50003,image\n", {3: "image"}),
        ("MJD,mode\n60389.5000300,image\n", {3: "image"}),  # 2.592 s after noon
        ("mode;JD [TAI]\nimage;2460390,0005\n", {7: "image"}),  # 43.2 s after noon, less 37 leap seconds
        ("time,Comment,mode\n,day 1,\n4,look at Vega,image\n", {4: "image"}),
        ("when,to\ncharge.value < 0.5 Wh,image\n", {6: "image"}),
    ],
)
def test_a_files_headings_give_units_and_time_scales(tmp_path, text, flown):
    (tmp_path / "plan.csv").write_text(text)
    assert changes(timeline=tmp_path / "plan.csv") == flown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,mode\n1,image\n2,imgae\n", "plan.csv:3: 'imgae' is not a choice here. Did you mean image"),
        ("time,mode,when\n1,image,nothing.here\n", "plan.csv:2: nothing.here names no component"),
        ("time,mode\n5,image\n2,safe\n", "plan.csv:3: its time, t = 2 s, is before"),
        ("time,mode,power\n5,image,3\n", "plan.csv:1: 'power' is no heading"),
        ("time,mode\n1 min,image\n90,safe\n", "plan.csv:3: 90 has no unit"),
        ("time,mode\n5,\n", "plan.csv:2: its `to` is missing"),
    ],
)
def test_a_bad_file_is_refused_at_its_line(tmp_path, text, message):
    (tmp_path / "plan.csv").write_text(text)
    with pytest.raises(ScenarioError, match=message):
        scenario_of(timeline=tmp_path / "plan.csv").check()


def test_a_station_rises_and_sets_at_the_ticks_after_its_crossings():
    orbit = {"type": "KeplerOrbit", "elements": {"altitude": "500 km", "inclination": 0}}
    more = {"orbit": orbit, "station": {"type": "GroundStation", "latitude": 0, "longitude": "25 deg"}}
    timeline = [{"when": "station.visible", "to": "downlink"}, {"when": "not station.visible", "to": "safe"}]
    result = scenario_of(more, ["station.visible"], 900, timeline=timeline).run(compiled=False)
    modes = result["modes.mode"].squeeze()
    assert list(modes.index[modes.diff().abs() > 0]) == list(np.ceil(result["station.visible"].index[1:3]))


def test_a_command_that_is_overtaken_or_comes_in_the_wrong_mode_is_skipped_with_a_warning():
    timeline = [
        {"when": "charge.value < -1 J", "to": "image"},
        {"at": 5, "to": "downlink"},
        {"at": 8, "from": "safe", "to": "image"},
    ]
    with pytest.warns(UserWarning, match=r"modes skipped 2 of its commands; the first was timeline\[0\], to image"):
        assert changes(timeline=timeline) == {5: "downlink"}


def test_dates_that_miss_the_run_get_a_warning():
    with pytest.warns(UserWarning, match="no date of modes.timeline lies within the run"):
        assert changes(timeline=[{"at": "2023-03-20T12:00:00Z", "to": "image"}]) == {0: "image"}


@pytest.mark.parametrize(
    ("at", "reading"),
    [("12:00:05", "a time of day"), (60389.5001, "write MJD 60389.5001"), (2460390.0001, "write JD 2460390.0001")],
)
def test_a_date_that_is_read_as_a_span_gets_a_warning(at, reading):
    with pytest.warns(UserWarning, match=f"lies after the run's end. If it is .*{reading}"):
        assert changes(timeline=[{"at": at, "to": "image"}]) == {}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("at", ["0:05:00", 43205])
def test_a_run_that_ends_before_its_commands_gets_none(at):
    assert changes(timeline=[{"at": at, "to": "image"}]) == {}


def test_a_threshold_whose_unit_was_forgotten_is_noticed():
    more = {"battery": {"type": "Battery", "capacity": 1}, "angle": {"type": "Constant", "value": "1 deg"}}
    with pytest.raises(ScenarioError, match=r"runs from 0 to 1\. Write a percentage with its sign, like 30 %"):
        scenario_of(more, **transition("battery.state_of_charge < 30")).check()
    with pytest.warns(UserWarning, match="If you meant deg, write 10 deg"):
        scenario_of(more, **transition("angle.value > 10")).check()


def test_each_mode_hands_on_its_own_guidance_and_enables_its_own_laws(source):
    law = {
        "type": "PdController",
        "rate": 1,
        "stiffness": 1,
        "damping": 0,
        "inertia": [1, 1, 1],
        "inputs": ["body", "modes"],
    }
    more = {
        "still": {"type": "InertialGuidance", "rate": 1, "attitude": [-0.6, 0, 0, -0.8]},
        "turning": {"type": "InertialGuidance", "period": 5, "spin": [0, 0, 0.01]},
        "body": source(
            {"rate": 1}, quaternion=[0, 1.0, 0, 0], angular_velocity=([0.0] * 3, "rad/s"), ready=lambda t: t >= 3
        ),
        "first": law,
        "second": law | {"inputs": ["body", "modes", {"enabled": "body.ready"}]},
    }
    modes = {
        "safe": None,
        "image": {"guidance": "still", "enables": ["first", "second"]},
        "downlink": {"guidance": "turning", "enables": "second"},
    }
    record = ["modes.reference", "modes.reference_rate_gcrf", "modes.valid", "first.torque", "second.torque"]
    timeline = [{"at": 2, "to": "image"}, {"at": 4, "to": "downlink"}]
    result = scenario_of(more, record, 6, modes=modes, timeline=timeline).run(compiled=False)
    reference, rate, valid, first, second = (result[name].to_numpy() for name in record)
    turned = [[0, 0, np.sin(0.005 * t), np.cos(0.005 * t)] for t in (4, 5, 6)]
    np.testing.assert_allclose(reference, [[0, 0, 0, 1]] * 2 + [[0.6, 0, 0, 0.8]] * 2 + turned, atol=1e-15)
    assert list(rate[:, 2]) == [0] * 4 + [0.01] * 3 and list(valid.ravel()) == [False] * 2 + [True] * 5
    assert list(np.flatnonzero(first.any(axis=1))) == [2, 3] and list(np.flatnonzero(second.any(axis=1))) == [
        3,
        4,
        5,
        6,
    ]


def test_a_result_keeps_the_names_and_a_metric_can_be_limited_to_a_mode(tmp_path):
    scenario = scenario_of(timeline=TIMELINE)
    scenario.set(
        "metrics",
        {"low": {"signal": "speeds.value", "element": 0, "statistic": "minimum", "when": {"modes.mode": "downlink"}}},
    )
    scenario.run(out=tmp_path / "run", compiled=False)
    result = cosim.read(tmp_path / "run")
    assert result["modes.mode"].attrs["labels"] == tuple(NAMES)
    assert result.metrics["low"] == pytest.approx(3 * 7, abs=0.1)


def transition(when):
    return {"transitions": [{"to": "image", "when": when}]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (transition("charge.value < 3 W"), r"transitions\[0\].when: '3 W' has the wrong unit"),
        (transition("charge.valeu < 3 J"), "Did you mean value"),
        (transition("speeds.value > 3 rpm"), r"has 3 elements. Compare `speeds.value\[0\]`"),
        (transition("speeds.value[3] > 3 rpm"), "has no element 3"),
        (transition("charge.value"), "is not true or false. Compare it"),
        (transition("charge.value == 3 J"), "hardly ever exactly equal"),
        (transition("modes.valid > 0"), "is true or false, and has no size"),
        (transition("modes.mode is imaging"), "Did you mean image"),
        (transition("modes.valid or charge.value < 1 J"), "has no `or`"),
        (transition("sqrt(charge.value) < 1"), "'sqrt' is not a choice"),
        (transition("charge.value < speeds.value"), "give them to a `Compare` block"),
        (transition("1 < 2"), "is no condition"),
        ({"transitions": [{"to": "image"}]}, "nothing sets it off"),
        ({"transitions": [{"to": "image", "after": 1, "for": 1}]}, "Add `when`, or use `after`"),
        ({"transitions": [{"from": "safe", "to": "safe", "after": 1}]}, "to the same mode"),
        ({"timeline": [{"at": 5, "to": "image"}, {"at": 2, "to": "safe"}]}, r"timeline\[1\].at: .* in their order"),
        ({"timeline": "missing.csv"}, "cannot be read"),
        ({"initial": "idle"}, "modes.initial: 'idle' is not a choice"),
        ({"modes": ["safe", "Safe"]}, "two modes are called Safe"),
        ({"modes": {"safe": {"guidance": {"target": "sun"}}}}, "safe.guidance: must be the name under which"),
        ({"modes": []}, "from 1 to 64 modes"),
        ({"modes": {"safe": {"guidance": "charge"}}}, "safe.guidance: 'charge' is no component that gives"),
        ({"modes": {"safe": {"enables": "charge"}}}, "safe.enables: 'charge' is no component with an input `enabled`"),
    ],
    ids=str,
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(ScenarioError, match=message):
        scenario_of(**keys).check()
