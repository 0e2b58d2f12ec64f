"""Keeps a snapshot in the result folder, so that a run that was stopped or killed can go on to the same bits."""

from __future__ import annotations

import hashlib
import json
import pickle
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from cosim.assembly.assembly import Assembly
from cosim.authoring.errors import RunError, refusal
from cosim.components.hardware.port_device import PortDevice
from cosim.planning.model import Model
from cosim.results.folder import CHECKPOINT, FolderWriter

from .options import Options
from .queries import components_in
from .snapshots import Snapshot

_EVERY_S = 5.0
_SHARE_OF_THE_TIME = 0.05
_MOST_CHANGES = 5
_AGAIN = "Run it again, into a new folder."


def digest(path: Path) -> str:
    """The hash by which a run or a sweep that resumes tells whether a file has changed."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise refusal(path, f"it cannot be read: {error.strerror}.") from None


def _obstacle(assembly: Assembly, options: Options) -> str:
    """Why a run will not be able to resume, as far as is known before it starts."""
    if devices := components_in(assembly.plan.model, PortDevice):
        return f"the state of {devices[0]} is in a device outside the run"
    if assembly.is_observed:
        return "SimPy processes or a program of your own took part in it, and their state cannot be saved"
    return "it keeps time with the world outside" if options.may_be_paced else ""


def _fingerprints(model: Model, code: Iterable[Path], info: dict[str, Any], is_compiled: bool) -> dict[str, str]:
    """A hash of each thing that must not change before a run resumes, under the words that a refusal has for it."""
    options = (option for node in model.nodes.values() for option in node.options.values())
    items = (item for option in options for item in (option if isinstance(option, tuple) else [option]))
    paths = [item for item in items if isinstance(item, Path)]
    results = (path for path in paths if (path / "run.json").is_file())  # which a component replays
    files = {path for path in paths if path.is_file()}
    files |= {file for folder in results for file in (folder / "run.json", *folder.glob("*.arrows"))}
    contents = [digest(path) for path in sorted(files.union(code))]
    parts = {
        "the scenario, with its --set changes,": [{**info["scenario"], "file": None}, info["seed"]],
        "a file that the scenario names or imports": contents,
        "the version of cosim or of a library, or --no-compile,": [info["versions"], is_compiled],
    }
    return {words: hashlib.sha256(json.dumps(part).encode()).hexdigest() for words, part in parts.items()}


def _as_stored(info: dict[str, Any]) -> Any:
    return json.loads(json.dumps({**info["scenario"], "file": None, "seed": info["seed"], **info["versions"]}))


def _changes(then: Any, now: Any, key: str = "") -> Iterator[str]:
    if isinstance(then, dict) and isinstance(now, dict):
        for name in then | now:
            yield from _changes(then.get(name), now.get(name), f"{key}.{name}".removeprefix("."))
    elif (before := json.dumps(then)) != (after := json.dumps(now)):
        yield f"{key.removeprefix('components.')} was {before:.60}, and is {after:.60}."


class Checkpoints:
    """The checkpoint of one result folder. `code` has the user's Python files, which must not change meanwhile."""

    def __init__(self, writer: FolderWriter, assembly: Assembly, options: Options, code: Iterable[Path]) -> None:
        self._writer, self.file = writer, writer.path / CHECKPOINT
        fingerprints = _fingerprints(assembly.plan.model, code, writer.info, options.compiled)
        self._note = {"obstacle": _obstacle(assembly, options), "fingerprints": list(fingerprints.items())}
        writer.info["resume"] = self._note
        self._due = time.monotonic() + _EVERY_S

    def take_over(self) -> Snapshot | None:
        """Takes the folder back to its checkpoint, or to its start. Nothing is touched until all is found right."""
        earlier, folder = self._writer.take_earlier(), self._writer.path
        if earlier["status"] == "finished":
            raise refusal(folder, "its run has finished, so there is nothing to resume. Open it with cosim.read.")
        note = earlier.get("resume") or {"obstacle": "it kept no checkpoint"}
        if obstacle := note["obstacle"] or self._note["obstacle"]:
            raise refusal(folder, f"its run cannot resume, since {obstacle}. {_AGAIN}")
        for (words, now), (_, then) in zip(self._note["fingerprints"], note["fingerprints"], strict=True):
            if now != then:
                message = f"{words} is not what it was for this run. Restore that, or use a new folder."
                changes = _changes(_as_stored(earlier), _as_stored(self._writer.info))
                raise refusal(folder, "\n".join([message, *islice(changes, _MOST_CHANGES)]))
        snapshot, marks = None, None
        if self.file.exists():
            try:
                snapshot, marks = pickle.loads(zlib.decompress(self.file.read_bytes()))
            except Exception as error:  # a damaged pickle raises anything
                message = f"it cannot be read ({error}). Delete it, to resume from the start."
                raise refusal(self.file, message) from None
        self._writer.rewind(marks)
        return snapshot

    def keep(self, snapshot: Callable[[], Snapshot], force: bool) -> None:
        """Saves a checkpoint if one is due. The engine's buffers must be empty.

        A failure does not stop the run, unless it has broken a component, which then raises RunError.
        """
        if self._note["obstacle"] or not (force or time.monotonic() > self._due):
            return
        started, marks = time.monotonic(), self._writer.mark()
        try:
            content = zlib.compress(pickle.dumps((snapshot(), marks)), 1)
        except RunError:
            raise
        except Exception as error:
            self._note["obstacle"] = f"its state cannot be saved ({str(error).rstrip('.')})"
            return
        draft = self.file.with_suffix(".part")
        draft.write_bytes(content)
        draft.replace(self.file)
        self._due = time.monotonic() + max(_EVERY_S, (time.monotonic() - started) / _SHARE_OF_THE_TIME)
