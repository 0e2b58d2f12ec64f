"""Catalogues of mean elements: TLEs, and OMMs as text, XML, CSV or JSON. An entry is checked once it is chosen."""

from __future__ import annotations

import json
import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from .ccsds import Block
from .keywords import Entry
from .sheets import Sheet, is_summary
from .source import LONGEST_LINE, FormatError, Source, squeezed

MOST_ENTRIES = 1_000_000

NAME_KEYS = ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID")
_KEYS = (
    *NAME_KEYS, "EPOCH", "MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER",
    "MEAN_ANOMALY", "BSTAR", "EPHEMERIS_TYPE", "MEAN_ELEMENT_THEORY", "REF_FRAME", "CENTER_NAME", "TIME_SYSTEM",
    "DECAY_DATE", "MASS", "GM",
)  # fmt: skip
_SPELLINGS = {squeezed(key): key for key in _KEYS}
# CelesTrak leaves out of CSV and JSON what is the same for all its sets.
_USUAL = {"MEAN_ELEMENT_THEORY": "SGP4", "REF_FRAME": "TEME", "CENTER_NAME": "EARTH", "TIME_SYSTEM": "UTC"}
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_LONGEST_NAME = 26  # with the "0 " that may go before it
_BETWEEN_FIELDS, _WITHIN_FIELD = "\x1f", "\x1e"
_JSON_START = re.compile(r"(?:\s*+(?://|```).*+)*+\s*+(?:\[\s*+)?\{")
_JSON_REMARK = re.compile(r"^[ \t]*(?://|```).*", re.MULTILINE)
_TO_BRACE = re.compile(r'(?:[^{}"]++|"(?:[^"\\]++|\\.)*+")*+([{}])', re.DOTALL)


def is_omm_table(head: str) -> bool:
    """Whether a file that is no CCSDS message has the keywords of an OMM, as CSV and JSON do."""
    start = squeezed(head[:20_000])
    return "MEANMOTION" in start and "RAOFASCNODE" in start


def identity(name: str) -> str:
    """What all spellings of a name or a catalogue number share. The Alpha-5 number E8493 is 148493."""
    plain = squeezed(name.removesuffix(".0"))
    if len(plain) == 5 and plain[0] in _ALPHA_5 and plain[1:].isdecimal():
        plain = f"{10 + _ALPHA_5.index(plain[0])}{plain[1:]}"
    return plain.lstrip("0") or plain[:1]


class Catalogue:
    """A file's entries, each kept as one string, so that a catalogue takes little more memory than its text."""

    def __init__(self, source: Source, is_tle: bool = False) -> None:
        self.source, self.is_tle = source, is_tle
        self._records: list[str] = []
        self._lines, self._hashes = array("i"), array("q")
        self._faults: dict[int, ValueError] = {}

    def __len__(self) -> int:
        return len(self._records)

    def add(self, line: int, names: Sequence[str], fields: Sequence[str], fault: ValueError | None = None) -> None:
        """`names` are a name, an international designator and a catalogue number, any of which may be empty."""
        if len(self) >= MOST_ENTRIES:
            raise self.source.error(line, f"the file has more than {MOST_ENTRIES:,} element sets. Split it.")
        if fault:
            self._faults[len(self)] = fault
        self._records.append(_BETWEEN_FIELDS.join(text.replace(_BETWEEN_FIELDS, " ") for text in (*names, *fields)))
        self._lines.append(line)
        self._hashes.extend(hash(identity(name)) for name in names)

    def add_keywords(self, line: int, entries: Mapping[str, Entry], fault: ValueError | None = None) -> None:
        texts = [entries[key].text if key in entries else "" for key in NAME_KEYS]
        for key in _KEYS[len(NAME_KEYS) :]:
            text, own_line, unit = entries.get(key, Entry("", line))
            rest = [unit, str(own_line - line)] if unit or own_line != line else []
            texts.append(_WITHIN_FIELD.join(part.replace(_WITHIN_FIELD, " ") for part in (text, *rest)))
        self.add(line, texts[: len(NAME_KEYS)], texts[len(NAME_KEYS) :], fault)

    def named(self, name: str) -> list[int]:
        """The entries that go by a name or a number."""
        wanted = identity(name)
        found = np.unique(np.flatnonzero(np.frombuffer(self._hashes, np.int64) == hash(wanted)) // len(NAME_KEYS))
        return [entry for entry in found.tolist() if wanted and wanted in map(identity, self.names(entry))]

    def names(self, entry: int) -> list[str]:
        return [name for name in self.fields(entry)[: len(NAME_KEYS)] if name]

    def line(self, entry: int) -> int:
        return self._lines[entry]

    def fields(self, entry: int) -> list[str]:
        return self._records[entry].split(_BETWEEN_FIELDS)

    def block(self, entry: int) -> Block:
        """The keywords of an OMM. Raises what was wrong with its text."""
        if entry in self._faults:
            raise self._faults[entry]
        block = Block(self.source, self._lines[entry])
        for key, field in zip(_KEYS, self.fields(entry), strict=True):
            text, unit, later = [*field.split(_WITHIN_FIELD), "", ""][:3] if key not in NAME_KEYS else (field, "", "")
            block.entries[key] = Entry(text, block.line + int(later or 0), unit)
        return block


def read_catalogue(source: Source, blocks: Iterator[Block] | None) -> Catalogue:
    """`blocks` are those of the file, if it is a CCSDS message."""
    is_json = blocks is None and bool(_JSON_START.match(source.head))
    catalogue = Catalogue(source, is_tle=blocks is None and not is_json and not is_omm_table(source.head))
    if blocks is not None:
        for block in blocks:
            catalogue.add_keywords(block.line, block.entries, block.fault)
    elif catalogue.is_tle:
        source.notes["format"] = "TLE"
        _add_tles(catalogue)
    else:
        for line, given in _json_entries(source) if is_json else _csv_entries(source):
            texts = [(given.get(key) or _USUAL.get(key, "")).replace(_WITHIN_FIELD, " ") for key in _KEYS]
            catalogue.add(line, texts[: len(NAME_KEYS)], texts[len(NAME_KEYS) :])
        source.notes = {"format": f"OMM as {'JSON' if is_json else 'CSV'}"}
    if not len(catalogue) and source.warnings:
        raise FormatError(source.warnings[0])
    if not len(catalogue):
        raise source.error(0, "it has no TLE, and is no OPM or OMM. Check that it is the right file.")
    return catalogue


def _add_tles(catalogue: Catalogue) -> None:
    """A set is a line 1 and a line 2, under its name if it has one. Half a set is kept, to be refused if chosen."""
    start, name, first = 0, "", ""

    def add(second: str) -> None:
        number = (first or second)[2:7].strip()
        catalogue.add(start, [name, "", number], [first, second])

    for number, line in catalogue.source.lines():
        line = line.strip()
        kind = line[:2] if len(line) > _LONGEST_NAME or first or number == catalogue.source.unended_line else ""
        if line.startswith(("#", "```")):
            continue
        if first and kind != "2 ":
            add("")
            start, name, first = 0, "", ""
        if kind == "2 " and (first or len(line) == 69):
            start = start or number
            add(line.upper())
            start, name, first = 0, "", ""
        elif kind == "1 " and (len(line) > _LONGEST_NAME or number == catalogue.source.unended_line):
            start, first = start or number, line.upper()
        else:
            start, name = number, line.removeprefix("0 ")[:100]
    if first:
        add("")


@lru_cache(maxsize=256)
def _keyword(name: str) -> str:
    """The keyword that a heading spells, if it is one that is used."""
    return _SPELLINGS.get(squeezed(name), "")


def _csv_entries(source: Source) -> Iterator[tuple[int, dict[str, str]]]:
    sheet = Sheet(source, headings=["MEAN_MOTION"])
    columns = {key: column for column in sheet.columns if (key := _keyword(column.name))}
    if "MEAN_MOTION" not in columns:
        raise source.error(sheet.layout.header_line, "no header names an OMM's keywords, like MEAN_MOTION. Add it.")
    for line, cells in sheet.rows(list(columns.values()), skip_damaged=True):
        given = dict(zip(columns, cells, strict=True))
        if re.search(r"\d", given.get("EPOCH", "0")) or not (
            is_summary(cells) or line == sheet.layout.first_line
        ):  # of units
            yield line, given


def _json_entries(source: Source) -> Iterator[tuple[int, dict[str, str]]]:
    """Space-Track gives its numbers as text, and CelesTrak as numbers."""
    for line, text in _innermost_objects(source):
        try:
            given = json.loads(re.sub(r",\s*\}$", "}", text), strict=False, parse_float=str, parse_int=str)
        except (ValueError, RecursionError) as error:
            source.warn(line, f"this entry is not JSON, and is left out: {str(error).partition(':')[0]}.")
            continue
        values = {_keyword(key): value for key, value in given.items() if value is not None}
        if "MEAN_MOTION" in values or "EPOCH" in values:
            yield line, {key: str(value).strip() for key, value in values.items()}


def _innermost_objects(source: Source) -> Iterator[tuple[int, str]]:
    """The text of each object that holds no other, with its line. The list around them is never in memory."""
    text, line, is_open, is_list = "", 1, False, "[" in _JSON_REMARK.sub("", source.head).partition("{")[0]
    for chunk in source.chunks():
        text, at = text + _JSON_REMARK.sub("", chunk), 0
        while match := _TO_BRACE.match(text, at):
            if is_open and match[1] == "}":
                yield line, "{" + match[0]
            line, at, is_open = line + match[0].count("\n"), match.end(), match[1] == "{"
        text = text[at:]
        if len(text) > LONGEST_LINE:
            raise source.error(line, f"an entry is longer than {LONGEST_LINE:,} characters. Check its quotes.")
    if is_open or (is_list and "]" not in text):
        source.warn(line, "the JSON is not closed, so the file may be cut short, or not in UTF-8. Save it again.")
