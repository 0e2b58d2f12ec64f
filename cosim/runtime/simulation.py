"""The life of one run: it starts, moves on, pauses to save its rows, and ends in order whatever happens."""

from __future__ import annotations

import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cosim.assembly.assembly import Assembly
from cosim.authoring.errors import EndRun, RunError, ScenarioError, cause_of
from cosim.authoring.values import NS
from cosim.planning.model import Signal
from cosim.planning.names import Names
from cosim.results.result import Result

from .changes import RefusedChange, change_parameters
from .hil_session import HilSession
from .interrupts import Interrupted, Interrupts
from .options import Options
from .queries import names_in
from .recorder import Recorder
from .scheduler import Scheduler
from .snapshots import ChangeHistory, Snapshot


class Simulation:
    """One run as cosim's own packages see it. `Run` is the same run as a user sees it.

    Whatever moves the run on does so within `guarded`. Once `is_closed`, the components are terminated and the result
    is complete. `file` and `code` are the `Recorder`'s.
    """

    def __init__(self, assembly: Assembly, options: Options, file: Path | None, code: Iterable[Path] = ()) -> None:
        self.assembly, self.model, self._options = assembly, assembly.plan.model, options
        self.hil = HilSession(assembly, options, self.pause)
        self.recorder = Recorder(assembly, options, file, code)
        self.interrupts = Interrupts()
        self.is_closed = self.is_advancing = False
        self._history = ChangeHistory()
        self._new_scheduler()

    @property
    def now(self) -> float:
        return self.assembly.now

    @cached_property
    def names(self) -> Names:
        return names_in(self.model)

    @property
    def result(self) -> Result:
        if not self.is_closed:
            self.save(force=True)
        return Result(self.recorder.store)

    def begin(self, processes: Iterable[Generator[Any, Any, Any]]) -> None:
        """Finishes the first instant, or that of the checkpoint, and then lets the processes join."""
        with self.guarded():
            self.assembly.start()
            if self.recorder.resumed_from:
                self.restore(self.recorder.resumed_from)
                self.recorder.store.info["resumed_at"] = self.now
            self._options.monitor.progress(0.0, self.model.duration_ns / NS)
            self.advance(self.scheduler.now_ns)
            for process in processes:
                self.scheduler.env.process(process)
            self.hil.pace(self._options.realtime)

    def advance(self, end_ns: int) -> None:
        """Runs up to an instant, with the scheduled changes on the way. The wake-up socket may cut it short."""
        changes, history = self.model.changes, self._history
        while history.made < len(changes) and (at_ns := changes[history.made].at_ns) <= end_ns:
            if not self.hil.advance(at_ns):
                return
            values = history.take(changes)
            try:
                self._change(values)
            except RefusedChange as error:
                raise RunError(f"setting {', '.join(map(str, values))}", self.now, str(error)) from error
        self.hil.advance(end_ns)

    def read(self, signal: Signal) -> Any:
        with self._in_the_loop():
            return self.assembly.read(signal)

    def set_output(self, signal: Signal, value: Any) -> None:
        """Sets an output, which is published when the run moves on."""
        self.assembly.instances.all[signal.node].record.set(signal.field, value)
        self.scheduler.unpublished.add(signal.node)

    def set_parameter(self, signal: Signal, value: Any) -> None:
        """If a component refuses the value with a ValueError, the old one stays."""
        self._change({signal: value})
        self._history.by_hand[signal] = self._history.made, value

    def _change(self, values: Mapping[Signal, Any]) -> None:
        with self._in_the_loop():
            self._history.configured.update(change_parameters(self.assembly, values))

    def snapshot(self) -> Snapshot:
        return Snapshot.of(self.assembly, self._history)

    def restore(self, snapshot: Snapshot) -> None:
        self._history = snapshot.restore(self.assembly, self._history)
        self._new_scheduler()
        self.hil.restart_clock()

    def save(self, force: bool = False) -> None:
        store = self.recorder.store
        self.hil.report_to(store)
        # All rows up to the time that is saved are there, even if a pause falls within an instant.
        saved_ns = self.scheduler.now_ns if self.is_closed else self.scheduler.finished_ns
        store.info["time"] = saved_ns / NS
        self.recorder.save(force)
        self.hil.save_records()

    def pause(self) -> None:
        """The turn of the writer, the progress bar and Ctrl-C, about ten times a second."""
        is_interrupted, monitor = self.interrupts.signal is not None, self._options.monitor
        if is_interrupted or self.recorder.is_due:
            self.save()
            self.recorder.keep_checkpoint(self.snapshot, force=is_interrupted)
        monitor.figures(self.recorder.store.info, self.hil.pacer.latest if self.hil.is_paced else None)
        monitor.progress(self.now, self.model.duration_ns / NS)
        self.interrupts.raise_any()

    def close(self) -> None:
        if not self.is_closed:
            with self.guarded():
                self.scheduler.publish_changes()
                if not self.assembly.is_all_machine_code():
                    self.assembly.check_constants()
        if self.scheduler.now_ns >= self.model.duration_ns:
            self._end("finished", "")
        else:
            self._end("stopped", "it was closed before its end")

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """However the run ends within this block, the components are terminated and the rows are kept."""
        self.is_advancing = True
        try:
            with self.interrupts.deferred(), np.errstate(all="ignore"):  # what is not finite is reported anyway
                yield
                self.interrupts.raise_any()
        except EndRun as end:
            self._end("finished", str(end))
        except KeyboardInterrupt:
            self._end("stopped", "it was interrupted")
            interrupted = Interrupted(f"stopped at t = {self.now:g} s")
            interrupted.result, interrupted.signal = self.result, self.interrupts.signal or interrupted.signal
            raise interrupted from None
        except BaseException as error:
            failure = self._as_failure(error)
            self._end("failed", str(failure))
            failure.result = self.result
            raise failure from failure.__cause__
        finally:
            self.is_advancing = False

    def _as_failure(self, error: BaseException) -> RunError:
        if error.__cause__ is not None and type(error.__cause__) is type(error):
            error = error.__cause__  # SimPy raises a copy of what a process raised
        if isinstance(error, RunError):
            return error
        failure = RunError("a process", self.now, cause_of(error))
        failure.__cause__ = error
        return failure

    def _end(self, status: str, message: str) -> None:
        if self.is_closed:
            return
        self.is_closed, store = True, self.recorder.store
        failure = self.assembly.instances.terminate(self.now)
        if failure and status == "finished":
            status, message = "failed", str(failure)
        elif failure:
            warnings.warn(str(failure), stacklevel=1)
            failure = None
        store.info.update(status=status, message=message)
        try:
            self.save(force=True)
            if status == "finished":
                self.recorder.forget_checkpoint()
        except RunError as error:
            failure = failure or (error if status != "failed" else None)
            store.info.update(status="failed", message=str(failure or message))
            with suppress(RunError):  # there may still be room to say so
                self.save(force=True)
        finally:
            store.release()
            too_long = self.assembly.steps_too_long()
            self.assembly.arena.trim()
        for warning in too_long:
            warnings.warn(warning, stacklevel=1)
        if failure:
            failure.result = self.result
            raise failure

    def _new_scheduler(self) -> None:
        self.scheduler = self.hil.scheduler = Scheduler(self.assembly, self._options.batched, self.pause)

    @contextmanager
    def _in_the_loop(self) -> Iterator[None]:
        try:
            yield
        except (RefusedChange, ScenarioError):
            raise
        except Exception as error:
            self.scheduler.fail(error)
