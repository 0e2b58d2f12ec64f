"""Warns of connections between flight software that can run, and are hardly what was meant."""

import math
import warnings

from cosim.planning.builder import Builder

from .control import Tracking

# The keys with which a sensor can lose its measurement. It then repeats its last one, under a new sample time.
_BLINDING_KEYS = ("outages", "time_between_outages", "sun_exclusion", "earth_exclusion", "max_rate")


def _is_left_open(builder: Builder, name: str, field: str) -> bool:
    """Whether an input has no connection, and the scenario does not say so on purpose, by `field: []`."""
    is_named = field in (builder[name].keys.get("inputs") or ())
    return not is_named and all(wire.target.field != field for wire in builder.into(name))


def warn_if_flag_is_unread(builder: Builder, measurement: str, flag: str) -> None:
    """Of the expanding component, if its input `measurement` reads a sensor that can go blind, and `flag` is open."""
    for wire in (wire for wire in builder.into(builder.name) if wire.target.field == measurement):
        sensor = builder[wire.source.node]
        keys = [key for key in _BLINDING_KEYS if key in sensor.keys]
        if keys and "valid" in sensor.signals and _is_left_open(builder, builder.name, flag):
            cause = f"with its `{keys[0]}`, {sensor.name} may repeat an old sample, which {builder.name} takes as new."
            remedy = f"Add `{flag}: {sensor.name}.valid` to its inputs, or `{flag}: []` if that is meant."
            warnings.warn(f"{cause} {remedy}", stacklevel=1)


def warn_if_too_late(builder: Builder, measurements: tuple[str, ...], history: int) -> None:
    """Of the expanding filter, if every sample of one of its `measurements` is older than its `history` of ticks."""
    if not (period_ns := builder[builder.name].timing.period_ns):
        return
    for wire in (wire for wire in builder.into(builder.name) if wire.target.field in measurements):
        age_ns = builder[wire.source.node].timing.latency_ns + wire.delay_ns
        if (ticks := math.floor(age_ns / period_ns) + 2) > history:
            cause = f"{wire.source} reaches {builder.name} {age_ns / 1e9:g} s late, so all its samples are dropped."
            warnings.warn(f"{cause} Raise `history` to {ticks + 1} or more.", stacklevel=1)


def warn_if_unguided(builder: Builder, law: str) -> None:
    """Of a controller that is enabled in a mode with a guidance, and that reads no reference."""
    if isinstance(builder[law].component, Tracking) and _is_left_open(builder, law, "reference"):
        cause = f"{law} reads no `reference`, so it holds the attitude [0, 0, 0, 1] in every mode of {builder.name}."
        remedy = f"Add a `Slew` or {builder.name} to its inputs, or `reference: []` if that is meant."
        warnings.warn(f"{cause} {remedy}", stacklevel=1)


def warn_if_taken_as_measured(builder: Builder) -> None:
    """Of the expanding guidance, if a controller with no reference takes it for the body's attitude."""
    for law in (wire.target.node for wire in builder.out_of(builder.name) if wire.target.field == "quaternion"):
        if isinstance(builder[law].component, Tracking) and _is_left_open(builder, law, "reference"):
            cause = f"{law} takes {builder.name}.quaternion for the body's attitude, and reads no `reference`."
            remedy = f"Connect `quaternion` to an estimate, and add `reference: {builder.name}.quaternion`."
            warnings.warn(f"{cause} {remedy}", stacklevel=1)
