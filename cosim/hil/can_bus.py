"""A CAN bus through python-can. A packet is the identifier in four bytes, as SocketCAN has it, and then the data."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any

from .errors import DeviceError
from .settings import Port
from .transports import Transport

IDENTIFIER_BYTES, _EXTENDED, _CLASSIC_BYTES = 4, 1 << 31, 8


class CanBus(Transport):
    """It has no descriptor, since most of python-can's interfaces keep frames in a queue of their own."""

    def __init__(self, port: Port, interface: str, channel: str) -> None:
        try:
            import can
        except ImportError:
            raise DeviceError(f"{port} needs python-can. Install it: pip install 'spacecraft-cosim[can]'") from None
        self._can, self._is_fd = can, bool(port.options.get("fd"))
        options: dict[str, Any] = ({"bitrate": port.bitrate} if port.bitrate else {}) | port.options
        try:
            self._port = can.Bus(channel, interface, ignore_config=True, **options)
        except Exception as error:  # each interface lets those of its own driver through
            raise DeviceError(f"{port} cannot be opened: {error}. Check the adapter and its settings.") from None

    def read(self, timeout: float) -> bytes:
        deadline = time.perf_counter() + timeout
        while True:
            try:
                message = self._port.recv(max(deadline - time.perf_counter(), 0.0))
            except self._can.CanError as error:
                raise OSError(str(error)) from None
            except (ValueError, IndexError):  # a serial adapter's line was garbled
                return b"?"
            if message is None:
                return b""
            if message.is_error_frame:
                return b"?"
            if not message.is_remote_frame:
                identifier = message.arbitration_id | (_EXTENDED if message.is_extended_id else 0)
                return identifier.to_bytes(IDENTIFIER_BYTES) + bytes(message.data)

    def write(self, data: bytes, timeout: float) -> bytes:
        identifier, payload = int.from_bytes(data[:IDENTIFIER_BYTES]), data[IDENTIFIER_BYTES:]
        message = self._can.Message(
            arbitration_id=identifier & ~_EXTENDED,
            is_extended_id=bool(identifier & _EXTENDED),
            is_fd=self._is_fd or len(payload) > _CLASSIC_BYTES,
            data=payload,
        )
        try:
            self._port.send(message, timeout=1.0)
        except self._can.CanError as error:
            raise OSError(str(error)) from None
        return b""

    def close(self) -> None:
        with suppress(self._can.CanError, OSError):  # the adapter may be gone
            self._port.shutdown()
