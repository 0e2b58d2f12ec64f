"""The log of every frame on a run's lines, as JSON Lines and in words. docs/bench-faults.md has the format."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

from .endpoint import Endpoint
from .errors import DeviceError
from .record import JsonLines

FORMAT, FORMAT_VERSION = "cosim wire log", 1
_MOST_BYTES, _MOST_BYTES_SHOWN = 2**16, 48


def log_path(folder: Path) -> Path:
    return folder / "hardware" / "wire-log.jsonl"


class WireLog:
    """Keeps frames for the log in a `folder`, if there is one, and prints those of a port that is traced."""

    def __init__(self, folder: Path | None, now_ns: Callable[[], int]) -> None:
        self._file = folder and JsonLines(log_path(folder), {"format": FORMAT, "format_version": FORMAT_VERSION})
        self._now_ns, self._began_at = now_ns, perf_counter()

    def add(self, endpoint: Endpoint, direction: str, frame: bytes, values: Sequence[Any] | None, dropped: str) -> None:
        message = endpoint.message
        entry: dict[str, Any] = {"t_ns": self._now_ns(), "wall": round(perf_counter() - self._began_at, 6)}
        entry |= {"device": endpoint.tally.device, "direction": direction, "bytes": frame[:_MOST_BYTES].hex(" ")}
        if values is not None:
            if message.name:
                entry["message"] = message.name
            entry["values"], first = {}, 0
            for item in message.send if direction == "out" else message.receive:
                entry["values"][item.name] = list(values[first : first + item.size]) if item.shape else values[first]
                first += item.size
        if dropped:
            entry["dropped"] = dropped
        if self._file:
            self._file.waiting.append(entry)
        if endpoint.device.port.trace:
            print(in_words(entry), file=sys.stderr)

    def save(self) -> None:
        if self._file:
            self._file.save()


def in_words(entry: Mapping[str, Any]) -> str:
    frame = bytes.fromhex(entry["bytes"])
    is_text = frame.isascii() and frame.decode().rstrip("\r\n").isprintable()
    shown = repr(frame[: 3 * _MOST_BYTES_SHOWN].decode()) if is_text else frame[:_MOST_BYTES_SHOWN].hex(" ")
    shown += " …" if len(frame) > _MOST_BYTES_SHOWN * (3 if is_text else 1) else ""
    name = ".".join(filter(None, (entry["device"], entry.get("message"))))
    values = " ".join(f"{key}={value}" for key, value in entry.get("values", {}).items())
    outcome = f"dropped: {entry['dropped']}" if "dropped" in entry else values
    return (
        f"{entry['t_ns'] / 1e9:11.6f} {entry['wall']:11.6f}  {name} {entry['direction']:3}  {shown}  {outcome}".rstrip()
    )


def read_log(folder: Path) -> Iterator[tuple[dict[str, Any], str]]:
    """Each entry, and that in words. A last line that a kill cut short is left out."""
    path = log_path(folder)
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                try:
                    entry = json.loads(line)
                    if number == 1 and (entry["format"] != FORMAT or entry["format_version"] > FORMAT_VERSION):
                        raise DeviceError(f"{path} is no wire log that this cosim knows. Upgrade cosim to read it.")
                    words = in_words(entry) if number > 1 else ""
                except (ValueError, LookupError, TypeError, AttributeError):
                    if line.endswith(b"\n"):
                        raise DeviceError(f"{path}:{number} is damaged. Run with the device again.") from None
                    return
                if words:
                    yield entry, words
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
        advice = "Name the folder of a run with a device and --out."
        raise DeviceError(f"{path} cannot be read: {error.strerror}. {advice}") from None
