"""Bytes to and from a device: a serial port, a pseudo-terminal, TCP or UDP. None waits longer than it is told to."""

from __future__ import annotations

import os
import select
import socket
import struct
import sys
import time
from pathlib import Path
from typing import Any

_CHUNK_BYTES, _TERMINAL_BYTES = 2**16, 2**12


class Transport:
    """A file descriptor that does not block. `read` and `write` raise OSError once the other end is gone.

    `descriptor` is None for a port that `select` cannot wait on.
    """

    descriptor: Any = None
    _port: Any  # the socket, or pyserial's port

    def read(self, timeout: float) -> bytes:
        """What has come, as soon as there is anything."""
        try:
            return self._receive() if select.select([self.descriptor], (), (), timeout)[0] else b""
        except BlockingIOError:
            return b""

    def write(self, data: bytes, timeout: float) -> bytes:
        """Returns what could not be written in time."""
        deadline = 0.0
        while True:
            try:
                if not (data := data[self._send(data) :]):
                    return data
            except BlockingIOError:
                pass
            deadline = deadline or time.perf_counter() + timeout
            if (left := deadline - time.perf_counter()) <= 0 or not select.select((), [self.descriptor], (), left)[1]:
                return data

    def ask(self, request: bytes, timeout: float) -> tuple[bytes, bytes]:
        """Returns what could not be written at once, and, if that is nothing, what comes first."""
        unsent = self.write(request, 0.0)
        return unsent, b"" if unsent else self.read(timeout)

    def accept(self, timeout: float) -> bool:
        """Whether the other end is there. Only a port that listens has to wait for it."""
        return True

    def is_unattended(self) -> bool:
        """Whether it is known that nobody reads the other end."""
        return False

    def stays_unread(self, timeout: float) -> bool:
        """Whether it is known that what was written has not been read, after so long."""
        return False

    def close(self) -> None:
        self._port.close()

    def _receive(self) -> bytes:
        if data := os.read(self.descriptor, _TERMINAL_BYTES):
            return data
        raise ConnectionError("the other end closed it")

    def _send(self, data: bytes) -> int:
        return os.write(self.descriptor, data)


class Terminal(Transport):
    """A serial port or a pseudo-terminal. On Linux it waits for an answer by `poll`, which costs less than `select`."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._poller: Any = None
        if sys.platform == "linux":  # that of macOS does not work on terminals
            self._poller = select.poll()
            self._poller.register(descriptor, select.POLLIN)

    def ask(self, request: bytes, timeout: float) -> tuple[bytes, bytes]:
        if self._poller is None:
            return super().ask(request, timeout)
        unsent = request
        try:
            unsent = request[os.write(self.descriptor, request) :]
            if unsent or not self._poller.poll(int(timeout * 1e3)):
                return unsent, b""
            return unsent, self._receive()
        except BlockingIOError:
            return unsent, b""


class SerialPort(Terminal):
    """pyserial opens and sets up the port. Its own reads and writes cost several system calls more than these."""

    def __init__(self, port: Any) -> None:
        super().__init__(port.fileno())
        self._port = port


class PolledPort(Transport):
    """A port of pyserial's that has no descriptor: one on Windows, or a URL such as rfc2217://."""

    POLL_S = 0.001

    def __init__(self, port: Any) -> None:
        self._port = port

    def read(self, timeout: float) -> bytes:
        # The port's own timeout stays as it is, since changing it sets the line up anew.
        deadline = time.perf_counter() + timeout
        while not (data := self._port.read(self._port.in_waiting or int(timeout > 0))):
            if time.perf_counter() >= deadline:
                break
        return data

    def write(self, data: bytes, timeout: float) -> bytes:
        self._port.write(data)
        return b""


class Tcp(Transport):
    def __init__(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        self._port, self.descriptor = connection, connection.fileno()

    def _receive(self) -> bytes:
        if data := self._port.recv(_CHUNK_BYTES):
            return data
        raise ConnectionError("the other end closed it")

    def _send(self, data: bytes) -> int:
        return self._port.send(data)


class TcpListener(Tcp):
    """Serves the first program that connects."""

    def __init__(self, host: str, port: int) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._port = socket.create_server((host, port), family=family)

    def accept(self, timeout: float) -> bool:
        if self.descriptor is None and select.select([self._port], (), (), timeout)[0]:
            with self._port as server:
                super().__init__(server.accept()[0])
        return self.descriptor is not None


class Udp(Transport):
    """Listens only on the interface that leads to the device, and hears only the device's host."""

    def __init__(self, host: str, port: int, local_port: int) -> None:
        self._device: Any
        family, kind, _, _, self._device = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        with socket.socket(family, kind) as probe:
            probe.connect(self._device)  # this picks a route, and sends nothing
            interface = probe.getsockname()[0]
        self._port = socket.socket(family, kind)
        try:
            self._port.bind((interface, local_port))
        except OSError:
            self._port.close()
            raise
        self._port.setblocking(False)
        self.descriptor = self._port.fileno()

    def _receive(self) -> bytes:
        data, sender = self._port.recvfrom(_CHUNK_BYTES)
        return data if sender[0] == self._device[0] else b""

    def _send(self, data: bytes) -> int:
        return self._port.sendto(data, self._device)


class PseudoTerminal(Terminal):
    """A serial port that another program opens by `name`. It stays usable when that program closes it."""

    def __init__(self, link: Path | None) -> None:
        import tty

        near_end, self._far_end = os.openpty()
        super().__init__(near_end)
        tty.setraw(self._far_end)
        os.set_blocking(self.descriptor, False)
        self.name, self._link = os.ttyname(self._far_end), None
        if link is not None:
            try:
                if self._is_left_over(link):
                    link.unlink()
                link.symlink_to(self.name)
            except OSError:
                self.close()
                raise
            self.name, self._link = str(link), link

    def _is_left_over(self, link: Path) -> bool:
        """Whether it is the link to a pseudo-terminal of a process that was killed."""
        if not link.is_symlink() or link.readlink().parent != Path(self.name).parent:
            return False
        return not link.exists() or link.readlink() == Path(self.name)

    def close(self) -> None:
        """Gives the reader a moment, since what it has not read goes with the terminal."""
        self.stays_unread(0.5)
        if self._link is not None:
            self._link.unlink(missing_ok=True)
        os.close(self._far_end)
        os.close(self.descriptor)

    def is_unattended(self) -> bool:
        return self._unread_bytes() > 0

    def stays_unread(self, timeout: float) -> bool:
        deadline = time.perf_counter() + timeout
        time.sleep(0.01)
        while self._unread_bytes() and time.perf_counter() < deadline:
            time.sleep(0.01)
        return self.is_unattended()

    def _unread_bytes(self) -> int:
        import fcntl
        import termios

        return struct.unpack("i", fcntl.ioctl(self._far_end, termios.FIONREAD, bytes(4)))[0]
