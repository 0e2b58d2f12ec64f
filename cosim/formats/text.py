"""Reads a text file however it was saved, and keeps users' text from becoming a formula."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

_CHUNK = 2**16
_PLAIN = {"-": "−–‐‑", "'": "‘’", '"': "“”„", " ": "\u00a0\u202f\u2009", "": "\ufeff\u200b\x1a"}
# Fixed-width exports fill up a text with NULs.
_PADDING = re.compile(r'(?<=[^\W\d])\0+(?=[,;\t"\n])')
_PACKED = {b"\x1f\x8b": "gzip", b"\x1f\x9d": "compress", b"PK\x03\x04": "zip, as a spreadsheet's workbook is"}


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    """Numbers and keys are ASCII in every code page. This one has °, µ and ² where most others have them."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("cosim.code_page", _as_code_page)


def text_chunks(path: Path, most_bytes: int) -> Iterator[str]:
    """The file's text in pieces, with plain line ends, spaces, quotes and minus signs. Raises ValueError."""
    too_large = ValueError(f"it is larger than the limit of {most_bytes // 2**20} MB. Split it, or thin it out.")
    try:
        with path.open("rb") as file:
            if path.stat().st_size > most_bytes:
                raise too_large
            encoding = _encoding(file.peek(4)[:4])
            reader = io.TextIOWrapper(file, encoding, "cosim.code_page" if encoding == "utf-8" else "strict")
            count = 0
            while chunk := reader.read(_CHUNK) + reader.readline(_CHUNK):
                count += len(chunk)
                if count > most_bytes:  # a pipe has no size
                    raise too_large
                yield _plain(chunk)
    except OSError as error:
        raise ValueError(f"it cannot be read: {error.strerror}. Check its name and its permissions.") from None
    except UnicodeError:
        raise ValueError("it is not a text file, or it is damaged or cut short. Save it as UTF-8 text.") from None


def read_text(path: Path, most_bytes: int) -> str:
    """All of a small file's text, as `text_chunks` gives it."""
    return "".join(text_chunks(path, most_bytes))


def _encoding(start: bytes) -> str:
    for signature, packing in _PACKED.items():
        if start.startswith(signature):
            raise ValueError(f"it is not a text file: it is packed with {packing}. Unpack it, or save it as text.")
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(start.find(0), "utf-8")


def _plain(text: str) -> str:
    if "\0" in text and "\0" in (text := _PADDING.sub("", text)):
        raise UnicodeError
    for plain, spellings in _PLAIN.items():
        for spelling in spellings:
            text = text.replace(spelling, plain)
    return text


def spreadsheet_text(cell: str) -> str:
    """Text for a CSV cell. An apostrophe goes before what a spreadsheet would run as a formula."""
    is_formula = cell.lstrip().startswith(tuple("=+-@＝＋－＠")) or cell.startswith(("\t", "\r", "\n"))
    return f"'{cell}" if is_formula else cell


def csv_lines(rows: Iterable[Iterable[object]]) -> Iterator[bytes]:
    """A line of CSV in UTF-8 for each row. None becomes an empty cell, and no text becomes a formula."""
    for row in rows:
        line = io.StringIO()
        cells = (spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row)
        csv.writer(line, lineterminator="\n").writerow(cells)
        yield line.getvalue().encode("utf-8", "backslashreplace")
