"""A file that is being read: its lines and numbers, errors that name its lines, and how it was understood."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path

from cosim.authoring.errors import Place

from .numerals import NUMBER, may_be_grouped, plain_number
from .text import text_chunks

MOST_BYTES = 256 * 2**20
MOST_ROWS = 5_000_000
MOST_SEGMENTS = 100_000
LONGEST_LINE = 2**20
LARGEST_NUMBER = 1e100  # so that products of two or three stay finite

_MOST_WARNINGS = 10
_LAST_DECIMALS = re.compile(r"[0-9]([.][0-9]*(?:[eEdD][-+]?[0-9]*)?|)$")
_published: ContextVar[list[Source] | None] = ContextVar("published", default=None)


class FormatError(ValueError):
    """A file that cannot be used, with the place, the cause and the remedy."""


class Source:
    """A file's text, and what its readers have found: `notes` say how it was understood, for `cosim check`.

    Readers keep what they read in caches, so their warnings wait here until `publish` is called.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: dict[str, str] = {}
        self.warnings: list[str] = []
        self.comma_is_decimal = False
        self.thousands = ""
        self.unended_line = 0  # the last line, once it has been reached, if it has no line end
        self.ends_within_number = False
        self._point_line = 0
        self._comma: tuple[int, str] | None = None

    def place(self, line: int = 0) -> Place:
        return Place(self.path.name, line)

    def error(self, line: int, message: str) -> FormatError:
        hint = " The file ends in this line: is it cut short?" if 0 < line == self.unended_line else ""
        return FormatError(f"{self.place(line)}: {message}{hint}")

    def warn(self, line: int, message: str) -> None:
        warning = f"{self.place(line)}: {message}"
        if warning not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(warning)

    def publish(self) -> None:
        """Gives the warnings, and hands the notes to `published_sources`. To be called at each use of the file."""
        for warning in self.warnings:
            warnings.warn(warning, stacklevel=1)
        if (sources := _published.get()) is not None:
            sources.append(self)

    @contextmanager
    def at(self, line: int = 0) -> Iterator[None]:
        """Gives a place to the errors of what does not know the file."""
        try:
            yield
        except FormatError:
            raise
        except ValueError as error:
            raise self.error(line, str(error)) from None

    @cached_property
    def head(self) -> str:
        """The start of the text, which tells the file's kind."""
        with closing(self.chunks()) as chunks:  # type: ignore[type-var]
            head = next((chunk for chunk in chunks if not chunk.isspace()), "")
        if not head:
            raise self.error(0, "it is empty. Save it, or copy it, again.")
        if head.startswith("version https://git-lfs."):
            raise self.error(0, "it is only Git LFS's pointer to the file. Run `git lfs pull`.")
        if re.match(r"(?i)\s*<(?:!doctype )?html", head) and "$$SOE" not in head:
            raise self.error(0, "it is a web page, perhaps one that asks for a login. Download the file itself.")
        return head

    def chunks(self) -> Iterator[str]:
        with self.at():
            yield from text_chunks(self.path, MOST_BYTES)

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, each with its number. Only a chunk of the file is in memory at a time."""
        number, rest, latest = 1, "", list[str]()
        for chunk in self.chunks():
            *lines, rest = (rest + chunk).split("\n")
            if len(rest) > LONGEST_LINE or (lines and len(lines[0]) > LONGEST_LINE):
                raise self.error(number, f"the line is longer than {LONGEST_LINE:,} characters. Check the line ends.")
            if number + len(lines) > 2 * MOST_ROWS:
                raise self.error(0, f"it has more than {2 * MOST_ROWS:,} lines. Split it, or thin it out.")
            yield from ((at, line) for at, line in enumerate(lines, number) if line and not line.isspace())
            number, latest = number + len(lines), (latest + lines[-8:])[-8:]
        if rest.strip():
            self.unended_line = number
            self.ends_within_number = _lacks_digits(rest, latest)
            if self.ends_within_number:
                cause = "the file ends in a number that is shorter than those above it"
                self.warn(number, f"{cause}, so it may be cut short. Copy it again, or end it with a line end.")
            yield number, rest

    def count_row(self, count: int, line: int) -> None:
        if count > MOST_ROWS:
            raise self.error(line, f"the file has more than {MOST_ROWS:,} rows. Split it, or thin it out.")

    def numbers(self, cells: Sequence[str], line: int) -> list[float]:
        return self.plain_numbers(cells, line) or [self.number(cell, line) for cell in cells]

    def plain_numbers(self, cells: Sequence[str], line: int) -> list[float] | None:
        """The quick way, for cells that are all written as a program would. None for any others."""
        try:
            values = list(map(float, cells))
        except ValueError:
            return None
        joined = "".join(cells)
        # `float` also takes "nan", "1_000" and the digits of other scripts.
        if not sum(map(abs, values)) < LARGEST_NUMBER or not joined.isascii() or "_" in joined or self.thousands == ".":
            return None
        if not self._point_line and "." in joined:
            self._point_line = line
        return values

    def number(self, cell: str, line: int) -> float:
        return float(self.numeral(cell, line))

    def numeral(self, cell: str, line: int) -> str:
        """A cell's number as Python writes it, with all its digits."""
        if len(cell) < 30 and cell.isascii() and cell.isdigit():
            return cell
        plain = plain_number(cell, self.thousands)
        numeral = plain.lower().replace("d", "e").replace(",", ".") if NUMBER.fullmatch(plain) else "nan"
        if not abs(float(numeral)) < LARGEST_NUMBER:
            shown = repr(cell[:40]) if cell else "an empty cell"
            cause = "is not a number" if math.isnan(float(numeral)) else f"is beyond {LARGEST_NUMBER:g}"
            raise self.error(line, f"{shown} {cause}. Write one like -1.5e-3.")
        if "." in plain:
            self._point_line = self._point_line or line
        elif "," in plain:
            self._comma = self._comma or (line, cell)
            self.comma_is_decimal = self.comma_is_decimal or plain != cell or not may_be_grouped(cell)
        return numeral

    def check_decimal_marks(self) -> None:
        """Refuses commas that may stand between thousands. To be called when all numbers are read."""
        if self._comma is None:
            return
        line, cell = self._comma
        if self._point_line:
            cause = f"{cell[:40]!r} has a comma, and line {self._point_line} has a point in a number."
            raise self.error(line, f"{cause} Use one decimal mark, and none between thousands.")
        if not self.comma_is_decimal:
            cause = f"the comma in {cell!r} may be a decimal mark, or stand between thousands."
            raise self.error(line, f"{cause} Write decimal points, and nothing between thousands.")


def _lacks_digits(last: str, above: list[str]) -> bool:
    """Whether the rows above all end in a number of one form, of which the last line has only the start."""
    rows = (line.strip() for line in (last, *above) if _width(line) == _width(last))
    endings = (_LAST_DECIMALS.search(row[-60:].rstrip("eEdD+-")) for row in rows)
    own, *others = (re.sub(r"[-+0-9]", "0", ending[1]) if ending else None for ending in endings)
    forms = [form for form in others if form is not None]
    return own is not None and len(forms) > 1 and len(set(forms)) == 1 and forms[0].startswith(own) and forms[0] != own


def _width(line: str) -> int:
    return len(re.findall(r"[^\s,;|]+", line))


@contextmanager
def published_sources() -> Iterator[list[Source]]:
    """A list that gathers the files which are used within the block."""
    sources: list[Source] = []
    token = _published.set(sources)
    try:
        yield sources
    finally:
        _published.reset(token)


def file_version(path: Path) -> tuple[int, ...]:
    """What changes when a file does, to key a cache of its contents. Raises OSError."""
    status = path.stat()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


def squeezed(name: str) -> str:
    """A name without the letter case and the punctuation that vary from writer to writer."""
    return re.sub(r"[\W_]", "", name).upper()
