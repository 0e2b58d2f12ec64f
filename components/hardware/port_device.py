"""What every device on a port has: the port's settings, its time-outs and the counts of its faults."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from cosim.authoring.component import Component, description_of
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Field, Input, Option, Output, Parameter, Value
from cosim.hil.codecs import Codec
from cosim.hil.items import WireSignal
from cosim.hil.ports import anchored, has_baud_rate, read_port
from cosim.hil.settings import DeviceSettings, MessageSettings
from cosim.planning.builder import Builder

from .signals import fields_of

_PORT = "A serial port, tcp://, udp://, listen://, pty:, can: or a pyserial URL; or {name: …} with the line's settings."
Listed = Mapping[tuple[str, ...], Sequence[WireSignal]]


class Wiring(NamedTuple):
    """How a device joins a run. Devices with the same `line` share it. `codecs` makes one for each message."""

    settings: DeviceSettings
    line: str
    codecs: Callable[[], Sequence[Codec]]
    reader: Any


def _bits(value: Any) -> str:
    if not re.fullmatch(r"[78][NEOMS][12]", bits := re.sub(r"[-/ ]", "", str(value)).upper()):
        raise ValueError(f'{value!r} is no setting. Write data bits, parity and stop bits in quotes, like "8E1".')
    return bits


class PortDevice(Component):
    """The base of `SerialDevice` and `FramedDevice`."""

    port: Value = Option(read_port, doc=_PORT)
    baud: Value = Parameter(default=115200, dtype=int, above=0, at_most=2**31 - 1)
    bits: Value = Option(_bits, default="8N1", doc="Data bits, parity and stop bits.")
    timeout: Value = Parameter(unit="s", default=2, above=0, at_most=86400, doc="For an answer, by the wall clock.")
    startup: Value = Parameter(unit="s", default=5, at_least=0, at_most=86400, doc="The first request repeats so long.")
    retries: Value = Parameter(default=0, dtype=int, at_least=0, at_most=1000, doc="Of any later request.")
    round_trip = Output(unit="s", doc="From the request to this answer, by the wall clock.")
    lateness = Output(unit="s", doc="Of the request in real time, by the wall clock.")
    bad_frames = Output(dtype=int, doc="Frames so far that failed their check.")
    stale_frames = Output(dtype=int, doc="Sound frames so far that were repeats, or answered no open request.")
    missed = Output(dtype=int, doc="Requests so far that got no answer, or did not fit the line.")

    _connect: Callable[..., Any]  # see `attach`
    _opened_with: object = None

    def _anchor_port(self, builder: Builder) -> None:
        self.port = replace(self.port, name=anchored(self.port.name, builder.folder("port")))

    def configure(self) -> None:
        if self._opened_with not in (None, self._parameters()):
            raise ValueError("a device's settings cannot change while its port is open. Give them in the scenario.")

    def _parameters(self) -> object:
        return self.baud, self.timeout, self.startup, self.retries

    def _wiring(self) -> Wiring:
        raise NotImplementedError

    @staticmethod
    def _is_asked(options: Mapping[str, Any]) -> bool:
        raise NotImplementedError

    def initialize(self) -> None:
        self._opened_with = self._parameters()
        self._proxy = self._connect(self.context.name)

    def step(self, t: float, dt: float) -> Any:
        return self._proxy.step(t, dt)

    def terminate(self) -> None:
        self._proxy.close()

    def get_state(self) -> Any:
        cause = "its state is in a device outside the run, so it cannot be saved or restored"
        raise RuntimeError(f"{self.context.name}: {cause}. To repeat the run without the device, use --replay.")


def attach(device: PortDevice, connect: Callable[..., Any]) -> None:
    """Gives a device the `HilSession.connect` of its run, from which it gets its proxy when it is initialized."""
    device._connect = connect


def wiring_of(device: PortDevice) -> Wiring:
    return device._wiring()


def is_asked(device: PortDevice, options: Mapping[str, Any]) -> bool:
    """Whether a device with some options answers requests, and so has round trips."""
    return device._is_asked(options)


def settings_of(device: PortDevice, messages: Sequence[MessageSettings], is_simulated: bool = False) -> DeviceSettings:
    line, waits = (device.port, device.baud, device.bits), (device.timeout, device.startup, device.retries)
    return DeviceSettings(*line, device.context.period or 0.0, tuple(messages), *waits, is_simulated)


def wire_fields(device: PortDevice, send: Listed, receive: Listed) -> dict[str, Field]:
    """The inputs and outputs for the signals that are listed under some keys."""
    fields: dict[str, Field] = {}
    connections: Any = description_of(device).keys.get("inputs")
    for path, items in send.items():
        fields |= fields_of(device, path, items, Input, fields)
        for item in items if isinstance(connections, Mapping) else ():
            if item.dtype is float and isinstance(given := connections.get(item.name), list | tuple) and given:
                fields[item.name] = Input(item.shape, item.si_unit, summed=True)
    for path, items in receive.items():
        fields |= fields_of(device, path, items, Output, fields)
    return fields


def neighbours(device: PortDevice, builder: Builder) -> list[Any]:
    """The entries of the devices on the same port that have expanded before this one."""
    earlier = (builder[name] for name in builder if name < builder.name)
    devices = (one for one in earlier if isinstance(one.component, PortDevice))
    return [one for one in devices if _is_same(one.options["port"].name, device.port.name)]


def check_line(device: PortDevice, other: Any) -> None:
    """Devices that share a line must agree on its settings."""
    device.port = replace(device.port, name=other.options["port"].name)
    pairs = {"port": (device.port, other.options["port"]), "bits": (device.bits, other.options["bits"])}
    for key, (own, its) in (pairs | {"baud": (device.baud, other.values["baud"])}).items():
        if own != its:
            raise BadValue(key, f"{other.name} is on {device.port} too, with other settings. Give both the same.")


def _is_same(one: str, other: str) -> bool:
    """A serial port may have several names, as under /dev/serial/by-id."""
    is_path = has_baud_rate(one) and has_baud_rate(other)
    return os.path.realpath(one) == os.path.realpath(other) if is_path else one == other
