"""Calls an FMU by address from the compiled loop. Tables drive it, so it is compiled once for all FMUs.

It makes the calls of an ordinary step, and asks Python for all that is rare: events, texts and errors. Where a
function of version 3 has more arguments than that of version 2, both get them all, which does no harm in C.
"""

from __future__ import annotations

import numpy as np

from cosim.kernel.history import require_finite_at
from cosim.kernel.machine import Action, Instant
from cosim.native.memory import Address, Floats, Ints, Items, Struct
from cosim.native.primitives import as_ints, call, call_c, few, shifted

from .log import DISCARD, ERROR, OK, WARNING

# How an FMU holds a value.
DOUBLE, SINGLE, SIGNED, UNSIGNED, BOOLEAN = range(5)

NO_TIME = -1  # the bits of a float that is no number

# What Python is asked for.
REPORT_FAILURE, REPORT_REFUSAL, REPORT_OVERFLOW, REPORT_PAST, WHOLE_STEP, REST_OF_STEP, EVENT, REST_OF_EVENT = range(8)


class Transfer(Struct):
    """Variables of one type, for one call that gets or sets them.

    Each of the `size` values has `bits` in the FMU, a byte among the `places` of the run's memory, and a factor
    and an offset among the `scales`.
    """

    function: Address
    references: Ints
    count: int
    values: Floats
    size: int
    kind: int
    bits: int
    places: Ints
    scales: Floats


class FmuDriver(Struct):
    """`event_words` has the words of the inputs that change only in an event, and `seen` their values at the last.

    Times are the FMU's own, but in seconds, of which its unit has `time_unit`. `flags` takes what a function returns
    through pointers, a word for each. `saved` has the state to roll back to, unless `get_state` is zero. While a call
    `is_trial`, the FMU may refuse it, and the run may yet go on.
    """

    handle: Address
    inputs: Items[Transfer]
    outputs: Items[Transfer]
    event_words: Ints
    seen: Ints
    event_word_count: int
    python: Action
    request: int
    called: int
    status: int
    flags: Ints
    get_state: Address
    free_state: Address
    saved: Ints
    is_trial: int
    never_goes_back: int
    is_retuned: int
    is_over: int
    start_time: float
    time_unit: float
    period_ns: float
    time: float
    next_event: float


def time_tolerance(time: float) -> float:
    """Instants this close are one: the run counts nanoseconds, and an FMU adds up floats."""
    return 1e-9 + 1e-15 * abs(time)


def ask(driver: FmuDriver, request: int, instant: Instant) -> None:
    driver.request = request
    call(driver.python.function, driver.python.target, instant)


def check(driver: FmuDriver, function: int, status: int, instant: Instant) -> None:
    if not OK <= status <= WARNING:
        driver.called, driver.status = function, status
        if driver.is_trial and (status == DISCARD or (status == ERROR and driver.get_state)):
            ask(driver, REPORT_REFUSAL, instant)
        instant.machine.is_fatal = 1  # after an error, the standard allows no second try without a rollback
        ask(driver, REPORT_FAILURE, instant)


def save_state(driver: FmuDriver, instant: Instant) -> None:
    """In place of the last one, if states are saved at all."""
    if driver.get_state:
        if driver.saved[0]:
            check(driver, driver.free_state, call_c(driver.free_state, driver.handle, driver.saved), instant)
            driver.saved[0] = 0
        check(driver, driver.get_state, call_c(driver.get_state, driver.handle, driver.saved), instant)


def bit_field(words: Ints, bit: int, bits: int, is_signed: bool) -> int:
    """A whole number from so many bits. The processors that Numba compiles for are all little-endian."""
    value = words[bit >> 6] << (64 - bits - (bit & 63)) >> (64 - bits)
    return value if is_signed or bits == 64 else value & ((1 << bits) - 1)


def _put_field(words: Ints, bit: int, bits: int, value: int) -> None:
    mask = -1 if bits == 64 else ((1 << bits) - 1) << (bit & 63)
    words[bit >> 6] = words[bit >> 6] & ~mask | value << (bit & 63) & mask


def send(driver: FmuDriver, instant: Instant) -> None:
    memory = instant.memory
    for one in driver.inputs:
        kind, bits = one.kind, one.bits
        for index in few(one.size):
            place = one.places[index]
            if kind <= SINGLE:
                number = (memory[place >> 3] - one.scales[2 * index + 1]) / one.scales[2 * index]
                if kind == DOUBLE:
                    one.values[index] = number
                else:
                    _put_field(as_ints(one.values), 32 * index, 32, int(np.float32(number).view(np.int32)))
            else:
                whole = bit_field(as_ints(memory), 8 * place, 8 if kind == BOOLEAN else 64, True)
                _put_field(as_ints(one.values), bits * index, bits, whole)
                if bit_field(as_ints(one.values), bits * index, bits, kind == SIGNED) != whole:
                    ask(driver, REPORT_OVERFLOW, instant)
        status = call_c(one.function, driver.handle, one.references, one.count, one.values, one.size)
        check(driver, one.function, status, instant)


def receive(driver: FmuDriver, instant: Instant) -> None:
    memory = instant.memory
    for one in driver.outputs:
        status = call_c(one.function, driver.handle, one.references, one.count, one.values, one.size)
        check(driver, one.function, status, instant)
        kind, bits = one.kind, one.bits
        for index in few(one.size):
            place = one.places[index]
            if kind == DOUBLE:
                memory[place >> 3] = one.values[index] * one.scales[2 * index] + one.scales[2 * index + 1]
                continue
            whole = bit_field(as_ints(one.values), bits * index, bits, kind == SIGNED)
            if kind == SINGLE:
                single = np.int32(whole).view(np.float32)
                memory[place >> 3] = single * one.scales[2 * index] + one.scales[2 * index + 1]
            elif kind == BOOLEAN:
                _put_field(as_ints(memory), 8 * place, 8, 1 if whole else 0)
            else:
                as_ints(memory)[place >> 3] = whole


def has_changed(driver: FmuDriver, count: int, instant: Instant) -> bool:
    """Whether a parameter has, or one of the first so many event words."""
    changes = driver.is_retuned
    for index in few(count):
        changes += driver.seen[index] != as_ints(instant.memory)[driver.event_words[index]]
    return changes > 0


class FmuStepper(FmuDriver):
    """For co-simulation. A step goes from `time` to `end`. None begins after the instant `last_ns`.

    `checked` lists the words that the scenario reads. Any other may be infinite.

    Saving a state can cost as much as hundreds of steps. So where states are saved, that is done only when the
    `journal` is full. It has `room` for so many rows, and has `rows` of them: for each step since the saved state, the
    values at the `input_count` words of the inputs.
    """

    do_step: Address
    steps: int
    end: float
    last_ns: int
    needs_python: int
    checked: Ints
    journal: Ints
    rows: int
    room: int
    input_words: Ints
    input_count: int


def next_step(driver: FmuStepper) -> None:
    driver.steps += 1
    driver.time, driver.end = driver.end, driver.start_time + driver.steps * driver.period_ns / 1e9


def step(driver: FmuStepper, instant: Instant) -> None:
    if instant.ns <= driver.last_ns and not driver.is_over:
        _take_step(driver, instant)
    require_finite_at(driver.checked, instant)


def _add_row(driver: FmuStepper, instant: Instant) -> None:
    if driver.rows == driver.room:
        save_state(driver, instant)
        driver.rows = 0
    for index in few(driver.input_count):
        driver.journal[driver.rows * driver.input_count + index] = as_ints(instant.memory)[driver.input_words[index]]
    driver.rows += 1


def _take_step(driver: FmuStepper, instant: Instant) -> None:
    next_step(driver)
    is_eventful = driver.next_event <= driver.end + time_tolerance(driver.end)
    if driver.needs_python or is_eventful or has_changed(driver, driver.event_word_count, instant):
        ask(driver, WHOLE_STEP, instant)
        return
    if driver.get_state:
        _add_row(driver, instant)
    send(driver, instant)
    flags, time, length = driver.flags, driver.time / driver.time_unit, driver.period_ns / 1e9 / driver.time_unit
    flags[0] = flags[1] = flags[2] = 0
    flags[3] = NO_TIME
    ends, is_early, reached = shifted(flags, 1), shifted(flags, 2), shifted(flags, 3)
    is_final = driver.never_goes_back if driver.rows <= 1 else 0
    driver.status = call_c(driver.do_step, driver.handle, time, length, is_final, flags, ends, is_early, reached)
    if driver.status or flags[0] or flags[1] or flags[2]:
        ask(driver, REST_OF_STEP, instant)
    else:
        receive(driver, instant)
