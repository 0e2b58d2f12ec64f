"""Evaluates a model-exchange FMU from the compiled loop, completes its steps, and takes it through simple events."""

from __future__ import annotations

import math

from cosim.kernel.machine import Instant, seconds_of
from cosim.native.memory import Address, Floats, Ints
from cosim.native.primitives import as_ints, call_c, few, shifted

from .driver import (
    EVENT,
    REPORT_PAST,
    REST_OF_EVENT,
    FmuDriver,
    ask,
    bit_field,
    check,
    has_changed,
    receive,
    save_state,
    send,
    time_tolerance,
)

INFO_WORDS = 6
_NOISE, _FAR = 1e-12, 1e100  # the least and the most that an indicator counts as from zero
_JUMP = 1e-9  # of an input's size: a smaller change within an instant is one of rounding


class FmuEquations(FmuDriver):
    """For model exchange. The FMU cannot be evaluated before `earliest`, its last event or completed step.

    An event is due once an indicator has left its side, or one of the first `exact_count` event words has changed.
    There is a margin for each indicator, and a last one for those words. It takes the other side of its boolean among
    the `crossed` when its event is due, so that the engine finds that instant. Its size is that of the indicator.

    `smooth_words` has the words of the continuous inputs, and `before` their values as the run came to this instant. A
    jump of one is an event too. `info` takes what an update of the discrete states returns. `has_event` is set by each
    event.
    """

    set_time: Address
    set_states: Address
    get_states: Address
    get_rates: Address
    get_indicators: Address
    complete_step: Address
    enter_event: Address
    update_states: Address
    leave_event: Address
    states: Floats
    rates: Floats
    state_count: int
    indicators: Floats
    sides: Ints
    indicator_count: int
    exact_count: int
    smooth_words: Ints
    before: Floats
    smooth_count: int
    info: Floats
    version: int
    has_clocks: int
    is_due: int
    has_event: int
    margins: Floats
    crossed: Ints
    alarm: Floats
    earliest: float
    stop_time: float
    needs_ticks: int
    offset_ns: int


def output(driver: FmuEquations, instant: Instant) -> None:
    if not driver.is_over:
        _evaluate(driver, instant)
    driver.is_due = 0
    for index in few(driver.indicator_count + 1):
        if index < driver.indicator_count:
            is_due = (driver.indicators[index] > 0.0) != driver.sides[index]
            distance = max(abs(driver.indicators[index]), _NOISE) if abs(driver.indicators[index]) < _FAR else _FAR
        else:
            is_due, distance = has_changed(driver, driver.exact_count, instant), 1.0
        is_due = is_due and not driver.is_over
        driver.margins[index] = distance if bit_field(driver.crossed, 8 * index, 1, False) != is_due else -distance
        driver.is_due |= is_due


def _evaluate(driver: FmuEquations, instant: Instant) -> None:
    """Steps ahead may pass the end of the run, but the FMU's time stays at the stop time that it was told."""
    handle, time = driver.handle, driver.start_time + seconds_of(instant)
    if time < driver.earliest - 2 * time_tolerance(time):
        ask(driver, REPORT_PAST, instant)
    driver.is_trial = 1
    _set_time(driver, max(time, driver.earliest), instant)
    if driver.state_count:
        check(driver, driver.set_states, call_c(driver.set_states, handle, driver.states, driver.state_count), instant)
    send(driver, instant)
    receive(driver, instant)
    _get_indicators(driver, instant)


def _set_time(driver: FmuEquations, time: float, instant: Instant) -> None:
    driver.time = min(time, driver.stop_time)
    check(driver, driver.set_time, call_c(driver.set_time, driver.handle, driver.time / driver.time_unit), instant)


def _get_indicators(driver: FmuEquations, instant: Instant) -> None:
    if driver.indicator_count:
        status = call_c(driver.get_indicators, driver.handle, driver.indicators, driver.indicator_count)
        check(driver, driver.get_indicators, status, instant)


def derivative(driver: FmuEquations, instant: Instant) -> None:
    """`output` has just told the FMU the time, the states and the inputs."""
    if not driver.is_over:
        status = call_c(driver.get_rates, driver.handle, driver.rates, driver.state_count)
        check(driver, driver.get_rates, status, instant)
    if driver.is_over or driver.time_unit != 1.0:
        for index in few(driver.state_count):
            driver.rates[index] = 0.0 if driver.is_over else driver.rates[index] / driver.time_unit


def complete(driver: FmuEquations, instant: Instant) -> None:
    """Completes the step up to the present, at which the FMU has just been evaluated. Its answer waits in the flags.

    Steps ahead may be dropped again, so this is done only where the run has really arrived.
    """
    flags, driver.is_trial = driver.flags, 0
    if driver.time < driver.next_event <= driver.time + time_tolerance(driver.time):
        _set_time(driver, driver.next_event, instant)  # the nearest nanosecond may be just short of it
    if driver.complete_step and driver.time > driver.earliest:
        status = call_c(driver.complete_step, driver.handle, driver.never_goes_back, flags, shifted(flags, 1))
        check(driver, driver.complete_step, status, instant)
        driver.earliest = driver.time
        save_state(driver, instant)


def note_inputs(driver: FmuEquations, instant: Instant) -> bool:
    """Returns whether any continuous input has jumped since it was last noted."""
    has_jumped = False
    for index in few(driver.smooth_count):
        before, now = driver.before[index], instant.memory[driver.smooth_words[index]]
        has_jumped = has_jumped or abs(now - before) > _JUMP * max(abs(now), abs(before))
        driver.before[index] = now
    return has_jumped


def update(driver: FmuEquations, instant: Instant) -> None:
    """Has an event if one is due, and sets the alarm for the next time event or tick."""
    near = time_tolerance(driver.time)
    if not driver.is_over:
        complete(driver, instant)
        is_due = note_inputs(driver, instant) or driver.is_due or driver.next_event <= driver.time + near
        needs_python = driver.flags[1] or has_changed(driver, driver.event_word_count, instant)
        if needs_python or is_due or driver.flags[0]:
            driver.has_event = 1
            if needs_python or driver.has_clocks:
                ask(driver, EVENT, instant)
            else:
                _event(driver, instant)
        driver.flags[0] = driver.flags[1] = 0
    alarm = max(driver.next_event - driver.start_time, seconds_of(instant) + 2 * near)
    if driver.needs_ticks:
        tick = math.floor((instant.ns + near * 1e9 - driver.offset_ns) / driver.period_ns) + 1
        alarm = min(alarm, (driver.offset_ns + round(tick * driver.period_ns)) / 1e9)
    driver.alarm[0] = alarm


def _event(driver: FmuEquations, instant: Instant) -> None:
    """Most events rest after one round and leave the next time event as it is. Python finishes any other."""
    handle, info = driver.handle, driver.info
    check(driver, driver.enter_event, call_c(driver.enter_event, handle), instant)
    for word in few(INFO_WORDS):
        info[word] = 0.0
    ends, nominals, values, has_next = shifted(info, 1), shifted(info, 2), shifted(info, 3), shifted(info, 4)
    status = call_c(driver.update_states, handle, info, ends, nominals, values, has_next, shifted(info, 5))
    check(driver, driver.update_states, status, instant)
    if not _is_at_rest(driver):
        ask(driver, REST_OF_EVENT, instant)
        return
    check(driver, driver.leave_event, call_c(driver.leave_event, handle), instant)
    if driver.state_count:
        check(driver, driver.get_states, call_c(driver.get_states, handle, driver.states, driver.state_count), instant)
    _get_indicators(driver, instant)
    for index in few(driver.indicator_count):
        driver.sides[index] = driver.indicators[index] > 0.0
    driver.earliest = driver.time
    save_state(driver, instant)


def _is_at_rest(driver: FmuEquations) -> bool:
    """The info has five booleans and a time. In version 2 a boolean takes half a word, and in version 3 a whole one."""
    words, bits = as_ints(driver.info), 32 if driver.version == 2 else 64
    for flag in few(3):  # another round, the end of the run, and new nominal values
        if bit_field(words, flag * bits, 32, False):
            return False
    next_event = driver.info[3 if driver.version == 2 else 5] * driver.time_unit
    return driver.next_event == (next_event if bit_field(words, 4 * bits, 32, False) else math.inf)
