"""What an FMU tells of itself: the status of each call, and its log."""

from __future__ import annotations

import re
import sys
import warnings
from collections import deque
from collections.abc import Iterable
from functools import cached_property

from .variables import Variable

OK, WARNING, DISCARD, ERROR, FATAL = range(5)

_NAMES = ("OK", "Warning", "Discard", "Error", "Fatal", "Pending")
_LINES, _MOST_WARNINGS, _MOST_LETTERS = 20, 10, 2000
# Version 2 numbers the variables of each type by themselves, and gives that type's letter.
_LETTERS = {"Real": "r", "Integer": "i", "Enumeration": "i", "Boolean": "b", "String": "s"}
_REFERENCE = re.compile(r"#([ribs]?\d+)?#")


def status_name(status: int) -> str:
    return _NAMES[status] if 0 <= status < len(_NAMES) else f"the status {status}"


def plain(text: str) -> str:
    """An FMU's words, without any that would steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


class Log:
    """Keeps the last lines, for an error, and the first warnings and errors, for the end of a run that does not fail.

    If it `is_shown`, each line also goes to the standard error stream as it comes.
    """

    def __init__(self, owner: str, version: int, variables: Iterable[Variable], is_shown: bool) -> None:
        self.lines: deque[str] = deque(maxlen=_LINES)
        self._owner, self._version, self._variables, self._is_shown = owner, version, variables, is_shown
        self._warnings: dict[str, int] = {}

    @cached_property
    def _names(self) -> dict[str, str]:
        """The first name of each value reference, as a message writes that."""
        names: dict[str, str] = {}
        for variable in (one for one in self._variables if len(one.references) == 1):
            letter = _LETTERS[variable.type] if self._version == 2 else ""
            names.setdefault(f"{letter}{variable.references[0]}", variable.name)
        return names

    def note(self, status: int, message: str) -> None:
        message = message[:_MOST_LETTERS]
        message = plain(_REFERENCE.sub(lambda found: self._names.get(found[1], found[0]) if found[1] else "#", message))
        self.lines.append(f"[{status_name(status)}] {message}")
        if self._is_shown:
            print(f"{self._owner}: {self.lines[-1]}", file=sys.stderr)
        if status in (WARNING, ERROR, FATAL) and len(self._warnings) < _MOST_WARNINGS:
            self._warnings.setdefault(message if status == WARNING else self.lines[-1], status)

    def for_error(self, is_final: bool) -> list[str]:
        """The lines for an error. One that is not final may be overcome, and then only the warnings still count."""
        self._warnings = {text: status for text, status in self._warnings.items() if status == WARNING and not is_final}
        return ["Its log:", *self.lines] if self.lines else ["Its log is empty."]

    def drop_warnings_of(self, word: str) -> None:
        self._warnings = {text: status for text, status in self._warnings.items() if word not in text.lower()}

    def warn(self) -> None:
        messages, self._warnings = self._warnings, {}
        for message in messages:
            warnings.warn(f"{self._owner}: {message}", stacklevel=1)
