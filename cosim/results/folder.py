"""The result folder: `run.json`, and an Arrow stream for each signal and for each probe of its metrics.

A stream is only ever appended to, and `run.json` is replaced whole, so a kill leaves both readable.
"""

from __future__ import annotations

import json
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from filelock import FileLock, Timeout

from cosim.authoring.errors import refusal

from .channels import Channel, Rows
from .stores import Store, refusing_damage

Marks = dict[str, tuple[int, int]]

FORMAT_VERSION = 2  # which added the probes. A folder without metrics is still of version 1, for any cosim to read.
CHECKPOINT = "checkpoint"
_SAVE_EVERY_S = 1.0
_MOST_WAITING_BYTES = 2**21
_FILE_SUFFIXES = (
    "csv", "txt", "json", "yaml", "yml", "xml", "html", "xlsx", "parquet", "mat", "npz", "h5", "oem", "aem", "czml",
    "png", "svg", "pdf", "jpg", "jpeg", "gif", "bmp", "tif", "tiff", "eps", "webp", "zip",
)  # fmt: skip


def _file_name(index: int, name: str) -> str:
    """Safe on any file system, and distinct even where letter case is not."""
    return f"{index:03d}-{re.sub(r'[^A-Za-z0-9_.-]', '_', name)[-100:]}.arrows"


class FolderReader:
    def __init__(self, folder: Path) -> None:
        self.folder: Path | None = folder
        try:
            content = (folder / "run.json").read_bytes()
        except OSError as error:
            cause = f"its run.json cannot be read: {error.strerror}"
            if isinstance(error, FileNotFoundError | NotADirectoryError) and not folder.is_dir():
                cause = "it is a file" if folder.is_file() else "there is no such folder"
            raise refusal(folder, f"{cause}. Name a folder that `cosim run --out` wrote.") from None
        with refusing_damage(folder):
            self.info: dict[str, Any] = json.loads(content)
            if (version := self.info["format_version"]) > FORMAT_VERSION:
                raise refusal(folder, f"its format is version {version}, from a later cosim. Upgrade cosim to read it.")
            signals = self.info["signals"]
            self.channels: Mapping[str, Channel] = {
                name: Channel(
                    name, entry["unit"], tuple(entry["shape"]), entry["dtype"], tuple(entry.get("labels", ()))
                )
                for name, entry in signals.items()
            }
            self._entries: dict[str, Any] = signals | self.info.get("probes", {})
            self._files = {name: folder / Path(entry["file"]).name for name, entry in self._entries.items()}

    def pieces(self, name: str) -> Iterator[Rows]:
        """The batches of a signal. The last may be cut short by a kill, and is then left out."""
        count, is_whole = 0, self.info["status"] not in ("running", "failed")
        try:
            with pa.OSFile(str(self._files[name])) as file:
                for batch in pa.ipc.open_stream(file):
                    times, *columns = (_from_arrow(column) for column in batch.columns)
                    count += len(times)
                    yield times, np.column_stack(columns)
        except (OSError, pa.ArrowInvalid):
            pass
        if is_whole and count != (rows := self._entries[name]["rows"]):
            raise refusal(self._files[name], f"it holds {count} of its {rows} rows. Restore it, or run again.")


class FolderWriter(FolderReader, Store):
    """`create` claims a new folder; `take_earlier` and `rewind` take one over. It is locked until `release`."""

    def __init__(
        self, folder: Path, channels: Mapping[str, Channel], info: dict[str, Any], probes: Iterable[Channel] = ()
    ) -> None:
        self.folder, self.channels, self.info, self.path = folder, channels, info, folder
        self._streams = streams = {**channels, **{probe.name: probe for probe in probes}}
        self._files = {name: folder / _file_name(index, name) for index, name in enumerate(streams)}
        self._waiting: dict[str, list[Rows]] = {name: [] for name in streams}
        self._waiting_bytes, self._saved = 0, time.monotonic()
        self._scenario = json.dumps(info["scenario"], indent=1).replace("\n", "\n ")  # a fleet's is slow to write
        self._has_failed = False
        self._lock = FileLock(folder / "run.lock", blocking=False, thread_local=False)
        self._entries = {
            name: {**asdict(channel), "file": self._files[name].name, "rows": 0} for name, channel in streams.items()
        }
        info["format_version"] = 1
        info["signals"] = {name: self._entries[name] for name in channels}
        if info["scenario"].get("metrics"):
            info["format_version"] = FORMAT_VERSION
            info["probes"] = {name: entry for name, entry in self._entries.items() if name not in channels}

    def create(self) -> None:
        refuse_if_taken(self.path)
        with self._refusing():
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
            if (self.path / "run.json").exists():  # another run came and went since the first look
                refuse_if_taken(self.path)
        self.rewind(None)

    def take_earlier(self) -> dict[str, Any]:
        """What `run.json` says, once no other run writes here."""
        FolderReader(self.path)
        with self._refusing():
            self._lock.acquire()
        return FolderReader(self.path).info

    def mark(self) -> Marks:
        """Writes the rows that wait, and returns each signal's bytes and rows."""
        self._write_rows()
        return {name: (file.stat().st_size, self._entries[name]["rows"]) for name, file in self._files.items()}

    def rewind(self, marks: Marks | None) -> None:
        """Cuts each signal back to a mark, or to no rows."""
        for name, (size, rows) in (marks or {}).items():
            if not self._files[name].is_file() or self._files[name].stat().st_size < size:
                advice = "Restore it, or delete the checkpoint to resume from the start."
                raise refusal(self._files[name], f"it lacks rows that the checkpoint counts on. {advice}")
            self._entries[name]["rows"] = rows
        with self._refusing():
            self.save(force=True)
            for name, channel in self._streams.items():
                if marks:
                    os.truncate(self._files[name], marks[name][0])
                else:
                    self._files[name].write_bytes(_schema(channel).serialize())

    def release(self) -> None:
        if self._lock.is_locked:
            with suppress(OSError):
                Path(self._lock.lock_file).unlink()
            self._lock.release()

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except Timeout:
            raise refusal(self.path, "another run is writing there. Wait for it, or choose another folder.") from None
        except OSError as error:
            cause = f"the result cannot be written there: {error.strerror}. Choose another folder."
            raise refusal(self.path, cause) from None

    def append(self, name: str, rows: Rows) -> None:
        self._waiting[name].append(rows)
        self._waiting_bytes += rows[0].nbytes + rows[1].nbytes

    def save(self, force: bool = False) -> None:
        is_due = force or time.monotonic() - self._saved > _SAVE_EVERY_S
        if (is_due or self._waiting_bytes > _MOST_WAITING_BYTES) and not self._has_failed:
            self._write_rows()
        if is_due:
            draft = self.path / "run.json.part"
            head = json.dumps({key: value for key, value in self.info.items() if key != "scenario"}, indent=1)
            draft.write_text(f'{head[:-2]},\n "scenario": {self._scenario}\n}}\n', encoding="utf-8")
            draft.replace(self.path / "run.json")
            self._saved = time.monotonic()

    def _write_rows(self) -> None:
        self._has_failed = True  # rows behind a batch that was cut short could not be read
        self._waiting_bytes = 0
        for name, channel in self._streams.items():
            if self._waiting[name]:
                times, values = channel.joined(self._waiting[name])
                self._waiting[name] = []
                batch = pa.RecordBatch.from_arrays([*map(_to_arrow, (times, *values.T))], schema=_schema(channel))
                with self._files[name].open("ab") as file:  # a fleet has more signals than a process may hold files
                    file.write(batch.serialize())
                self._entries[name]["rows"] += len(times)
        self._has_failed = False


def is_named_like_a_file(folder: Path) -> bool:
    """A name like run.2 or gain=0.5 may well be meant for a folder."""
    return folder.suffix.lower()[1:] in _FILE_SUFFIXES and not folder.is_dir()


def refuse_if_taken(folder: Path) -> None:
    try:
        if is_named_like_a_file(folder):
            remedy = "Leave out the suffix: `cosim export` and `cosim plot` make files from the folder."
            raise refusal(folder, f"this names a file, and a result is a folder. {remedy}")
        is_taken = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    except OSError as error:
        raise refusal(folder, f"it cannot be opened: {error.strerror}. Choose another folder.") from None
    if is_taken:
        message = "it is not an empty folder, and nothing is overwritten. Choose another, or delete it."
        if any(folder.glob(CHECKPOINT)):
            message += "\nIts run is unfinished, and can go on with `cosim run --resume` or run(resume=True)."
        raise refusal(folder, message)


def _schema(channel: Channel) -> Any:
    kind = pa.from_numpy_dtype(np.dtype(channel.dtype))
    fields = [("t_ns", pa.int64()), *((column, kind) for column in channel.columns)]
    return pa.schema(fields, metadata={"unit": channel.unit})


# Both go by buffers, since Arrow's own conversions import pandas, which takes longer than most runs.
def _to_arrow(column: Any) -> Any:
    data = np.packbits(column, bitorder="little") if column.dtype == bool else np.ascontiguousarray(column)
    return pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), [None, pa.py_buffer(data)])


def _from_arrow(column: Any) -> Any:
    data = column.buffers()[1]
    if pa.types.is_boolean(column.type):
        return np.unpackbits(np.frombuffer(data, np.uint8), count=len(column), bitorder="little").view(bool)
    return np.frombuffer(data, np.int64 if pa.types.is_integer(column.type) else float, len(column))
