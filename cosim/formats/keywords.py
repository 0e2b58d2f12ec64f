"""The keywords of one part of a file, each with its line."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from cosim.authoring.errors import suggestion

from .source import Source, squeezed

T = TypeVar("T")

MOST_KEYWORDS = 1000


class Entry(NamedTuple):
    text: str
    line: int
    unit: str = ""


@dataclass
class Keywords:
    """The keywords of one part of a file, which starts on `line`. Their letter case does not matter."""

    source: Source
    line: int
    entries: dict[str, Entry] = field(default_factory=dict)

    def add(self, key: str, entry: Entry) -> None:
        first = self.entries.setdefault(key.upper(), entry)
        if first.text != entry.text:
            raise self.source.error(entry.line, f"{key} was given on line {first.line} already. Keep one.")

    def __contains__(self, key: str) -> bool:
        return key.upper() in self.entries and bool(self.entries[key.upper()].text)

    def entry(self, key: str, default: str | None = None) -> Entry:
        if key in self:
            return self.entries[key.upper()]
        if default is None:
            raise self.source.error(self.line, f"{key} is missing from the part that starts here. Add it.")
        return Entry(default, self.line)

    def parsed(self, key: str, parse: Callable[[str], T]) -> T:
        """What a function makes of a keyword's text. A ValueError is placed at the keyword's line."""
        text, line, _ = self.entry(key)
        with self.source.at(line):
            return parse(text)

    def choice(self, key: str, choices: Mapping[str, T], default: str | None = None) -> T:
        text, line, _ = self.entry(key, default)
        for name, value in choices.items():
            if squeezed(name) == squeezed(text):
                return value
        raise self.source.error(line, f"{key} {text[:40]} is not supported.{suggestion(text, choices, 'Use one of')}")

    def whole_number(self, key: str, most: int, default: int | None = None) -> int:
        text, line, _ = self.entry(key, None if default is None else str(default))
        if not re.fullmatch(r"\+?[0-9]{1,12}", text) or int(text) > most:
            raise self.source.error(line, f"{key} is {text[:40]!r}. Give a whole number, up to {most:,}.")
        return int(text)
