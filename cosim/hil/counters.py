"""Follows the counters in the frames that come, to tell repeats and losses."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

# A counter that is up to this far behind the last is an old frame. Further back, its sender has started anew.
_OLDEST_REPEAT = 16
_MOST_UNDECLARED = 4096


@dataclass(slots=True)
class Series:
    """The frames that share a count. `undeclared` has the counts of frames since the `last` that nothing reads."""

    last: int
    modulus: int
    address: int | None
    undeclared: set[int] = field(default_factory=set)

    def is_repeat(self, count: int) -> bool:
        return (self.last - count) % self.modulus < min(_OLDEST_REPEAT, max(self.modulus // 4, 1))

    def is_ahead(self, count: int) -> bool:
        return (count - self.last - 1) % self.modulus < self.modulus // 2

    def advance(self, count: int) -> int:
        """Returns how many frames were lost before this one."""
        gap = (count - self.last - 1) % self.modulus if self.is_ahead(count) else 0
        if self.undeclared:
            gap -= sum((other - self.last - 1) % self.modulus < gap for other in self.undeclared)
            self.undeclared.clear()
        self.last = count
        return gap


class Counters:
    """The series of one line, each under a device's name and what its frames have in common: None for all of them."""

    def __init__(self) -> None:
        self._series: dict[tuple[str, Hashable], Series] = {}
        self._line: Series | None = None
        self._may_count_line = True

    def series(self, key: tuple[str, Hashable], count: int, modulus: int, address: int | None) -> Series:
        """A new one is as if the frame before this one had come."""
        if (found := self._series.get(key)) is None:
            found = self._series[key] = Series((count - 1) % modulus, modulus, address)
        return found

    def master_gap(self, series: Series, count: int) -> int:
        """A master may have one count for its whole line. That is ruled out once it stands still or goes back."""
        gap = series.advance(count)
        if self._line is None:
            self._line = Series(count, series.modulus, None)
            return gap
        self._may_count_line &= self._line.is_ahead(count)
        line_gap = self._line.advance(count)
        return min(gap, line_gap) if self._may_count_line else gap

    def pass_over(self, count: int, address: int | None) -> None:
        """A sound frame that the scenario does not declare has used up a count."""
        sharing = [one for (_, common), one in self._series.items() if common is None and one.address == address]
        for series in (*sharing, self._line):
            if series and len(series.undeclared) < _MOST_UNDECLARED:
                series.undeclared.add(count)
