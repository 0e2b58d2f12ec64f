"""What a scenario says of a device: its port, its messages and its patience."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .items import WireSignal


@dataclass(frozen=True)
class Port:
    """A port and the settings of its line. None leaves a setting to the driver, or for `echo` to what is observed."""

    name: str
    dtr: bool | None = None
    rts: bool | None = None
    echo: bool | None = None
    turnaround: float = 0.0
    trace: bool = False
    bitrate: int | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class MessageSettings:
    """One kind of exchange, as cosim sees it. A frame may be written or read although it holds no signal.

    It is due on `every` so many ticks of its device. With 0 it is due at the first tick only, and with None never:
    such a message is taken whenever it comes.
    """

    name: str
    send: tuple[WireSignal, ...]
    receive: tuple[WireSignal, ...]
    writes: bool
    reads: bool
    streams: bool
    every: int | None = 1

    def is_due(self, tick: int) -> bool:
        return tick % self.every == 0 if self.every else self.every == 0 == tick


@dataclass(frozen=True)
class DeviceSettings:
    """Times are in s. If it `is_simulated`, cosim plays the device, and the master is at the other end."""

    port: Port
    baud: int
    bits: str
    period: float
    messages: tuple[MessageSettings, ...]
    timeout: float
    startup: float
    retries: int
    is_simulated: bool = False

    @property
    def send(self) -> tuple[WireSignal, ...]:
        return tuple(item for message in self.messages for item in message.send)

    @property
    def receive(self) -> tuple[WireSignal, ...]:
        return tuple(item for message in self.messages for item in message.receive)

    @property
    def byte_time(self) -> float:
        data_bits, parity, stop_bits = tuple(self.bits)
        return (1 + int(data_bits) + (parity != "N") + int(stop_bits)) / self.baud
