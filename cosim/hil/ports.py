"""Opens a port by its name, says why one cannot be opened, and lists those there are."""

from __future__ import annotations

import errno
import os
import re
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from cosim.authoring import values
from cosim.authoring.errors import BadValue, under_key

from .errors import DeviceError
from .settings import DeviceSettings, Port
from .transports import PolledPort, PseudoTerminal, SerialPort, Tcp, TcpListener, Transport, Udp

PTY, CAN, LISTEN = "pty:", "can:", "listen://"
_RETRY_S = 0.05
_BUSY = "is busy: another program has it open. Close that one, which may be a serial monitor"
_FORBIDDEN = "is forbidden to you. On Linux, join the group that owns it, which is usually dialout, and log in again"
_MISSING = "does not exist. Plug the device in, or correct the name"
_NO_PORT = "is not a serial port. Correct the name"
_CAUSES = {
    errno.ENOENT: _MISSING, errno.ENXIO: _MISSING, errno.ENODEV: _MISSING, errno.EBUSY: _BUSY, errno.EAGAIN: _BUSY,
    errno.EACCES: _FORBIDDEN, errno.EPERM: _FORBIDDEN, errno.EISDIR: _NO_PORT, errno.ENOTTY: _NO_PORT,
}  # fmt: skip


class _NotThereYetError(DeviceError):
    """A port that may appear: a board is starting, or a server."""


def read_port(value: Any) -> Port:
    """A port's name, or a mapping with its `name` and the settings of its line."""
    given = value if isinstance(value, Mapping) else {"name": value}
    values.known_keys(given, [one.name for one in fields(Port)])
    name = given.get("name")
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        if name is None:
            raise ValueError("it has no `name`. Write it like {name: /dev/ttyUSB0, dtr: false}.")
        raise ValueError(f"{name!r} is no port. Name one, like /dev/ttyACM0, COM3 or tcp://127.0.0.1:5000.")
    if is_network(name := name.strip()):
        network_address(name)
    if is_can(name):
        can_channel(name)
    settings = {}
    for key in (key for key in given if key != "name" and given[key] is not None):
        with under_key(key):
            settings[key] = _setting(name, key, given[key])
    return Port(name, **settings)


def _setting(port: str, key: str, value: Any) -> Any:
    if key in ("bitrate", "options") and not is_can(port):
        raise ValueError("only a CAN port takes it. Remove it; a serial port has the device's `baud`.")
    if key in ("dtr", "rts") and (is_network(port) or is_can(port) or port.startswith(PTY)):
        raise ValueError(f"{port} has no such wire. Remove it.")
    if key == "turnaround":
        if carries_packets(port):
            raise ValueError(f"{port} is no half-duplex line. Remove it.")
        if (seconds := values.nanoseconds(value) / values.NS) > 10:
            raise ValueError(f"{value} is out of range. Give up to 10 s, like 0.5 ms.")
        return seconds
    if key == "bitrate":
        if (bitrate := values.whole_number(value)) <= 0:
            raise ValueError(f"must be above zero, not {value}. Give bits in a second, like 500000.")
        return bitrate
    if key == "options":
        return dict(values.mapping(value, "{fd: true}"))
    return read_truth(value)


def read_truth(value: Any) -> bool:
    if (truth := values.numbers(value, "", bool)).size != 1:
        raise BadValue((), f"must be true or false, not {value}.")
    return bool(truth.item())


def serial_ports() -> list[tuple[str, str, str]]:
    """The name, the description and the hardware's identity of each."""
    from serial.tools.list_ports import comports

    return [(port.device, port.description, port.hwid) for port in sorted(comports())]


def is_network(port: str) -> bool:
    return port.lower().startswith(("tcp://", "socket://", "udp://", LISTEN))


def is_can(port: str) -> bool:
    return port.lower().startswith(CAN)


def carries_packets(port: str) -> bool:
    """Whether each read gives one whole packet, and not a piece of a stream."""
    return is_can(port) or port.lower().startswith("udp://")


def has_baud_rate(port: str) -> bool:
    return "://" not in port and not port.startswith(PTY) and not is_can(port)


def is_exclusive(port: str) -> bool:
    """Whether it can be opened only once. A server takes a connection from each device that names it."""
    return "://" not in port or port.lower().startswith(LISTEN) or "local=" in port


def can_channel(port: str) -> tuple[str, str]:
    """The name of one of python-can's interfaces, and its channel. Raises ValueError."""
    interface, _, channel = port[len(CAN) :].partition(":")
    if not interface.isidentifier() or not channel:
        raise ValueError(f"{port} is no CAN port. Write it like can:socketcan:can0 or can:slcan:/dev/ttyACM0.")
    return interface.lower(), channel


def network_address(port: str) -> tuple[str, int, int]:
    """The host, the port, and for UDP the local port. Raises ValueError."""
    with suppress(ValueError):
        url = urlsplit(re.sub(r"(?i)^listen://:?(?=\d+$)", f"{LISTEN}127.0.0.1:", port))
        options = parse_qs(url.query, strict_parsing=True)
        local = int(options.pop("local", ["0"])[0]) if url.scheme == "udp" else 0
        if url.hostname and url.port and 0 <= local < 2**16 and not options:
            return url.hostname.encode("idna").decode(), url.port, local
    examples = "tcp://127.0.0.1:5000, listen://5000 or udp://127.0.0.1:5000?local=5001"
    raise ValueError(f"{port} is no address. Write it like {examples}.")


def anchored(port: str, folder: Path) -> str:
    """A port that is a relative path, as seen from a folder."""
    if "://" in port or is_can(port) or re.fullmatch(r"(?i)(\\\\\.\\)?COM\d+", port):
        return port
    prefix = PTY if port.startswith(PTY) else ""
    return prefix + str(values.file_path(port.removeprefix(prefix), folder))


def open_when_there(device: DeviceSettings, idle: Callable[[], None]) -> Transport:
    """Opens a device's port. One that is missing or refuses the connection is tried again during `startup`."""
    deadline = time.perf_counter() + device.startup
    while True:
        try:
            return open_port(device.port, device.baud, device.bits, device.timeout)
        except _NotThereYetError as error:
            if time.perf_counter() >= deadline:
                tried = f"\n  It was tried for the {device.startup:g} s of `startup`." if device.startup else ""
                raise DeviceError(f"{error}{tried}") from None
        time.sleep(_RETRY_S)
        idle()


def open_port(line: Port | str, baud: int = 115200, bits: str = "8N1", timeout: float = 2.0) -> Transport:
    line = Port(line) if isinstance(line, str) else line
    port = line.name
    if is_can(port):
        from .can_bus import CanBus

        return CanBus(line, *can_channel(port))
    if is_network(port):
        return _open_socket(port, timeout)
    if port.startswith(PTY):
        return open_terminal(Path(port.removeprefix(PTY)))
    import serial

    settings: dict[str, Any] = {"bytesize": int(bits[0]), "parity": bits[1], "stopbits": int(bits[2])}
    if not port.lower().startswith("rfc2217://"):  # which has no time limit on writes
        settings["write_timeout"] = timeout
    try:
        opened = serial.serial_for_url(port, baud, timeout=PolledPort.POLL_S, do_not_open=True, **settings)
        opened.exclusive = True
        if line.dtr is not None:  # before it opens, which is when a board resets
            opened.dtr = line.dtr
        if line.rts is not None:
            opened.rts = line.rts
        opened.open()
    except Exception as error:  # pyserial lets those of termios and of its URL handlers through
        names = ", ".join(f"{name} ({description})" for name, description, _ in serial_ports())
        listed = f"The serial ports here are: {names}" if names else "This computer shows no serial ports."
        kind = _NotThereYetError if _cause(error) == _MISSING or "refused" in str(error) else DeviceError
        raise kind(f"{port} {_cause(error)}.\n  {listed}") from None
    return SerialPort(opened) if os.name == "posix" and "://" not in port else PolledPort(opened)


def open_terminal(link: Path | None) -> PseudoTerminal:
    if not hasattr(os, "openpty"):
        raise DeviceError("this system has no pseudo-terminals. Use TCP.")
    try:
        return PseudoTerminal(link)
    except OSError as error:
        name = link or "a pseudo-terminal"
        raise DeviceError(f"{name} cannot be made: {error.strerror}. Choose another name.") from None


def _cause(error: Exception) -> str:
    for one in (error, error.__context__):
        if one is not None and one.args and isinstance(one.args[0], int) and one.args[0] in _CAUSES:
            return _CAUSES[one.args[0]]
    return f"cannot be opened: {error}. Check its name and its settings"


def _open_socket(port: str, timeout: float) -> Transport:
    host, number, local = network_address(port)
    try:
        if port.lower().startswith("udp"):
            return Udp(host, number, local)
        if port.lower().startswith(LISTEN):
            return TcpListener(host, number)
        return Tcp(socket.create_connection((host, number), timeout))
    except OSError as error:
        advice = "Choose another local port" if error.errno == errno.EADDRINUSE else "Start the other end first"
        cause = f"{port} cannot be opened: {error.strerror or error}."
        kind = _NotThereYetError if isinstance(error, ConnectionError | TimeoutError) else DeviceError
        raise kind(f"{cause} {advice}, or correct the address.") from None
