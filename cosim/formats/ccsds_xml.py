"""CCSDS messages in XML."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from xml.parsers import expat

from .ccsds import ROW_TAGS, Block, Message, in_standard_unit, standard_unit
from .keywords import Entry
from .source import LONGEST_LINE

DEEPEST_XML = 32

_KINDS = ("OEM", "AEM", "OPM", "OMM", "APM", "OCM", "ACM", "TDM", "CDM", "RDM")


class XmlReader:
    def __init__(self, message: Message) -> None:
        self.message, self.source, self.lines_before = message, message.source, 0
        self.parser = expat.ParserCreate()
        self.open: list[tuple[str, dict[str, str], int]] = []
        self.pieces: list[str] = []
        self.block: Block | None = None
        self.ended: list[Block] = []
        self.row: dict[str, str] | None = None

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.lines_before

    def blocks(self) -> Iterator[Block]:
        parser, has_begun, size = self.parser, False, 0
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self.pieces.append, self._refuse_entity
        parser.SkippedEntityHandler = self._refuse_entity
        for chunk in itertools.chain(self.source.chunks(), [None]):
            text = chunk or ""
            if not has_begun:  # the parser allows nothing before the declaration
                self.lines_before += text.count("\n") - text.lstrip().count("\n")
                text = text.lstrip()
                has_begun = bool(text)
            self._parse(text, is_last=chunk is None)
            size += len(text.encode())
            if size - parser.CurrentByteIndex + sum(map(len, self.pieces)) > LONGEST_LINE:
                cause = f"a tag or a text is longer than {LONGEST_LINE:,} characters."
                raise self.source.error(self.line, f"{cause} Check the file's kind.")
            yield from self.ended
            self.ended.clear()

    def _parse(self, text: str, is_last: bool) -> None:
        try:
            self.parser.Parse(text, is_last)
        except expat.ExpatError as error:
            cause = f"the XML is damaged{', or cut short' * is_last}: {expat.ErrorString(error.code)}."
            line = error.lineno + self.lines_before
            raise self.source.error(line, f"{cause} Correct it, or copy it again.") from None

    def _refuse_entity(self, *_: object) -> None:
        raise self.source.error(self.line, "XML entities are not expanded. Write their text in their place.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].upper()
        attributes = {key.lower(): value for key, value in attributes.items()}
        if len(self.open) >= DEEPEST_XML:
            raise self.source.error(self.line, f"elements nest over {DEEPEST_XML} deep. Check the file's kind.")
        self.open.append((tag, attributes, self.line))
        self.pieces.clear()
        if tag in _KINDS:
            self.message.begin(tag, attributes.get("version", ""), self.line)
        elif tag == "SEGMENT":
            self.block = self.message.begin_block(self.line)
        elif tag == ROW_TAGS.get(self.message.kind):
            self.row = {}

    def _end(self, _: str) -> None:
        tag, attributes, line = self.open.pop()
        entry = Entry("".join(self.pieces).strip(), line, attributes.get("units", ""))
        self.pieces.clear()
        if self.block is None or tag == "SEGMENT":
            self.ended += [self.block] if self.block else []
            self.block = None
        elif self.row is not None and tag == ROW_TAGS.get(self.message.kind):
            self._add_row(self.block, self.row, line)
            self.row = None
        elif self.row is not None and entry.text:
            for key in _row_keys(tag, self.open[-1][0], attributes):
                self._add_cell(self.row, key, entry)
        elif entry.text and self.open[-1][0] != "COVARIANCEMATRIX":
            self.message.add_keyword(self.block, tag, entry)

    def _add_cell(self, row: dict[str, str], key: str, entry: Entry) -> None:
        is_repeated = key in row and not key.startswith("ANGVEL")  # the rates of a sequence like 313 name Z twice
        if is_repeated or (key != "EPOCH" and not re.fullmatch(r"[^\s;:]+", entry.text)):
            raise self.source.error(entry.line, f"{key} must hold one number, and stand once in a state. Correct it.")
        is_standard = key == "EPOCH" or entry.unit in ("", standard_unit(key))
        row[key] = entry.text if is_standard else f"{in_standard_unit(self.source, key, entry):.17e}"

    def _add_row(self, block: Block, row: dict[str, str], line: int) -> None:
        block.names = block.names or tuple(key for key in row if key != "EPOCH")
        if missing := [key for key in ("EPOCH", *(block.names or ["each number"])) if key not in row]:
            raise self.source.error(line, f"{missing[0]} is missing from this state. Add it.")
        self.message.add_row(block, "T".join(row["EPOCH"].split()), [row[key] for key in block.names], line)


def _row_keys(tag: str, parent: str, attributes: dict[str, str]) -> list[str]:
    """The names that version 2 has for an element. Version 1's rates may be those of angles, or about axes."""
    if tag == "COMMENT" or tag.endswith("_DDOT"):
        return []
    if not tag.startswith("ROTATION"):
        return [tag]
    if parent != "ROTATIONRATES":
        return [f"ANGLE_{tag[-1]}"]
    return [f"ANGLE_{tag[-1]}_DOT", f"ANGVEL_{attributes.get('rate', '')[:1].upper()}"]
