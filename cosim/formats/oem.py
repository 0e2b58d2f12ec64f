"""CCSDS orbit ephemeris messages, and what the other messages have in common with them."""

from __future__ import annotations

import math
from collections.abc import Iterator

from cosim.astro.time import Epoch

from .ccsds import Block, Message
from .frames import Frame, centre_named, frame_named
from .segments import HIGHEST_DEGREE, Interpolation, Segment, split_at_manoeuvres
from .source import squeezed

STATE_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def read_oem(message: Message) -> list[Segment]:
    segments = []
    for block in blocks_of_one_object(message):
        frame, centre = block_frame(block), centre_named(block.entry("CENTER_NAME").text)
        origin, times, table = block.table(STATE_KEYS)
        table *= 1e3
        states = table[:, :3], table[:, 3:]
        interpolation, useable = stated_interpolation(block, has_rates=True), useable_span(block, origin)
        whole = Segment(block.source, block.row_lines, origin, times, *states, frame, centre, interpolation, useable)
        segments += split_at_manoeuvres(whole)
    return segments


def block_frame(block: Block) -> Frame:
    """The frame of an orbit message."""
    frozen = block.date("REF_FRAME_EPOCH") if "REF_FRAME_EPOCH" in block else None
    return block.parsed("REF_FRAME", lambda text: frame_named(text, frozen))


def blocks_of_one_object(message: Message) -> Iterator[Block]:
    first = None
    for block in message.blocks:
        name = block.entry("OBJECT_ID" if "OBJECT_ID" in block else "OBJECT_NAME", "")
        first = first or name
        if squeezed(name.text) != squeezed(first.text):
            cause = f"this segment is of {name.text[:40]}, and the first is of {first.text[:40]}."
            raise message.source.error(name.line, f"{cause} Give each spacecraft a file of its own.")
        message.source.notes.setdefault("time", f"dates in {block.scale.upper()}")
        yield block


def stated_interpolation(block: Block, has_rates: bool) -> Interpolation | None:
    key = next((key for key in ("INTERPOLATION", "INTERPOLATION_METHOD") if key in block), None)
    if key is None:
        return None
    method = block.choice(key, {"LAGRANGE": "lagrange", "HERMITE": "hermite", "LINEAR": "linear", "SLERP": "linear"})
    degree = 1 if method == "linear" else max(1, block.whole_number("INTERPOLATION_DEGREE", HIGHEST_DEGREE, 7))
    if method == "hermite" and has_rates:
        return Interpolation(max(2, degree // 2 + 1), is_hermite=True)
    return Interpolation(degree + 1)


def useable_span(block: Block, origin: Epoch) -> tuple[float, float]:
    start = block.date("USEABLE_START_TIME") - origin if "USEABLE_START_TIME" in block else -math.inf
    stop = block.date("USEABLE_STOP_TIME") - origin if "USEABLE_STOP_TIME" in block else math.inf
    return start, stop
