"""Values over time, from a scenario or a CSV file."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.authoring.component import Continuous, built_in
from cosim.authoring.errors import BadValue
from cosim.authoring.fields import Alarm, Data, Derived, Field, File, Option, Output, State, Value
from cosim.authoring.hooks import Neighbours, adapts
from cosim.formats.dates import uncovered_run
from cosim.formats.gaps import warn_of_gaps
from cosim.formats.time_keys import TIME_DOC, read_time_keys
from cosim.units import ANY_UNIT, parse_unit

from ..later_keys import later_key
from .kinds import DTYPE_DOC, DTYPES, kind_of_number
from .series import Series, read_series
from .splines import natural_spline, spline_of_log

_FEWEST_IN_LOG = 20  # A file with fewer rows that hold is a schedule, whose steps may last as they like.


def _unit(text: Any) -> str:
    return parse_unit(str(text)).text


def _names(given: Any) -> list[str]:
    return [str(name) for name in (given if isinstance(given, list | tuple) else [given])]


@built_in
class Table(Continuous):
    """Gives `value` from rows of a time and values: floats, whole numbers, or true and false."""

    rows: Value = Option(lambda rows: rows, default=None, doc="Each is a time, and then the values.")
    path: Value = File(default=None, doc="A CSV file of such rows, in their place.")
    columns: Value = Option(_names, default=(), doc="The names of those to take from the file; by default all.")
    time: Value = Option(read_time_keys, default=None, needs="path", doc=TIME_DOC)
    outside: Value = Option(
        ("refuse", "hold"),
        default=None,
        doc="A run beyond the rows. By default `rows` hold, and of a file only the last row, with `between: hold`.",
    )
    unit: Value = Option(_unit, default="", doc="Of the values. A file's header may give it too: `torque [mN*m]`.")
    between: Value = Option(("hold", "linear", "spline"), default="hold", doc="The spline is a natural cubic.")
    dtype: Value = Option(tuple(DTYPES), default=None, doc=DTYPE_DOC)
    _row = State(dtype=int, default=-1, doc="The last row whose time has come.")
    _next_row = Alarm()
    _times = Data(1)
    _values = Data(2)
    _curvatures = Data(2, doc="A spline's second derivative at each row. The other kinds have no rows here.")
    _is_held = Derived(dtype=bool)
    value = Output("n", ANY_UNIT, doc="One element for each column.")

    @adapts
    def _adapt(self, neighbours: Neighbours) -> Mapping[str, Field]:
        series = self._series()
        first_row = self.rows[0][1:] if self.rows is not None else series.first_cells
        readers = neighbours.readers["value"] if self._misfit(series, int) is None else []
        dtype = kind_of_number(later_key(self, "dtype"), first_row, readers)
        if misfit := self._misfit(series, dtype):
            raise misfit
        return {"value": Table.value.with_type(series.values.shape[1], parse_unit(series.unit).si, dtype)}

    def _misfit(self, series: Series, dtype: type) -> BadValue | None:
        """Why the table cannot hold a kind of number, if it cannot."""
        if dtype is float:
            return None
        kind = "true or false" if dtype is bool else "whole numbers"
        if self.between != "hold":
            return BadValue("between", f"nothing lies between values that are {kind}. Use hold, or `dtype: float`.")
        if dtype is bool and series.unit:
            return BadValue("unit", f"values that are {kind} have none. Remove it, or give `dtype: float`.")
        values = series.values
        if dtype is bool:
            is_wrong = (values != 0) & (values != 1)
        else:
            is_wrong = (np.floor(values) != values) | (values > 2**53) | (values < -(2**53))
        if not is_wrong.any():
            return None
        row, column = np.unravel_index(is_wrong.argmax(), values.shape)
        cause = f"its values are taken as {kind}, and the row at {series.times[row]:g} s has {values[row, column]:g}."
        return BadValue("path" if self.path else ("rows", int(row)), f"{cause} Correct that, or the `dtype`.")

    def configure(self) -> None:
        times, values, _, source, lines, _ = self._series()
        self._check_span(float(times[0]), float(times[-1]))
        if source and (self.between != "hold" or len(times) >= _FEWEST_IN_LOG):
            bridge = "The row holds within it." if self.between == "hold" else "A straight line crosses it."
            warn_of_gaps(source, times, lines, (0.0, self.context.duration), bridge)
        self._times, self._values, self._is_held = times, values, self.between == "hold"
        self._curvatures = np.zeros((0, values.shape[1]))
        if self.between == "spline":
            self._curvatures = spline_of_log(source, times, values, lines) if source else natural_spline(times, values)

    def _series(self) -> Series:
        return read_series(self.rows, self.path, self.columns, self.unit, self.context.epoch, later_key(self, "time"))

    def _check_span(self, start: float, stop: float) -> None:
        if self.outside == "hold" or (self.outside is None and not self.path):
            return
        # A schedule's last step lasts. One that misses the run's start more likely has the wrong epoch.
        is_schedule = self.outside is None and self.between == "hold"
        if start > 0 or stop < (0.0 if is_schedule else self.context.duration):
            cause = uncovered_run(self.context.epoch, self.context.duration, [(start, stop)])
            message = f"{cause}\nChange `epoch` or `duration`, or set `outside: hold` to keep the nearest row."
            raise BadValue("path", f"{self.path.name}: {message}") if self.path else BadValue("rows", message)

    def initialize(self) -> None:
        self.update(0.0)
        self._next_row = 0.0

    def update(self, t: float) -> None:
        while self._row + 1 < len(self._times) and self._times[self._row + 1] <= t:
            self._row += 1
        self._next_row = self._times[self._row + 1] if self._row + 1 < len(self._times) else math.inf

    def output(self, t: float) -> None:
        row = max(self._row, 0)
        is_held = self._is_held or self._row < 0 or row + 1 == len(self._times)
        for column in range(len(self.value)):
            value = self._values[row, column]
            if not is_held:
                elapsed, length = t - self._times[row], self._times[row + 1] - self._times[row]
                slope = (self._values[row + 1, column] - value) / length
                if len(self._curvatures):
                    first, last = self._curvatures[row, column], self._curvatures[row + 1, column]
                    slope += (elapsed - length) * (2.0 * first + last + (last - first) * elapsed / length) / 6.0
                value += slope * elapsed
            self.value[column] = value
