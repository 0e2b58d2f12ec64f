"""A device that speaks one of cosim's own formats, in the place of a model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

from cosim.authoring import values
from cosim.authoring.component import built_in_python
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Field, Input, Option, Parameter, Value
from cosim.authoring.hooks import expands
from cosim.hil.codecs import Codec, Lines
from cosim.hil.items import WIRE_KEYS, read_items
from cosim.hil.ports import has_baud_rate, is_can, is_exclusive, read_truth
from cosim.hil.readers import CodecReader
from cosim.hil.settings import MessageSettings
from cosim.planning.builder import Builder

from ..environment import tables
from .port_device import PortDevice, Wiring, check_line, neighbours, settings_of, wire_fields

FRAMINGS = ("lines", "ccsds", "slip", "kiss", "nmea")


def _framing(value: Any) -> Any:
    is_own = (isinstance(value, str) and ":" in value) or (isinstance(value, type) and issubclass(value, Codec))
    return value if is_own else values.choice(value, FRAMINGS)


def _items(options: Mapping[str, Any]) -> tuple[Any, Any]:
    """What is sent and what is received."""
    if options["framing"] == "nmea":
        from cosim.hil import nmea

        for key in ("send", "receive"):
            if options[key]:
                raise BadValue(key, "NMEA has signals of its own. Remove this key; `streams: true` reads a receiver.")
        return ((), nmea.RECEIVED) if options["streams"] else (nmea.SENT, ())
    if not options["send"] and not options["receive"]:
        raise ValueError("it neither sends nor receives. Add `send`, `receive` or both.")
    if options["streams"] and not options["receive"]:
        raise BadValue("streams", "nothing is received. Add `receive`, or remove this key.")
    return options["send"], options["receive"]


def _own_codec(name: str, builder: Builder) -> type[Codec]:
    try:
        kind = builder.load("framing", name)
    except LookupError as error:
        raise BadValue("framing", error.args[0]) from None
    if not (isinstance(kind, type) and issubclass(kind, Codec)):
        raise BadValue("framing", f"{name} is no codec. Derive a class from cosim.hil.Codec.")
    return kind


@built_in_python
class SerialDevice(PortDevice):
    """A flight computer, a sensor or an actuator that speaks one of cosim's wire formats, NMEA or a `Codec`."""

    framing: Value = Option(_framing, default="lines", doc=f"{', '.join(FRAMINGS)}, or file.py:Class for a Codec.")
    apid: Value = Parameter(default=1, dtype=int, at_least=0, at_most=2046, doc="Of the packets.")
    send: Value = Option(partial(read_items, keys=(*WIRE_KEYS, "safe")), default={}, doc="The inputs, in order.")
    receive: Value = Option(partial(read_items, keys=WIRE_KEYS), default={}, doc="The outputs, in order.")
    streams: Value = Option(read_truth, default=None, doc="Whether it sends unasked. It does if nothing is sent to it.")

    def declare(self) -> Mapping[str, Field]:
        send, receive = _items(vars(self))
        vars(self).update(send=send, receive=receive)
        fields = wire_fields(self, {("send",): send}, {("receive",): receive})
        if self.framing == "nmea" and send:
            fields["valid"] = Input(dtype=bool, default=True)
        return fields

    @expands
    def _settle_options(self, builder: Builder) -> None:
        """Those that depend on each other, or on where the scenario's file is."""
        self.send, self.receive = _items(dict(builder[builder.name].options))
        self.streams = not self.send if self.streams is None else self.streams
        if is_can(self.port.name):
            raise BadValue("port", "its formats do not fit CAN frames. Describe those with a FramedDevice.")
        if isinstance(self.framing, str) and self.framing not in FRAMINGS:
            self.framing = _own_codec(self.framing, builder)
        self._anchor_port(builder)
        for other in neighbours(self, builder) if is_exclusive(self.port.name) else ():
            self._check_sharing(other)
            check_line(self, other)

    def _check_sharing(self, other: Any) -> None:
        framing, shared = other.options.get("framing"), f"{other.name} is on {self.port} too"
        is_own, is_other_own = (one not in (*FRAMINGS, None) for one in (self.framing, framing))
        if self.framing in ("lines", "nmea"):
            remedy = "Use packets with an `apid` for each, or a FramedDevice, or give each a port."
            raise BadValue("port", f"{shared}, and the framing {self.framing} has no address. {remedy}")
        if framing != self.framing and not (is_own and is_other_own):
            raise BadValue("framing", f"{shared}, with another framing. Give both the same.")
        if not is_own and other.values["apid"] == self.apid:
            raise BadValue("apid", f"{shared}, with the same `apid`. Give each its own.")

    def configure(self) -> None:
        super().configure()
        if self.framing == "nmea" and self.send:
            tables.require_earth(self.context, "an NMEA fix", "Use another framing.")
        if "apid" in self.context.given and self.framing in ("lines", "nmea"):
            cause = f"{self.context.name}.apid has no effect, since the framing {self.framing} has no packets"
            warnings.warn(f"{cause}. Remove it, or choose another `framing`.", stacklevel=1)
        if has_baud_rate(self.port.name) and self.framing in FRAMINGS and self.context.period:
            self._warn_of_slow_line(self.context.period)

    def _warn_of_slow_line(self, period: float) -> None:
        size = self._codec().frame_bytes
        if (seconds := size * self._wiring().settings.byte_time) > period:
            cause = f"a frame of about {size} bytes takes {seconds * 1e3:.3g} ms at {self.baud} baud"
            effect = f"it does not fit the period of {period * 1e3:.3g} ms in real time"
            remedy = "Raise the baud rate, lower the rate, or send packets of smaller types."
            warnings.warn(f"{self.context.name}: {cause}, so {effect}. {remedy}", stacklevel=1)

    def _codec(self) -> Any:
        """A `Codec`. The built-in ones also have `frame_bytes`."""
        if isinstance(self.framing, type):
            return self.framing()
        if self.framing == "lines":
            return Lines(self.send, self.receive)
        if self.framing == "nmea":
            from cosim.hil.nmea import Nmea

            return Nmea(self.context.epoch, tables.orientation(self.context) if self.send else None)
        from cosim.hil.packets import PACKETS

        return PACKETS[self.framing](self.send, self.receive, self.apid)

    def _parameters(self) -> object:
        return super()._parameters(), self.apid

    def _wiring(self) -> Wiring:
        writes = bool(self.send) or not self.streams
        message = MessageSettings("", self.send, self.receive, writes, bool(self.receive), self.streams)
        line = self.port.name if is_exclusive(self.port.name) else f"{self.port} {self.context.name}"
        return Wiring(settings_of(self, (message,)), line, lambda: [self._codec()], CodecReader)

    @staticmethod
    def _is_asked(options: Mapping[str, Any]) -> bool:
        return bool(options["receive"]) and not options["streams"]
