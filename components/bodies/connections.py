"""Gives a second reader what a connection carries."""

from cosim.authoring.errors import BadValue
from cosim.planning.builder import Builder
from cosim.planning.model import Wire


def tap(builder: Builder, wire: Wire, target: str, field: str) -> None:
    """Connects the source of a `wire` to the input `field` of a `target` too."""
    if wire.delay_ns or wire.jitter_ns or wire.loss or wire.samples > 1 or wire.message:
        cause = f"the moving parts need what {wire.target} gets from {wire.source}, and that connection alters it."
        raise BadValue((), f"{cause} Remove its keys, and give the source a `latency` in place of a delay.")
    builder.connect(wire.source.node, target, **{field: wire.source.field})
