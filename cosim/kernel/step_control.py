"""Chooses the length of a step that meets a tolerance."""

from __future__ import annotations

import math

from cosim.native.memory import Floats, Ints, Struct
from cosim.native.primitives import few, in_lanes, set_lanes, shifted

from .history import Knot, System, values_of
from .integration import Stages, Sums, weighted
from .machine import Action, Instant, invoke


def even_length(longest_ns: int, hint_ns: int) -> int:
    """The length of the fewest equal steps that are no longer than a hint, so that the last is no sliver."""
    return longest_ns // ((longest_ns - 1) // hint_ns + 1)


def next_hint(length_ns: int, hint_ns: int, error: float, exponent: float) -> int:
    """The step that should do, after one whose error was a share of what is allowed."""
    factor = min(max(0.9 * (error + 1e-30) ** exponent, 0.1), 10.0) if error < math.inf else 0.1
    return max(int(min(length_ns * factor, 4e18)), hint_ns if factor >= 1.0 else 1)


def refuse_tolerance(system: System, instant: Instant) -> None:
    instant.machine.active = system.integrator.number
    raise ArithmeticError("steps of 1 ns miss the tolerance. Look for a singularity or a switch, or loosen it.")


class StepControl(Struct):
    """The action that runs `stages`, by `attempt`, over ever shorter steps until one meets the `tolerance`.

    `errors` has two rows of weights, whose sums go to `estimates`. `fields` has the first state of each of
    `field_count` fields, and the end of the last. The `absolute` tolerance is scaled by a field's first value among the
    `nominals`.
    """

    system: System
    stages: Stages
    attempt: Action
    tolerance: float
    absolute: float
    nominals: Floats
    exponent: float
    errors: Sums
    estimates: Floats
    fields: Ints
    field_count: int

    def run(self, instant: Instant) -> None:
        system, stages, longest_ns = self.system, self.stages, self.stages.length_ns
        if system.replay_end:  # a step that is taken again keeps its length
            invoke(self.attempt, instant)
            return
        while True:
            length_ns = stages.length_ns = even_length(longest_ns, stages.hint_ns)
            invoke(self.attempt, instant)
            error = _error(self, system.newest, length_ns / 1e9)
            stages.hint_ns = next_hint(length_ns, stages.hint_ns, error, self.exponent)
            if error <= 1.0 or (length_ns == 1 and not error < math.inf):  # the step's end names what is not finite
                return
            if length_ns == 1:
                refuse_tolerance(system, instant)


def _error(method: StepControl, knot: Knot, h: float) -> float:
    """The worst field's error, as a share of what the tolerance allows it."""
    system, start, estimates = method.system, values_of(knot), method.estimates
    for row in few(2):
        for state in in_lanes(system.states):
            estimate = weighted(method.errors, row, shifted(start, system.slopes_at + state), system.states, h)
            set_lanes(estimates, row * system.states + state, estimate)
    worst = 0.0
    for field in few(method.field_count):
        before = after = first = second = 0.0
        for state in range(method.fields[field], method.fields[field + 1]):
            before, after = before + start[state] ** 2, after + system.trial[state] ** 2
            first, second = first + estimates[state] ** 2, second + estimates[system.states + state] ** 2
        if not first + second + after < math.inf:
            return math.inf
        if first:
            absolute = method.absolute * method.nominals[method.fields[field]]
            allowed = absolute + method.tolerance * math.sqrt(max(before, after))
            worst = max(worst, first / math.sqrt(first + second) / allowed)
    return worst
