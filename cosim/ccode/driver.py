"""Calls C code by address from the compiled loop. Tables drive it, so it is compiled once for all libraries.

It converts numbers as `CSignal` does, and leaves it to Python to say what is wrong.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from cosim.kernel.machine import Action, Instant, seconds_of
from cosim.native.layout import WORD
from cosim.native.memory import Address, Arena, Floats, Ints, Items, Struct
from cosim.native.primitives import as_ints, call, call_c, view

from .signals import CSignal

# What a number is in C, and as a signal: the same 64 bits; a float of either size; an integer that is one as a signal
# too, or stands for a float; and a byte for true or false.
_SAME, _DOUBLE, _SINGLE, _WHOLE, _COUNTS, _TRUTH = range(6)


class CWord(Struct):
    """Eight bytes anywhere in memory."""

    bits: int


class CNumber(Struct):
    """One element of a signal. In C it has so many `bits`, from the bit `shift` of the word at `address` on.

    The processors that Numba compiles for are all little-endian. As a signal it is the word `signal`, or for true or
    false the byte at its bit `signal_shift`. An integer lies between `least` and `most`.
    """

    kind: int
    address: Address
    signal: Floats
    shift: int
    bits: int
    signal_shift: int
    least: int
    most: int
    factor: float
    offset: float


class CGuard(Struct):
    """A word that must keep its `bits`: the one behind an argument, or the error status of Simulink's code."""

    address: Address
    bits: int


class CStepper(Struct):
    """`function` takes six `pointers`. `python` takes the whole step if the code `is_isolated`, and else fails.

    The `parameters` are written only at a step that finds them `is_retuned`.
    """

    function: Address
    pointers: Ints
    time: Address
    inputs: Items[CNumber]
    parameters: Items[CNumber]
    outputs: Items[CNumber]
    guards: Items[CGuard]
    python: Action
    is_retuned: int
    is_isolated: int


def numbers_of(arena: Arena, signal: CSignal, address: int, first_word: int) -> Iterator[CNumber]:
    """The table for a signal that lies at an address in C, and from a word on in the arena."""
    size, kind = signal.stored_as.itemsize, _kind_of(signal)
    least, most = (0, 0) if signal.stored_as.kind == "f" else signal.limits
    for index, element in enumerate(signal.elements()):
        start = address + index * size
        # A word that starts with the number might end beyond the library's memory. Only packed structs need the second.
        word = max(start - start % WORD, start + size - WORD)
        signal_word, byte = divmod(element, WORD) if signal.dtype is bool else (element, 0)
        number = CNumber(arena, kind=kind, address=word, shift=8 * (start - word), bits=8 * size)
        number.fill(signal=first_word + signal_word, signal_shift=8 * byte, least=least, most=most)
        number.fill(factor=signal.factor, offset=signal.offset)
        yield number


def _kind_of(signal: CSignal) -> int:
    if signal.dtype is not float:
        return _TRUTH if signal.dtype is bool else _WHOLE
    if signal.type == "float64":
        return _DOUBLE if signal.is_scaled else _SAME
    return _SINGLE if signal.type == "float32" else _COUNTS


def _with_bits(word: int, shift: int, bits: int, value: int) -> int:
    mask = (-1 if bits == 64 else (1 << bits) - 1) << shift
    return word & ~mask | value << shift & mask


def _write(number: CNumber) -> bool:
    """Whether the signal fits."""
    kind, target, raw = number.kind, view(CWord, number.address), as_ints(number.signal)[0]
    if kind == _SAME:
        target.bits = raw
        return True
    if kind == _TRUTH:
        raw = raw >> number.signal_shift & 1
    elif kind == _WHOLE:
        if not number.least <= raw <= number.most:
            return False
    else:
        value = (number.signal[0] - number.offset) / number.factor
        if kind == _DOUBLE:
            raw = int(np.float64(value).view(np.int64))
        elif kind == _SINGLE:
            if math.isfinite(value) and not math.isfinite(np.float32(value)):
                return False
            raw = int(np.float32(value).view(np.int32))
        else:
            value = np.rint(value)
            if not number.least <= value < number.most + 1.0:
                return False
            raw = int(value)
    target.bits = _with_bits(target.bits, number.shift, number.bits, raw)
    return True


def _read(number: CNumber) -> bool:
    """Whether the number fits."""
    kind, signal, raw = number.kind, as_ints(number.signal), view(CWord, number.address).bits
    if kind == _SAME:
        signal[0] = raw
        return True
    raw = raw << (64 - number.bits - number.shift) >> (64 - number.bits)
    if kind == _DOUBLE:
        number.signal[0] = np.int64(raw).view(np.float64) * number.factor + number.offset
    elif kind == _SINGLE:
        number.signal[0] = np.int32(raw).view(np.float32) * number.factor + number.offset
    elif kind == _TRUTH:
        signal[0] = _with_bits(signal[0], number.signal_shift, 8, 1 if raw else 0)
    else:
        if number.least == 0 and number.bits < 64:
            raw &= number.most
        if raw < number.least:
            return False
        if kind == _WHOLE:
            signal[0] = raw
        else:
            number.signal[0] = raw * number.factor + number.offset
    return True


def _step(driver: CStepper, seconds: float) -> bool:
    """Whether all went well."""
    if driver.is_retuned:
        driver.is_retuned = 0
        for number in driver.parameters:
            _write(number)
    for number in driver.inputs:
        if not _write(number):
            return False
    view(CWord, driver.time).bits = int(np.float64(seconds).view(np.int64))
    at = driver.pointers
    call_c(driver.function, at[0], at[1], at[2], at[3], at[4], at[5])
    is_sound = True
    for guard in driver.guards:
        is_sound &= view(CWord, guard.address).bits == guard.bits
    for number in driver.outputs:
        is_sound &= _read(number)
    return is_sound


def step(driver: CStepper, instant: Instant) -> None:
    if driver.is_isolated or not _step(driver, seconds_of(instant)):
        call(driver.python.function, driver.python.target, instant)
