"""The true pointing error, for judging a design."""

from cosim.astro.quaternions import conjugate, multiply, to_rotation_vector
from cosim.authoring.component import built_in
from cosim.authoring.fields import Input, Output, Parameter, SampleTime, State, Value
from cosim.authoring.hooks import expands
from cosim.authoring.values import NS
from cosim.numerics.vectors import norm
from cosim.planning.builder import Builder
from cosim.planning.model import Timing, Wire

from ..bodies.carried import Carried


def _greatest_age(reader: Timing, source: Timing, wire: Wire) -> float:
    """A generous bound on the age of a sample that comes on time, in seconds. Zero means that it is always fresh."""
    assert source.period_ns is not None
    lag_ns = source.latency_ns + source.jitter_ns + wire.delay_ns + wire.jitter_ns
    lag_ns += (source.deadline_ns if source.task else 0) + (wire.message.length_ns if wire.message else 0)
    is_steady = reader.period_ns and not (lag_ns or reader.task or reader.jitter_ns or wire.loss)
    if is_steady and reader.offset_ns >= source.offset_ns:
        spans = (reader.true_period_ns, reader.offset_ns - source.offset_ns)
        if all(span % source.true_period_ns == 0 for span in spans):
            return 0.0
    return float(2 * (source.true_period_ns + lag_ns) / NS)


@built_in
class PointingError(Carried):
    """How far the true attitude is from a reference, with both taken at the same instant.

    A sampled reference that moves is compared with the attitude at its sample time, so its age is no error.
    """

    quaternion = Input(4, source="attitude.quaternion")
    reference = Input(4)
    error = Output(unit="rad", doc="The angle between the two.")
    error_vector = Output(3, "rad", doc="The turn from the reference to the body, in body axes.")
    _first_due: Value = Parameter(unit="s", default=0, doc="Of the first sample. Zero if no sample is ever old.")
    _is_reference_sampled: Value = Parameter(dtype=bool, default=True, doc="Otherwise `quaternion` is the sampled one.")
    _then = Input(4, default=[0, 0, 0, 1], doc="The continuous one of the two, as of the other's sample.")
    _quaternion_time = SampleTime("quaternion")
    _reference_time = SampleTime("reference")
    _last_time = State(unit="s", default=-1)
    _last_sample = State(4)
    _is_moving = State(dtype=bool)

    @expands
    def _look_back(self, builder: Builder) -> None:
        """Reads the continuous input a second time, as of the other's sample, wherever that sample can be old."""
        wires = [wire for wire in builder.into(builder.name) if builder.is_live(wire)]
        truths = [wire for wire in wires if builder[wire.source.node].is_continuous]
        samples = [wire for wire in wires if wire not in truths]
        if len(truths) != 1 or len(samples) != 1 or truths[0].delay_ns or samples[0].samples > 1:
            return
        truth, sample, source = truths[0].source, samples[0], builder[samples[0].source.node]
        is_ticked = source.timing.period_ns and not source.alarm
        if is_ticked and (age := _greatest_age(builder[builder.name].timing, source.timing, sample)):
            self._first_due = age + source.timing.offset_ns / NS
            self._is_reference_sampled = sample.target.field == "reference"
            builder.connect(truth.node, builder.name, _then=truth.field)
            then = next(wire for wire in builder.into(builder.name) if wire.target.field == "_then")
            builder.backdate(then, to=sample.target.field, at_most=age)

    def step(self, t: float, dt: float) -> None:
        attitude, reference = self.quaternion, self.reference
        if self._first_due > 0.0:
            taken = self._reference_time if self._is_reference_sampled else self._quaternion_time
            if taken < 0.0 and t < self._first_due:
                return  # there is nothing to compare with yet
            self._note_motion(taken)
            if self._is_moving and self._is_reference_sampled:
                attitude = self._then
            elif self._is_moving:
                reference = self._then
        self.error_vector = to_rotation_vector(multiply(conjugate(reference), attitude))
        self.error = norm(self.error_vector)

    def _note_motion(self, taken: float) -> None:
        """A sample that is the same as the one before it still holds now."""
        if taken > self._last_time:
            sample = self.reference if self._is_reference_sampled else self.quaternion
            self._is_moving = False
            for index in range(4):
                self._is_moving = self._is_moving or sample[index] != self._last_sample[index]
            self._last_time, self._last_sample = taken, sample
