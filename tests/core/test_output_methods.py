"""Outputs that a method of their own works out."""

import numpy as np
import pytest

from cosim import Component, Continuous, Input, Output, Scenario, ScenarioError, State


class Motor(Continuous):
    """Its power needs the acceleration that its own force causes."""

    command = Input(default=3)
    acceleration = Input()
    force = Output(reads=["command"])
    ratio = Output(method="find_ratio", reads=["acceleration", "force"])

    def output(self, t):
        self.force = 2 * self.command + t

    def find_ratio(self, t):
        self.ratio = self.force / self.acceleration


class Cart(Continuous):
    force = Input()
    acceleration = Output()
    speed = State()
    unwanted = Output(method="fail")

    def output(self, t):
        self.acceleration = self.force / 4

    def fail(self, t):
        raise AssertionError("nothing reads this")

    def derivative(self, t, rate):
        rate.speed = self.acceleration


class First(Component):
    signal = Input()
    first = Output()

    def initialize(self):
        self.first = self.signal

    def step(self, t, dt):
        pass


def drive(motor=Motor, force="motor.force"):
    components = {
        "motor": motor(inputs={"acceleration": "cart.acceleration"}),
        "cart": Cart(rate=2, inputs={"force": force}),
        "reader": First(rate=1, inputs={"signal": "motor.ratio"}),
    }
    record = dict.fromkeys(("motor.ratio", "cart.speed", "reader.first"), 0.3)
    return Scenario(duration=2, components=components, record=record)


def test_a_method_runs_after_what_it_reads_and_only_when_it_is_read():
    result = drive().run()
    t = result["cart.speed"].index.to_numpy()
    np.testing.assert_allclose(result["cart.speed"].to_numpy().ravel(), (6 * t + t**2 / 2) / 4, atol=1e-12)
    assert (result["motor.ratio"].to_numpy() == 4).all()
    assert (result["reader.first"].to_numpy() == 4).all()


def test_a_true_loop_through_a_method_is_refused():
    with pytest.raises(ScenarioError, match="cart, motor form a loop of outputs"):
        drive(force="motor.ratio").check()


def test_an_input_that_reads_leaves_out_counts_all_the_same():
    class Forgetful(Motor):
        ratio = Output(method="find_ratio", reads=["force"])

    with pytest.warns(UserWarning, match="Forgetful.find_ratio uses the input acceleration"):
        assert (drive(Forgetful).run()["motor.ratio"].to_numpy() == 4).all()


@pytest.mark.parametrize("method", ["missing", "derivative"])
def test_a_method_that_is_not_the_components_own_is_refused(method):
    class Wrong(Motor):
        ratio = Output(method=method)

    with pytest.raises(ScenarioError, match=f"names the method '{method}'"):
        drive(Wrong).check()
