"""The ways in which people and spreadsheets write a number, or the lack of one."""

from __future__ import annotations

import re
import unicodedata

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?")
TRUTHS = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "yes": 1.0, "no": 0.0}

_MISSING = re.compile(
    r"|[-+]?(?:nan(?:\(\w*\))?|1\.#(?:qnan|ind)0*)|n/?a|null|none|nil|nat|undefined|<na>|-{1,3}|#n/a|#[a-z/0]{3,8}[!?]",
    re.IGNORECASE,
)
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,13}")  # as many digits as a float holds exactly
_NEGATIVE = re.compile(r"\(([0-9][0-9., ]*)\)|([0-9][0-9., ]*)-")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?P<mark>[,. '])[0-9]{3}(?:(?P=mark)[0-9]{3})*(?P<rest>[.,][0-9]*)?")
_WITH_UNIT = re.compile(rf"({NUMBER.pattern}) ?((?!T\d)(?:[^\W\d_]|[%°])[^\s:,;]{{0,30}})")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds what a program writes where it has no value."""
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(plain_number(cell)))


def plain_number(cell: str, thousands: str = "") -> str:
    """A number with ASCII digits, its sign in front, and nothing between the thousands.

    `thousands` is the mark that other numbers of the file show to stand between them.
    """
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    if _HEXADECIMAL.fullmatch(cell):
        return str(int(cell, 16))
    if match := _NEGATIVE.fullmatch(cell):
        cell = f"-{match[1] or match[2]}"
    if (match := _GROUPED.fullmatch(cell)) and (match["mark"] == thousands or thousands_mark(cell)):
        return cell.replace(match["mark"], "")
    return cell


def thousands_mark(cell: str) -> str:
    """The mark between a number's thousands, where it can be nothing else, as in 1,234.5 and 1.234.567."""
    match = _GROUPED.fullmatch(cell)
    if not match or (match["rest"] or "").startswith(match["mark"]):
        return ""
    return match["mark"] if match["rest"] or match["mark"] in " '" or cell.count(match["mark"]) > 1 else ""


def may_be_grouped(cell: str) -> bool:
    return bool(_GROUPED.fullmatch(cell))


def number_and_unit(cell: str) -> tuple[str, str]:
    """The two parts of a cell like "1.5 mV". Any other cell comes back whole, with no unit."""
    match = None if NUMBER.fullmatch(cell) or _HEXADECIMAL.fullmatch(cell) else _WITH_UNIT.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")
