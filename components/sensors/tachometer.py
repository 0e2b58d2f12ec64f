"""The speed sensors of reaction wheels."""

from cosim.authoring.component import built_in
from cosim.authoring.fields import Input, Output, Parameter, Value

from .chain import ErrorChain


@built_in
class Tachometer(ErrorChain, unit="rad/s", channels="wheels"):
    """Measures the speed of each wheel, relative to the body."""

    wheels: Value = Parameter(default=3, dtype=int, source="wheels.wheels", doc="How many there are.")
    true_speed = Input("wheels", "rad/s", source="wheels.speed")
    speed = Output("wheels", "rad/s")

    def step(self, t: float, dt: float) -> None:
        for wheel in range(len(self.speed)):
            self.speed[wheel] = self.measure(wheel, self.true_speed[wheel])
        self.stamp(t, True)
