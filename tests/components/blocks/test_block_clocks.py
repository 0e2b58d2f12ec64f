"""A block without a clock adds no delay, and a user's component can adapt as a built-in block does."""

import numpy as np
import pytest
from cosim.components import Constant, Gain, LinearSystem, Sine, Sum, Table

import cosim
from cosim import Block, Component, Input, Output, Parameter, SampleTime, Scenario, ScenarioError, State
from cosim.analysis import measure_timing


class Clock(Component):
    time = Output(unit="s", default=-1)

    def step(self, t, dt):
        self.time = t


class Reader(Component):
    signal = Input(unit="any")
    seen = Output(unit="any")

    def step(self, t, dt):
        self.seen = self.signal


def seen(components, **clock):
    """What a reader sees of the component `last`."""
    components = components | {"reader": Reader(inputs={"signal": "last"}, **clock)}
    return Scenario(duration=2, components=components, record={"reader.seen": "all"}).run(compiled=False)["reader.seen"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reader", [{"rate": 30}, {"rate": 7, "offset": 0.01}])
@pytest.mark.parametrize(
    ("source", "connection"),
    [
        ({"rate": 3}, {}),
        ({"rate": 10, "latency": 0.1, "offset": 0.2}, {"delay": 0.033}),
        ({"rate": 10, "drift": 0.01}, {}),
        ({"rate": 10, "jitter": 0.05}, {}),
    ],
)
def test_a_chain_of_blocks_shows_a_reader_just_what_the_source_would(source, connection, reader):
    direct = {"clock": Clock(**source), "reader": Reader(inputs={"signal": {"from": "clock", **connection}}, **reader)}
    expected = Scenario(duration=2, components=direct, record={"reader.seen": "all"}).run(compiled=False)["reader.seen"]
    chain = {"clock": Clock(**source), "last": Gain(gain=0.5, inputs={"signal": "twice"})}
    chain["twice"] = Gain(gain=2, inputs={"signal": {"from": "clock", **connection}})
    assert seen(chain, **reader).equals(expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate", [2, 3, None])
def test_a_sum_of_other_clocks_or_of_a_continuous_signal_is_not_late(rate):
    other = Clock(rate=rate) if rate else Table(rows=[[0, 0], [9, 9]], between="linear", unit="s")
    found = seen({"a": Clock(rate=10), "b": other, "last": Sum(inputs={"add": "a", "subtract": "b"})}, rate=10)
    ticks = np.arange(21)
    assert found.to_numpy().ravel() == pytest.approx(ticks / 10 - (ticks * rate // 10 / rate if rate else ticks / 10))


def test_a_sample_that_a_continuous_block_would_hand_on_late_is_warned_of():
    with pytest.warns(UserWarning, match="last is continuous, so reader sees a sample of a only after"):
        seen({"a": Clock(rate=10), "last": LinearSystem(notch=1, inputs={"signal": "a"})}, rate=10)


def test_a_sample_time_that_a_block_hides_is_warned_of():
    class Dating(Reader):
        taken = SampleTime("signal")

    components = {"a": Clock(rate=10, latency=0.01), "gain": Gain(gain=1, inputs={"signal": "a"})}
    with pytest.warns(UserWarning, match="gets that of gain, not that of a.time"):
        Scenario(
            duration=1, components=components | {"r": Dating(rate=1, inputs={"signal": "gain"})}
        )._definition.plan()


def test_a_late_fault_that_falls_between_a_blocks_ticks_is_warned_of():
    components = {"a": Clock(rate=10), "gain": Gain(gain=1, inputs={"signal": "a"})}
    scenario = Scenario(duration=1, components=components, faults=[{"signal": "a.time", "kind": "late", "value": 0.03}])
    with pytest.warns(UserWarning, match="gain follows the clock of a"):
        scenario._definition.plan()


def test_a_default_clock_samples_a_block_unless_it_is_continuous():
    waves = {"held": Sine(amplitude=1, frequency=1), "smooth": Sine(amplitude=1, frequency=1, continuous=True)}
    nodes = Scenario(duration=1, rate=10, components=waves)._definition.plan().model.nodes
    assert not nodes["held"].is_continuous and nodes["smooth"].is_continuous


def test_a_block_in_a_path_changes_none_of_its_ages_at_any_phase():
    def ages(source, **between):
        law = {"type": "LinearSystem", "rate": 4, "low_pass": 1, "inputs": {"signal": source}}
        plant = {"type": "LinearSystem", "low_pass": 0.1, "inputs": {"signal": "law"}}
        sensor = Gain(gain=-1, rate=10, latency=0.01, inputs={"signal": "plant"})
        scenario = Scenario(duration=3, components={"law": law, "plant": plant, "sensor": sensor, **between})
        (path,) = measure_timing(scenario, worst_phase=True)["paths"]
        return path["age"], path["worst_phase"]["age"], set(path["worst_phase"]["offsets"])

    with_block, without = ages("gain", gain=Gain(gain=1, inputs={"signal": "sensor"})), ages("sensor")
    assert with_block[0] == without[0] and with_block[2] == without[2]
    assert with_block[1] == pytest.approx(without[1], abs=1e-6)
    assert with_block[1] == pytest.approx(0.01 + 0.1 + 0.25, abs=1e-6)


class Square(Block):
    signal = Input("n", "any")
    value = Output("n", "any")

    @cosim.adapts
    def fit(self, neighbours):
        shape, unit, *_ = neighbours.sources["signal"]
        return {"signal": Input(shape, unit), "value": Output(shape, cosim.units.product_unit(unit, unit))}

    def output(self, t):
        self.value = self.signal**2


class Peak(Component):
    floor = Parameter("n", "any", default=0)
    signal = Input("n", "any")
    value = State("n", "any")

    @cosim.adapts
    def fit(self, neighbours):
        shape, unit, *_ = neighbours.sources["signal"]
        return {"floor": Parameter((), unit), "signal": Input(shape, unit), "value": State(shape, unit)}

    def step(self, t, dt):
        self.value = np.maximum(np.maximum(self.value, self.floor), self.signal)


@pytest.mark.parametrize("clock", [{}, {"rate": 1}])
def test_a_users_components_adapt_as_blocks_do(clock):
    components = {"a_peak": Peak(rate=1, floor="5 m^2", inputs={"signal": "square"})}
    components |= {"square": Square(inputs={"signal": "x"}, **clock), "x": Constant(value="[2, 3] m")}
    scenario = Scenario(duration=1, components=components, record={"a_peak.value": 1})
    assert scenario.run(compiled=False)["a_peak.value"].iloc[-1].tolist() == [5, 9]
    scenario.set("a_peak.floor", "5 m")
    with pytest.raises(ScenarioError, match=r"Give it in m\^2"):
        scenario.check()


def test_shapes_and_units_go_round_a_loop_from_where_they_enter():
    components = {
        "a": Gain(gain="2 Nm/rad", inputs={"signal": "z"}),
        "b": LinearSystem(numerator=1, denominator=[1, 0], unit="rad", inputs={"signal": "a"}),
        "c": Gain(gain=-1, inputs={"signal": "b"}),
        "wanted": Constant(value="[1, 2, 3] deg"),
        "z": Sum(inputs={"add": ["c", "wanted"]}),
    }
    scenario = Scenario(duration=1, components=components, record={"b.value": 1})
    found = scenario.run(compiled=False)["b.value"].iloc[-1].to_numpy()
    assert found == pytest.approx(np.radians([1, 2, 3]) * (1 - np.exp(-2)))
    scenario.set("b.unit", "m")
    with pytest.raises(ScenarioError, match="cannot read"):
        scenario.check()
