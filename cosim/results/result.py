"""What a run recorded, as pandas frames."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.authoring.errors import Brief, listed, suggestion

from .metrics import measure_all, missed_in
from .notebook import summary_html
from .stores import ResultSource, all_rows, why_unfinished

if TYPE_CHECKING:
    import pandas as pd


class NotRecorded(Brief, KeyError):
    __str__ = Exception.__str__  # a KeyError would show its message in quotes, on one line


class Result(Mapping[str, "pd.DataFrame"]):
    """What a run recorded: a mapping from each signal's name to a pandas frame.

    `Scenario.run` and `cosim.read` return one. `result["orbit.position"]` is indexed by seconds since the start, and
    has a column for each element, in SI. The frame's `attrs["unit"]` names the unit. For a mode,
    `attrs["labels"]` has the name of each number.
    """

    def __init__(self, source: ResultSource) -> None:
        self._source = source

    @property
    def finished(self) -> bool:
        """Whether the run came to its end. One that failed, was stopped or still runs did not."""
        return self.info["status"] == "finished"

    @property
    def info(self) -> Mapping[str, Any]:
        """The status, the time reached, the seed, the versions and the resolved scenario."""
        return self._source.info

    @cached_property
    def metrics(self) -> Mapping[str, float]:
        """The value of each of the scenario's metrics, in SI, over as much of its window as was flown."""
        return measure_all(self._source)

    @property
    def missed(self) -> list[str]:
        """The names of the requirements that are not met, or not flown in full. An unfinished run meets none."""
        return missed_in(self._source, self.metrics)

    def __getitem__(self, name: str) -> pd.DataFrame:
        """The rows of the signal `name`. Raises KeyError if it was not recorded."""
        import pandas as pd

        if name not in self:
            known = suggestion(name, self, "The result has")
            raise NotRecorded(f"{name} was not recorded.{known}\nFor another, name it under `record`, and run again.")
        channel = self._source.channels[name]
        times, values = all_rows(self._source, name)
        frame = pd.DataFrame(values, index=pd.Index(times / 1e9, name="t"), columns=channel.columns)
        frame.attrs["unit"] = channel.unit
        if channel.labels:
            frame.attrs["labels"] = channel.labels
        return frame

    def __contains__(self, name: object) -> bool:
        return name in self._source.channels

    def __iter__(self) -> Iterator[str]:
        return iter(self._source.channels)

    def __len__(self) -> int:
        return len(self._source.channels)

    def __repr__(self) -> str:
        state = "finished" if self.finished else f"unfinished ({self.info['status']})"
        return f"<Result, {state} at t = {self.info['time']:g} s: {listed(list(self)) or 'nothing recorded'}>"

    def _repr_html_(self) -> str:
        """A notebook shows the summary that `cosim run` prints."""
        return summary_html(self._source, self.metrics)

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)


def source_of(result: Result) -> ResultSource:
    """The rows behind a result, for cosim's own packages, which read them piece by piece and without pandas."""
    return result._source


def read(folder: str | PathLike[str]) -> Result:
    """Opens the result that a run wrote to a folder. If that run did not finish, a warning says so.

    Args:
        folder: The folder that was given to `cosim run --out` or to `run(out=...)`.

    Returns:
        The `Result`. A signal's rows are read from the folder when they are asked for.
    """
    from .folder import FolderReader

    result = Result(FolderReader(Path(folder)))
    if not result.finished:
        why = why_unfinished(result._source)
        warnings.warn(f"{folder} is unfinished, at t = {result.info['time']:g} s: {why}", stacklevel=2)
    return result
