"""Opens a CCSDS message, and reads those that are text (KVN)."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from .ccsds import ROW_TAGS, Block, Message
from .ccsds_xml import XmlReader
from .keywords import Entry
from .source import Source

_VERSION = re.compile(r"^[ \t]*CCSDS_([A-Z]{3})_VERS[ \t]*=", re.IGNORECASE | re.MULTILINE)
_XML_START = re.compile(r"\s*<")
_CLOSING = {"META_START": "META_STOP", "DATA_START": "DATA_STOP", "COVARIANCE_START": "COVARIANCE_STOP"}
_MARKERS = (*_CLOSING, *_CLOSING.values())


def read_message(source: Source) -> Message | None:
    """None, if the file is no CCSDS message."""
    message = Message(source)
    if _XML_START.match(source.head):
        blocks = XmlReader(message).blocks()
    elif _VERSION.search(source.head):
        blocks = _kvn_blocks(message)
    else:
        return None
    first = next(blocks, None)
    if not message.kind or first is None:
        raise source.error(0, "it holds no segment of a CCSDS message. Check that it is the right file, and whole.")
    message.blocks = itertools.chain([first], blocks)
    source.notes["format"] = f"CCSDS {message.kind} {message.version}".strip()
    return message


def _kvn_blocks(message: Message) -> Iterator[Block]:
    source, block, marker = message.source, None, ""
    for number, line in source.lines():
        line = line.strip()
        word = line[:20].upper()
        version = _VERSION.match(line)
        if version or (word == "META_START" and message.kind in ROW_TAGS):
            if block:
                yield block
            if version:
                message.begin(version[1].upper(), line[version.end() :].strip(), number)
            block = None if version and message.kind in ROW_TAGS else message.begin_block(number)
            marker = "" if version else word
        elif word.startswith(("COMMENT", "#", "```")) or not message.kind:
            continue
        elif word in _MARKERS:
            marker = word
        elif marker == "COVARIANCE_START" or (block is None and "=" in line):
            continue
        elif block and "=" in line:
            key, _, value = line.partition("=")
            value, _, unit = value.partition("[") if value.endswith("]") else (value, "", "")
            entry = Entry(value.strip().strip("\"'"), number, unit.rstrip("]").strip())
            message.add_keyword(block, key.strip().upper(), entry)
        elif block and message.kind in ROW_TAGS and marker in ("META_STOP", "DATA_START"):
            date, *cells = line.replace(";", " ").split() or [""]
            if cells and ":" in cells[0]:
                date = f"{date}T{cells.pop(0)}"
            message.add_row(block, date, cells, number)
        else:
            cause = f"{line[:40]!r} is no KEYWORD = value, and no row after a META_STOP."
            message.refuse(block, source.error(number, f"{cause} Correct it, or put COMMENT before it."))
    if marker in _CLOSING:
        raise source.error(0, f"it ends without {_CLOSING[marker]}, so it is cut short. Copy the whole file again.")
    if block:
        yield block
