"""A device whose frames the scenario declares, as its data sheet does. cosim plays the master, or the device."""

from __future__ import annotations

import itertools
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

from cosim.authoring.component import built_in_python
from cosim.authoring.errors import BadValue, under_key
from cosim.authoring.fields import Field, Option, Value
from cosim.authoring.hooks import expands
from cosim.authoring.values import NS
from cosim.hil.declared import MessageCodec, declared_reader
from cosim.hil.ports import carries_packets, has_baud_rate, is_exclusive
from cosim.hil.protocols import SIDES, DeclaredMessage, Frame, read_frame, read_messages, read_sides
from cosim.hil.settings import MessageSettings
from cosim.planning.builder import Builder

from .port_device import PortDevice, Wiring, check_line, neighbours, settings_of, wire_fields


def _as_given(value: Any) -> Any:
    """These keys depend on each other, so `_Protocol` reads them together."""
    return value


class _Protocol:
    """A device's frame and messages. cosim writes one side of each message, and reads the other."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self.name, self.port, self.is_device = name, options["port"], options["plays"] == "device"
        self.written, self.read = SIDES[::-1] if self.is_device else SIDES
        with under_key("frame"):
            self.frame: Frame = read_frame(options["frame"], self.port)
        if options["address"] and not any(self.frame.entry(side, "address") for side in SIDES):
            raise BadValue("address", "the frame has no `address`. Add that to its layout, or remove this key.")
        with under_key("messages"):
            self.messages = read_messages(options["messages"], self.frame, options["address"] or {}, self.port)
        for message in self.messages:
            for item in (item for item in message.signals.get(self.read, ()) if item.safe is not None):
                path = ("messages", message.name, self.read, item.name, "safe")
                raise BadValue(path, "only what cosim writes has a safe value, and it reads this. Remove it.")
            if message.timing == "any" and (self.read not in message.templates or self.is_asked(message)):
                cause = "cosim begins this message, so it must know when"
                raise BadValue(("messages", message.name, "rate"), f"{cause}. Give a rate like 1 Hz, or `once`.")

    def is_asked(self, message: DeclaredMessage) -> bool:
        return not self.is_device and len(message.templates) == 2

    def signals(self, side: str) -> dict[tuple[str, ...], Any]:
        return {("messages", one.name, side): one.signals.get(side, ()) for one in self.messages}

    def settings(self, message: DeclaredMessage, period: float) -> MessageSettings:
        send, receive = (message.signals.get(side, ()) for side in (self.written, self.read))
        writes, reads = (side in message.templates for side in (self.written, self.read))
        return MessageSettings(message.name, send, receive, writes, reads, not writes, _every(message, period))

    def load(self, period: float, byte_time: float) -> float:
        """The share of its line's time that the device takes, if each frame has the line to itself."""
        stuffing, share = self.frame.stuffing, 0.0
        extra = len(stuffing.start + stuffing.stuffed(b"") + stuffing.end) if stuffing else 0
        for message in (one for one in self.messages if _every(one, period)):
            seconds = sum((one.size + extra) * byte_time + self.port.turnaround for one in message.templates.values())
            share += seconds / (period * (_every(message, period) or 1))
        return share


def _every(message: DeclaredMessage, period: float) -> int | None:
    """How many of its device's ticks a message takes."""
    if message.timing is None or isinstance(message.timing, str):
        return {None: 1, "once": 0, "any": None}[message.timing]
    ticks = float(message.timing / NS) / period
    if abs(ticks - round(ticks)) > 1e-9 * ticks:
        cause = f"its period is {ticks:.6g} of the device's, and must be a whole number of them"
        raise BadValue(("messages", message.name), f"{cause}. Give the device a rate that each message's rate divides.")
    return round(ticks)


def _check_distinct(own: _Protocol, other: _Protocol) -> None:
    """Each frame on a line must be known for what it is. `other` may be the device itself."""
    pairs = itertools.combinations(own.messages, 2) if other is own else itertools.product(other.messages, own.messages)
    for (its, message), side in itertools.product(pairs, SIDES):
        if side not in message.templates or side not in its.templates:
            continue
        one, two = message.templates[side], its.templates[side]
        is_awaited = side == "answer" and len(message.templates) == len(its.templates) == 2
        if (is_awaited and not carries_packets(own.port.name)) or (side != own.read and other is own):
            continue  # one request is open at a time, and the real device has its own ways
        if one.passes_for(two, own.frame.is_scanned):
            cause = f"its {side} cannot be told from that of {other.name}.{its.name}"
            raise BadValue(("messages", message.name), f"{cause}. Give each its own address or command.")


def _check_echo(own: _Protocol, other: _Protocol) -> None:
    """A master learns whether its line echoes when the answer follows the copy. Nothing else has that way."""
    for message, its in itertools.product(own.messages, other.messages):
        written, read = message.templates.get(own.written), its.templates.get(own.read)
        if written is None or read is None or not written.resembles(read):
            continue
        is_same_size = written.size == read.size
        if (is_same_size and not other.is_asked(its)) or (
            own.frame.is_scanned and not (read.is_checked or is_same_size)
        ):
            cause = f"an echo of the {own.written} of {message.name} would pass for the {own.read} of {its.name}"
            raise BadValue("port", f"{cause}. Say if the line echoes, like {{name: {own.port}, echo: false}}.")


@built_in_python
class FramedDevice(PortDevice):
    """A device on a serial line, a socket or CAN, with the frames of its data sheet. cosim plays either end."""

    frame: Value = Option(_as_given, default=None, doc="The framing and the layout that its messages share, or ccsds.")
    messages: Value = Option(_as_given, doc="By name: each one's command, rate, and the fields of request and answer.")
    address: Value = Option(read_sides, default=None, doc="Its own on the line, for a layout with an address.")
    plays: Value = Option(("master", "device"), default="master", doc="Which end of the line cosim is.")

    def declare(self) -> Mapping[str, Field]:
        if not self.port:  # which is reported already
            return {}
        protocol = _Protocol("", vars(self))
        return wire_fields(self, protocol.signals(protocol.written), protocol.signals(protocol.read))

    @expands
    def _check_line(self, builder: Builder) -> None:
        """Its frames must be distinct from all others on its line, and fit that together."""
        builder.allow_changes("baud", "timeout", "startup", "retries")  # `configure` refuses, with the better reason
        self._anchor_port(builder)
        own, others, period = self._protocol(), [], _period_of(builder[builder.name])
        if own.is_device and builder[builder.name].timing.task:
            raise BadValue("processor", "a device that cosim plays answers after its `latency`. Remove this key.")
        for other in neighbours(self, builder):
            if "messages" not in other.options and not is_exclusive(self.port.name):
                continue
            its = _Protocol(other.name, other.options) if "messages" in other.options else None
            if its is None or _cutting(its.frame) != _cutting(own.frame):
                raise BadValue("frame", f"{other.name} is on {self.port} too, with another framing. Use one for both.")
            if its.is_device != own.is_device:
                cause = f"on {self.port}, cosim plays the {other.options['plays']} for {other.name}"
                raise BadValue("plays", f"{cause}. Give both the same.")
            check_line(self, other)
            others.append((its, _period_of(other)))
        for its in (own, *(its for its, _ in others)):
            _check_distinct(own, its)
            if self.port.echo is None and not carries_packets(self.port.name):
                _check_echo(own, its)
                _check_echo(its, own)
        byte_time = settings_of(self, ()).byte_time
        before = sum(its.load(its_period, byte_time) for its, its_period in others)
        load = before + own.load(period, byte_time)
        if has_baud_rate(self.port.name) and before <= 1 < load:
            cause = f"the frames on {self.port} take {load:.0%} of the time at {self.baud} baud"
            remedy = "Raise the baud rate, or lower the rates."
            warnings.warn(f"{builder.name}: {cause}, so they do not fit in real time. {remedy}", stacklevel=1)

    def _protocol(self) -> _Protocol:
        keys = ("port", "frame", "messages", "address", "plays")
        return _Protocol(self.context.name, {key: getattr(self, key) for key in keys})

    def _wiring(self) -> Wiring:
        protocol, counts = self._protocol(), Counter[Any]()
        messages = [protocol.settings(one, self.context.period or 1.0) for one in protocol.messages]
        codecs = [MessageCodec(protocol.frame, one, protocol.is_device, counts) for one in protocol.messages]
        return Wiring(settings_of(self, messages, protocol.is_device), self.port.name, lambda: codecs, declared_reader)

    @staticmethod
    def _is_asked(options: Mapping[str, Any]) -> bool:
        protocol = _Protocol("", options)
        return any(map(protocol.is_asked, protocol.messages))


def _period_of(entry: Any) -> float:
    return float(entry.timing.period_ns or NS) / NS


def _cutting(frame: Frame) -> object:
    """How a line is cut into frames, which all its devices must share."""
    return frame.is_scanned or (frame.framing, frame.delimiter, frame.escape)
