"""The start of a model-exchange FMU, and its events that are not simple. The run's own integrators do the rest."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from . import driver
from .description import Description
from .equations import INFO_WORDS, FmuEquations
from .log import ERROR, status_name
from .session import Session
from .variables import Variable

_NOMINALS = "GetNominalsOfContinuousStates"


def states_of(description: Description, variables: Mapping[str, Variable]) -> list[tuple[str, float]]:
    """The name and the declared nominal value of each element of the vector of continuous states."""
    states = []
    for rate in (unknown.variable for unknown in description.model.derivatives):
        name, size = (rate.derivative or rate).name, variables[rate.name].size
        names = [f"{name}[{index + 1}]" for index in range(size)] if rate.shape else [name]
        states += [(one, variables[name].nominal) for one in names]
    return states


def indicator_count(description: Description, variables: Mapping[str, Variable]) -> int:
    if description.version == 2:
        return description.model.numberOfEventIndicators
    return sum(variables[unknown.variable.name].size for unknown in description.model.eventIndicators)


class ModelExchange(Session):
    """The driver comes with its places in the record, and with the numbers of states and indicators.

    `nominals` is where the integrator finds the size of each state, by which it scales its absolute tolerance.
    """

    driver: FmuEquations
    nominals: NDArray[np.float64]

    def _can_use_rollback(self) -> bool:
        return True

    def _begin(self) -> None:
        state, tables, arena, instance = self.driver, self.tables, self.driver.arena, self.instance
        indicators, info = arena.take(state.indicator_count), arena.take(INFO_WORDS)
        self._indicators = tables.shared(indicators, state.indicator_count)
        self._states = tables.shared(vars(state)["states"], state.state_count)
        tables.shared(vars(state)["rates"], state.state_count)
        is_old = instance.version == 2
        self._info = [tables.shared(info, 4)] if is_old else [tables.shared(info + at, 1) for at in range(INFO_WORDS)]
        self._find_functions()
        smooth = [word for port in self._steady for word in port.words]
        state.fill(smooth_words=arena.store(smooth, int), before=arena.store(arena.floats[smooth]))
        state.fill(smooth_count=len(smooth), exact_count=self._exact_count, time=state.start_time)
        state.fill(indicators=indicators, sides=arena.take(state.indicator_count), info=info)
        state.fill(version=instance.version, has_clocks=int(instance.description.has_clocks))
        state.stop_time = math.inf if instance.stop_time is None else instance.stop_time
        state.needs_ticks = int(bool(state.complete_step) or state.event_word_count > self._exact_count)
        self._resume()

    def _find_functions(self) -> None:
        function, is_old = self.tables.function, self.instance.version == 2
        completes = self.instance.abilities.needsCompletedIntegratorStep
        self.driver.fill(
            set_time=function("SetTime", "d"),
            set_states=function("SetContinuousStates", "pi"),
            get_states=function("GetContinuousStates", "pi") if self.driver.state_count else 0,
            get_rates=function("GetDerivatives" if is_old else "GetContinuousStateDerivatives", "pi"),
            get_indicators=function("GetEventIndicators", "pi"),
            complete_step=function("CompletedIntegratorStep", "ipp") if completes else 0,
            enter_event=function("EnterEventMode", ""),
            update_states=function("NewDiscreteStates" if is_old else "UpdateDiscreteStates", "p" * len(self._info)),
            leave_event=function("EnterContinuousTimeMode", ""),
        )

    def _answer(self, request: int) -> None:
        state, instance = self.driver, self.instance
        if request == driver.REPORT_PAST:
            cause = "it is read as it was at an earlier time, which model exchange does not allow."
            remedy = "Put a sampled component between it and any delay, and use no weak or strong coupling behind it."
            raise instance.error(f"{cause} {remedy}")
        if request == driver.REPORT_REFUSAL:
            self._refuse()
        if request == driver.REST_OF_EVENT:
            if self._take_info(self._info) and not self.python_state.is_over:
                self.event(state.time)
        elif self.flags[1][0]:
            self.python_state.is_over, self.python_state.next_event = True, math.inf
            self.read(self.outputs)
            return
        else:
            instance.call("EnterEventMode")
            self.write_changes()
            self.event(state.time)
        self._resume()
        self.read(self.outputs)

    def _refuse(self) -> None:
        """Fails an evaluation, and leaves the FMU fit for the next. The engine tries a shorter step where it can."""
        state, instance = self.driver, self.instance
        cause = f"fmi{instance.version}{self.tables.names[state.called]} returned {status_name(state.status)}."
        advice = "Check its inputs and parameters. If its integrator takes fixed steps, use dop853 or radau."
        error = instance.error(cause, advice, is_final=False)
        if state.status == ERROR:
            self.roll_back()
        raise error

    def _resume(self) -> None:
        """Takes the states, their nominal values and the sides of the indicators as an event has left them."""
        state, instance = self.driver, self.instance
        if not self.python_state.is_over:
            instance.call("EnterContinuousTimeMode")
        if state.state_count:
            instance.call("GetContinuousStates", self._states, state.state_count)
        if state.state_count and self.has_new_nominals and instance.has(_NOMINALS):
            nominals = np.zeros(state.state_count)
            instance.call(_NOMINALS, nominals, state.state_count)
            is_given = (nominals > 0) & np.isfinite(nominals) & (nominals != 1)  # 1 is also what no knowledge gives
            self.nominals[:] = np.where(is_given, nominals, self._declared_nominals)
        if state.indicator_count:
            instance.call("GetEventIndicators", self._indicators, state.indicator_count)
            state.sides[: state.indicator_count] = np.greater(self._indicators, 0.0)
        state.earliest, self.has_new_nominals = state.time, False
        self.save_for_rollback()

    def scale_by(self, nominals: NDArray[np.float64], declared: list[float]) -> None:
        """Before the start."""
        self.nominals, self._declared_nominals = nominals, declared
        nominals[:] = declared
