"""Reads YAML into plain values, and notes the line of each key. Nothing in it is evaluated."""

from __future__ import annotations

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from cosim.authoring.errors import Diagnostic, KeyPath, Place, ScenarioError, refusal

MOST_BYTES = 4 * 2**20
MOST_VALUES = 1_000_000
MOST_DEPTH = 50

_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None, ".inf": float("inf")}
_WHOLE = re.compile(r"[-+]?\d{1,30}")
_DECIMAL = re.compile(r"[-+]?(\d{1,17}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,2})?")


@dataclass
class Document:
    """The plain values of a file, the place of each key, and what was wrong but did not stop the reading."""

    value: Any = None
    places: dict[KeyPath, Place] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    count: int = 0  # of its values, with each alias written out


def parse(text: str, file: str) -> Document:
    """Takes a code fence around the text, and lines of // in JSON. An editor's tab may be 8, 4 or 2 spaces wide."""
    is_json = re.match(r"(?:\s*+(?://|```).*+)*+\s*+\{", text)
    text = re.sub(r"(?m)^(?:```[\w ]*$|[ \t]*//.*)" if is_json else r"(?m)^```[\w ]*$", "", text)
    try:
        return _parse(text, file, tab_width=8)
    except ScenarioError:
        readings = []
        for tab_width in (4, 2) if re.search(r"(?m)^ *\t", text) else ():
            with suppress(ScenarioError):
                readings.append(_parse(text, file, tab_width))
        if not readings or readings[0].value != readings[-1].value:
            raise
        return readings[0]


def _parse(text: str, file: str, tab_width: int) -> Document:
    has_tabs = "\n\t" in text
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(tab_width), text)
    text = re.sub(r"(?<=[:,-])\t+|\t+(?=#|$)", " ", text, flags=re.MULTILINE)
    try:
        return _Reader(text, file).read()
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        begun = error.context_mark and error.context_mark.line != mark.line
        context = f" {error.context} from line {error.context_mark.line + 1}" if begun and error.context else ""
        advice = "Check the indentation, the brackets and the space after each colon."
        advice += " Units go inside a list: [1 km, 2 km]."
        if has_tabs:
            advice += " The file indents with tabs, each of which counts as up to eight spaces."
        raise refusal(Place(file, mark.line + 1), f"this is not YAML: {error.problem}{context}.\n{advice}") from None
    except YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise refusal(Place(file, line), "this line holds a control character. Remove it.") from None


def parse_value(text: str) -> Any:
    """One value, as it is typed on the command line. Raises ValueError, since the text is its own place."""
    try:
        read = parse(text, "")
    except ScenarioError as error:
        raise ValueError(error.faults[0].message) from None
    if read.diagnostics:
        raise ValueError(read.diagnostics[0].message)
    return read.value


class _Reader:
    """Works on the parser's events, so that a limit stops it before a tree is built."""

    def __init__(self, text: str, file: str) -> None:
        self.events, self.file, self.document = YAML(typ="safe", pure=True).parse(text), file, Document()
        self.anchors: dict[str, tuple[Any, int]] = {}

    def read(self) -> Document:
        self.document.places[()] = Place(self.file, 1)
        for event in (event for event in self.events if isinstance(event, events.NodeEvent)):
            if (value := self._value(event, ())) is None:
                continue
            if self.document.value is not None:
                raise self._refusal(event, "a second document starts here. Remove the `---` above, or split the file.")
            self.document.value = value
        return self.document

    def _place(self, event: Any) -> Place:
        return Place(self.file, event.start_mark.line + 1)

    def _refusal(self, event: Any, message: str) -> ScenarioError:
        return refusal(self._place(event), message)

    def _value(self, event: Any, path: KeyPath) -> Any:
        before = self.document.count
        self.document.count += 1
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                message = f"*{event.anchor} has no anchor before it. Mark a value with &{event.anchor}."
                raise self._refusal(event, message)
            value, size = self.anchors[event.anchor]
            self.document.count += size
        elif event.tag and str(event.tag) != "tag:yaml.org,2002:str":
            raise self._refusal(event, "tags are not read, and nothing is evaluated. Remove the tag.")
        elif len(path) > MOST_DEPTH:
            raise self._refusal(event, f"values are nested more than {MOST_DEPTH} deep. Flatten them.")
        elif isinstance(event, events.ScalarEvent):
            value = _plain(event.value) if event.style or event.tag else _scalar(_plain(event.value))
        else:
            value = self._list(path) if isinstance(event, events.SequenceStartEvent) else self._mapping(path)
        if self.document.count > MOST_VALUES:
            message = f"the file holds more than {MOST_VALUES:,} values, aliases counted. Put long tables in CSV files."
            raise self._refusal(event, message)
        if event.anchor and not isinstance(event, events.AliasEvent):
            self.anchors[event.anchor] = value, self.document.count - before
        return value

    def _list(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), events.SequenceEndEvent):
            self.document.places[(*path, len(items))] = self._place(event)
            items.append(self._value(event, (*path, len(items))))
        return items

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        places = self.document.places
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self._refusal(event, "a key must be a plain name. Check the brackets on this line.")
            key = _plain(event.value)
            if key in items:
                message = f"{key} is given twice, here and on line {places[(*path, key)].line}. Keep one."
                self.document.diagnostics.append(Diagnostic(self._place(event), message))
            places[(*path, key)] = self._place(event)
            value = self._value(next(self.events), (*path, key))
            if key != "<<":
                items[key] = value
                continue
            for other in value if isinstance(value, list) else [value]:
                if not isinstance(other, dict):
                    raise self._refusal(event, "<< merges keys and values. Give it an alias of those, like *name.")
                merged = other | merged
        return merged | items


def _plain(text: str) -> str:
    """Joins JSON's pairs of surrogates, and narrows a word that is wholly in an East Asian keyboard's wide letters."""
    if re.fullmatch(r"[\uff01-\uff5e\u3000 ]+", text):
        return unicodedata.normalize("NFKC", text)
    return text if text.isascii() else text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")


def _scalar(text: str) -> Any:
    """As in YAML 1.2: `no` and `1:30` are text, and `1e-3` is a number. Dates stay text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text) if _DECIMAL.fullmatch(text) else text
