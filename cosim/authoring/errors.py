"""What goes wrong, and where: diagnostics in a scenario, and failures of a run."""

from __future__ import annotations

import difflib
import re
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from types import FrameType, FunctionType
from typing import Any, TypeAlias

KeyPath: TypeAlias = tuple[str | int, ...]

_MOST_DIAGNOSTICS, _MOST_NAMES = 50, 40
# The packages whose frames tell a user nothing.
_INSIDES = {"cosim", "simpy", "numba", "contextlib", "IPython"}


@dataclass(frozen=True, order=True)
class Place:
    """A line of a file. For a value from elsewhere, `file` names its origin, such as a command-line option."""

    file: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


@dataclass(frozen=True)
class Diagnostic:
    """One thing that is wrong with the input, and where."""

    place: Place
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}".replace("\n", "\n  ")


def _is_inside(step: tuple[FrameType, int], further: Iterable[str] = ()) -> bool:
    return str(step[0].f_globals.get("__name__")).partition(".")[0] in _INSIDES.union(further)


def is_cosims(code: FrameType | FunctionType) -> bool:
    """Whether a frame or a function is of cosim's own source."""
    names = code.f_globals if isinstance(code, FrameType) else code.__globals__
    return str(names.get("__name__")).startswith("cosim.")


def caller() -> Place:
    """The line of the user's program that called into cosim."""
    frame = sys._getframe(1)
    while frame.f_back and is_cosims(frame):
        frame = frame.f_back
    return Place(frame.f_code.co_filename, frame.f_lineno)


def cause_of(error: BaseException) -> str:
    """An exception in a line, with the last place in the user's code that it passed."""
    theirs = [step for step in traceback.walk_tb(error.__traceback__) if not _is_inside(step, {"numpy", "scipy"})]
    place = f" ({theirs[-1][0].f_code.co_filename}:{theirs[-1][1]})" if theirs else ""
    return f"{type(error).__name__}: {error}".rstrip(": ") + place


class Brief(BaseException):
    """An exception whose message says it all, so that a notebook shows it with the user's own frames alone."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines in place of its own traceback."""
        steps = [step for error in (self, self.__cause__) if error for step in traceback.walk_tb(error.__traceback__)]
        theirs = [step for step in steps if not _is_inside(step)]
        frames = dict.fromkeys(traceback.StackSummary.extract(iter(theirs)).format())  # a cause may repeat some
        return [*(frame.rstrip() for frame in frames), f"{type(self).__name__}: {self}"]


class ScenarioError(Brief, ValueError):
    """Bad input: a scenario, a file or an argument.

    Args:
        faults: Every diagnostic that was found, each with its `place` and `message`. It is an attribute too.
    """

    def __init__(self, *faults: Diagnostic) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


def refusal(place: object, message: str) -> ScenarioError:
    """Bad input with one diagnostic. Its place may also be the name of an option, or a folder."""
    return ScenarioError(Diagnostic(place if isinstance(place, Place) else Place(str(place)), message))


@contextmanager
def refusing(place: object) -> Iterator[None]:
    """Gives a ValueError a place."""
    try:
        yield
    except ScenarioError:
        raise
    except ValueError as error:
        raise refusal(place, str(error)) from None


class RunError(Brief, RuntimeError):
    """A run that failed. `result` has what was recorded until then.

    Args:
        component: The name of the component that failed.
        time: When it failed, in seconds since the start.
        cause: What went wrong.
    """

    def __init__(self, component: str, time: float, cause: str) -> None:
        super().__init__(component, time, cause)
        self.component, self.time, self.cause = component, time, cause
        self.result: Any = None

    def __str__(self) -> str:
        seconds = f"{self.time:.9f}".rstrip("0").rstrip(".")
        return f"{self.component} failed at t = {seconds} s: {self.cause}"


class EndRun(Exception):
    """Raised by a `step`, an `update` or a process, to end the run early. That is no failure; the message says why."""


class BadValue(ValueError):
    """Raised by a component's `configure`, to refuse the value of one of its keys at its line.

    Args:
        key: The key's name; a path within it, like ("panels", 2); or () for the component as a whole.
        message: What is wrong, and what to write.
    """

    def __init__(self, key: str | KeyPath, message: str) -> None:
        super().__init__(message)
        self.path: KeyPath = (key,) if isinstance(key, str) else key


@contextmanager
def under_key(*path: str | int) -> Iterator[None]:
    """Turns a ValueError into a BadValue at a key. The key of a BadValue is taken to lie within that one."""
    try:
        yield
    except ValueError as error:
        if isinstance(error, ScenarioError) and not error.faults:
            raise  # it follows from a diagnostic that is on the list already
        inner = error.path if isinstance(error, BadValue) else ()
        raise BadValue((*path, *inner), str(error)) from None


def show_warnings_briefly() -> None:
    """For a process of cosim's own: without the line of cosim's source that gave each, and each text once.

    Python's own memory of what it has shown is wiped whenever a library changes the filters, as many do on import.
    """
    shown: set[str] = set()

    def brief(message: object, *_: object, **__: object) -> str:
        is_new = str(message) not in shown
        shown.add(str(message))
        return f"warning: {message}\n" if is_new else ""

    warnings.formatwarning = brief


def nearest_place(places: Mapping[KeyPath, Place], path: KeyPath) -> Place:
    """Where a key stands, or else the nearest key that holds it."""
    known = (path[:length] for length in range(len(path), -1, -1) if path[:length] in places)
    return places.get(next(known, ()), Place("scenario"))


class Diagnostics:
    """Collects diagnostics, so that all are shown at once."""

    def __init__(self, places: Mapping[KeyPath, Place], found: Iterable[Diagnostic] = ()) -> None:
        self.places, self.found = dict(places), list(found)
        self._holders: set[KeyPath] = set()
        self._warnings: list[Diagnostic] = []

    def place(self, path: KeyPath) -> Place:
        return nearest_place(self.places, path)

    def add(self, path: KeyPath, message: str) -> None:
        self.found.append(Diagnostic(self.place(path), message))
        self._holders.update(path[:length] for length in range(len(path) + 1))
        if len(self.found) >= _MOST_DIAGNOSTICS:
            self.raise_any()

    @contextmanager
    def catching(self, path: KeyPath, subject: str) -> Iterator[None]:
        """Turns a ValueError into a diagnostic at a key, and goes on after the block."""
        try:
            yield
        except ScenarioError as error:
            if len(self.found) >= _MOST_DIAGNOSTICS:
                raise
            self.found += error.faults
        except ValueError as error:
            inner = error.path if isinstance(error, BadValue) else ()
            name = subject + "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in inner)
            self.add((*path, *inner), f"{name}: {error}")

    def warn(self, path: KeyPath, message: str) -> None:
        """Notes what can run, and is hardly what was meant."""
        self._warnings.append(Diagnostic(self.place(path), message))

    def show_warnings(self) -> None:
        """Python shows each with the user's line that led here."""
        for warning in self._warnings:
            insides = sum(1 for _ in takewhile(_is_inside, traceback.walk_stack(sys._getframe())))
            warnings.warn(str(warning), stacklevel=insides + 1)

    def touches(self, path: KeyPath) -> bool:
        """Whether there is a diagnostic at a key, or within it."""
        return path in self._holders

    def raise_any(self) -> None:
        if self.found:
            raise ScenarioError(*sorted(dict.fromkeys(self.found), key=lambda diagnostic: diagnostic.place))


def suggestion(name: object, known: Iterable[str], heading: str = "Choose from") -> str:
    """The nearest valid name, if one is near, and a line with all of them."""
    names = list(dict.fromkeys(map(str, known)))
    return f"{guess(name, names)}\n{heading}: {listed(names) or 'none'}"


def guess(name: object, known: Iterable[str]) -> str:
    """A question with the name that is spelt most alike, or else the first that has this one as a word."""
    word, names = str(name)[:100].lower(), {valid.lower(): valid for valid in known}

    def likeness(other: str) -> tuple[float, bool]:
        return difflib.SequenceMatcher(None, other, word).ratio(), other[:1] == word[:1]

    near = sorted(difflib.get_close_matches(word, names), key=likeness, reverse=True)
    near = near or [other for other in names if word in re.split(r"[._]", other)]
    return f" Did you mean {names[near[0]]}?" if near else ""


def listed(names: Sequence[str]) -> str:
    """The first few, if they are many."""
    return ", ".join(names[:_MOST_NAMES]) + (", ..." if len(names) > _MOST_NAMES else "")
