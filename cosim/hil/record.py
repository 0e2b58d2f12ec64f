"""The record of a device's exchanges: a header, and a line of JSON for each. docs/bench-faults.md has the format."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.authoring.errors import refusal
from cosim.units import parse_unit

from .errors import DeviceError
from .items import WireSignal

FORMAT, FORMAT_VERSION = "cosim hardware record", 2
STATUS = ("round_trip", "lateness", "bad_frames", "stale_frames", "missed")
_MOST_LINE_BYTES = 2**20


@dataclass(frozen=True)
class Entry:
    """A tick has `sent`, and a sample has `received` and `status`. In lockstep one entry is both.

    An answer in real time has the `tick_ns` of its request, from version 2 on.
    """

    t_ns: int
    sent: list[Any] | None = None
    received: list[Any] | None = None
    status: list[Any] | None = None
    tick_ns: int | None = None


def record_path(folder: Path, device: str) -> Path:
    return folder / "hardware" / f"{device}.jsonl"


def _described(item: WireSignal) -> dict[str, Any]:
    return {"name": item.name, "shape": list(item.shape), "unit": item.si_unit, "dtype": item.dtype.__name__}


class JsonLines:
    """A new file that starts with a header, and gains what is `waiting` at each `save`."""

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        self.waiting, self._path, self._mode = [header], path, "x"

    def save(self) -> None:
        if not self.waiting:
            return
        lines, self.waiting = [f"{json.dumps(entry)}\n" for entry in self.waiting], []
        try:
            self._path.parent.mkdir(exist_ok=True)
            with self._path.open(self._mode, encoding="utf-8", newline="\n") as file:
                file.writelines(lines)
        except OSError as error:
            raise DeviceError(f"{self._path} cannot be written: {error.strerror}. Make room.") from None
        self._mode = "a"


class RecordWriter(JsonLines):
    def __init__(self, path: Path, port: str, send: Sequence[WireSignal], receive: Sequence[WireSignal]) -> None:
        signals = {"send": list(map(_described, send)), "receive": list(map(_described, receive))}
        super().__init__(path, {"format": FORMAT, "format_version": FORMAT_VERSION, "port": port, **signals})

    def add(self, t_ns: int, **keys: Any) -> None:
        self.waiting.append({"t_ns": t_ns, **keys})


class RecordReader:
    """Reads a record as its replay goes on. `next` is the entry that is due, or None at the end.

    The record must have the signals of `send` and `receive`. Without those, only its times and its status are checked.
    """

    def __init__(self, path: Path, send: Sequence[WireSignal] = (), receive: Sequence[WireSignal] | None = None):
        self.path, self.line, self.version = path, 0, FORMAT_VERSION
        sent, received = ([item.dtype for item in items for _ in range(item.size)] for items in (send, receive or ()))
        self._kinds = {"sent": sent, "received": received, "status": [float, float, int, int, int]}
        self._checked = ["status"] if receive is None else list(self._kinds)
        self._lines = self._read_lines()
        self.next: Entry | None = None
        try:
            self._check_header(next(self._lines, {}), send, receive)
            self.advance()
        except DeviceError as error:
            raise refusal("replay=", str(error)) from None

    def advance(self) -> None:
        earliest = self.next.t_ns if self.next else 0
        if (keys := next(self._lines, None)) is None:
            self.next = None
            return
        t_ns, lists = keys.get("t_ns"), {key: keys[key] for key in self._kinds if key in keys}
        is_complete = set(lists) in ({"sent"}, {"received", "status"}, set(self._kinds))
        is_sound = all(_fits(numbers, self._kinds[key]) for key, numbers in lists.items() if key in self._checked)
        if not (type(t_ns) is int and earliest <= t_ns < 2**63 and is_complete and is_sound):
            raise self._damage()
        if (tick_ns := keys.get("tick_ns")) is not None and not (type(tick_ns) is int and 0 <= tick_ns <= t_ns):
            raise self._damage()
        self.next = Entry(t_ns, **lists, tick_ns=tick_ns)

    def warnings_of(self, device: str) -> list[str]:
        """Those of the run that made the record, if its `run.json` is still there."""
        try:
            info = _parsed((self.path.parents[1] / "run.json").read_bytes())
            return [str(words) for words in info["devices"][device]["warnings"]]
        except (OSError, LookupError, TypeError):
            return []

    def _read_lines(self) -> Iterator[dict[str, Any]]:
        """A last line that a kill cut short is left out."""
        try:
            with self.path.open("rb") as file:
                while line := file.readline(_MOST_LINE_BYTES):
                    self.line += 1
                    if not line.isspace():
                        keys = _parsed(line)
                        if isinstance(keys, dict):
                            yield keys
                        elif line.endswith(b"\n") or len(line) == _MOST_LINE_BYTES:
                            raise self._damage()
        except OSError as error:
            advice = "Name the result folder of a run with this device."
            raise DeviceError(f"{self.path} cannot be read: {error.strerror}. {advice}") from None

    def _damage(self) -> DeviceError:
        return DeviceError(f"{self.path}:{self.line} is damaged. Restore the record, or run with the device again.")

    def _check_header(
        self,
        header: dict[str, Any],
        send: Sequence[WireSignal],
        receive: Sequence[WireSignal] | None,
    ) -> None:
        version = header.get("format_version")
        if header.get("format") != FORMAT or not isinstance(version, int):
            raise DeviceError(f"{self.path} is no hardware record. Name a folder that `cosim run --out` wrote.")
        if version > FORMAT_VERSION:
            raise DeviceError(f"{self.path} is of version {version}, from a later cosim. Upgrade cosim to read it.")
        self.version = version
        for key, items in () if receive is None else (("send", send), ("receive", receive)):
            try:
                recorded, given = ([_compared(one) for one in side] for side in (header[key], map(_described, items)))
            except (LookupError, TypeError, ValueError, AttributeError):
                raise self._damage() from None
            if recorded != given:
                was = ", ".join(f"{one['name']} ({one['shape']}, {one['unit'] or one['dtype']})" for one in header[key])
                raise DeviceError(f"{self.path} has other signals under `{key}`: {was or 'none'}. Give the same.")


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _compared(signal: dict[str, Any]) -> tuple[Any, ...]:
    return signal["name"], signal["shape"], signal["dtype"], parse_unit(signal["unit"]).dimension


def _fits(numbers: Any, kinds: Sequence[type]) -> bool:
    return isinstance(numbers, list) and len(numbers) == len(kinds) and all(map(_is_of_kind, numbers, kinds))


def _is_of_kind(number: Any, kind: type) -> bool:
    if isinstance(number, float):
        return kind is float and math.isfinite(number)
    return isinstance(number, int) and -(2**63) <= number < 2**63
