"""Lays out a segment's rows as a run reads them, and warns of rows that cannot be trusted."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from cosim.astro.tables import Array
from cosim.astro.time import Epoch
from cosim.formats.frames import turned
from cosim.formats.rotations import conjugates, from_matrices, from_rotation_vectors, products, to_rotation_vectors
from cosim.formats.segments import Interpolation, Segment

from .polynomials import ATTITUDE, POSITION, RATE, TIME, TURN, VELOCITY, WINDOW
from .windows import Method, Windows, attitude_windows, orbit_windows, parts

_WIDEST_ARC = np.radians(45.0)
_FEWEST_TO_SHOW_NOISE = 5
_NOISY_VELOCITY = 0.1  # m/s


def fill_orbit(rows: Array, windows: Windows, segment: Segment, epoch: Epoch) -> None:
    times, positions = segment.times, rows[:, POSITION:VELOCITY]
    velocities = None if segment.rates is None else rows[:, VELOCITY:]
    rows[:, TIME] = times
    for part in parts(len(times)):
        axes = segment.frame.axes(epoch, times[part])
        positions[part] = turned(axes, segment.values[part])
        if velocities is not None and segment.rates is not None:
            velocities[part] = turned(axes, segment.rates[part])

    def steps(part: slice) -> tuple[Array, Array]:
        assert velocities is not None
        return np.diff(positions[part], axis=0), _steps(times[part], velocities[part])

    wide_arcs = _warn_of_arcs(segment, positions, velocities)
    is_sparse = 2 * wide_arcs >= len(times)  # Such rows zigzag as noisy ones do.
    rounding = np.inf if wide_arcs else 10.0
    is_noisy = velocities is not None and not is_sparse and _compare_with_rates(segment, steps, rounding)
    if velocities is None and not is_sparse:
        _warn_of_noisy_slope(segment, positions)
    method = _method(segment, Interpolation(8) if velocities is None else Interpolation(4, True), is_noisy)
    rows[:-1, WINDOW] = orbit_windows(windows, times, positions, velocities, method, bool(segment.interpolation))


def fill_attitude(rows: Array, windows: Windows, segment: Segment, epoch: Epoch) -> None:
    """TURN is the rotation vector from each row to the next. Beyond half a turn, only the rates can tell it."""
    times, rates, attitudes = segment.times, segment.rates, rows[:, ATTITUDE:TURN]
    rows[:, TIME] = times
    for part in parts(len(times)):
        attitudes[part] = products(from_matrices(segment.frame.axes(epoch, times[part])), segment.values[part])
    if rates is not None:
        rows[:, RATE:] = rates

    def shortest(part: slice) -> Array:
        return to_rotation_vectors(products(conjugates(attitudes[part][:-1]), attitudes[part][1:]))

    def steps(part: slice) -> tuple[Array, Array]:
        assert rates is not None
        by_rates = _steps(times[part], rates[part])
        misses = to_rotation_vectors(products(from_rotation_vectors(-by_rates), from_rotation_vectors(shortest(part))))
        return by_rates + misses, by_rates

    for part in parts(len(times), overlap=1):
        turns, some = shortest(part), attitudes[part]
        if rates is not None:
            by_rates = _steps(times[part], rates[part])
            turns = np.where(np.linalg.norm(by_rates, axis=1, keepdims=True) > 0.9 * np.pi, by_rates, turns)
        rows[part][:-1, TURN:RATE] = turns
        predicted = products(some[:-1], from_rotation_vectors(turns))
        some[1:] *= np.cumprod(np.copysign(1.0, np.sum(predicted * some[1:], axis=1)))[:, None]
    is_noisy = rates is not None and _compare_with_rates(segment, steps, rounding=1e-4)
    method = _method(segment, Interpolation(4) if rates is None else Interpolation(2, True), is_noisy)
    rows[:-1, WINDOW] = attitude_windows(windows, times, attitudes, method, bool(segment.interpolation))


def _method(segment: Segment, usual: Interpolation, is_noisy: bool) -> Method:
    """The slope of a polynomial through noisy rows swings, where the file's own rates do not."""
    rows, is_hermite = segment.interpolation or usual
    has_own_rates = segment.rates is not None and (not is_hermite or (is_noisy and not segment.interpolation))
    return Method(min(rows, len(segment.times)), is_hermite, has_own_rates)


def _steps(times: Array, rates: Array) -> Array:
    return 0.5 * (rates[:-1] + rates[1:]) * np.diff(times)[:, None]


def _warn_of_arcs(segment: Segment, positions: Array, velocities: Array | None) -> int:
    """How many rows are too far from the next."""
    widest, row, count = 0.0, 0, 0
    for part in parts(len(positions), overlap=1):
        travel = np.diff(positions[part], axis=0)
        if velocities is not None:
            travel = velocities[part][:-1] * np.diff(segment.times[part])[:, None]
        arcs = np.linalg.norm(travel, axis=1) / np.linalg.norm(positions[part][:-1], axis=1)
        widest, row = max((widest, row), (float(arcs.max()), part.start + int(arcs.argmax())))
        count += int(np.sum(arcs > _WIDEST_ARC))
    if count:
        cause = f"the orbit turns about {np.degrees(widest):.0f}° before the next row"
        place = segment.source.place(int(segment.lines[row]))
        warnings.warn(f"{place}: {cause}, so what lies between the rows is not to be trusted", stacklevel=1)
    return count


def _warn_of_noisy_slope(segment: Segment, positions: Array) -> None:
    """Noise shows as third differences that point one way and then the other. They have √10 times that of a chord."""
    for part in parts(len(positions), overlap=3):
        times, steps = segment.times[part], np.diff(segment.times[part])[:, None]
        chords = np.diff(positions[part], axis=0) / steps
        accelerations = 2.0 * np.diff(chords, axis=0) / (times[2:] - times[:-2])[:, None]
        misses = np.diff(accelerations, axis=0) * steps[1:-1]
        is_reversed = np.sum(misses[:-1] * misses[1:], axis=1) < 0
        if len(is_reversed) >= _FEWEST_TO_SHOW_NOISE and is_reversed.mean() > 0.5:
            noise = float(np.median(np.linalg.norm(misses, axis=1))) / np.sqrt(10)
            if noise > _NOISY_VELOCITY:
                cause = (
                    f"the positions are noisy, so the velocity, which is their slope, is off by about {noise:.2g} m/s"
                )
                place = segment.source.place(int(segment.lines[part.start]))
                warnings.warn(f"{place}: {cause}. Give the velocities too, if anything reads them", stacklevel=1)
                return


def _compare_with_rates(segment: Segment, steps: Callable[[slice], tuple[Array, Array]], rounding: float) -> bool:
    """Whether the rows are noisy. `steps` gives the changes from row to row, and what the rates make of them.

    Rates in the wrong unit or frame show as steps that they do not explain. Noise shows as misses that point one way
    and then the other, since a row that is off ends one step and begins the next.
    """
    count, unexplained, reversals = len(segment.times) - 1, 0, 0
    for part in parts(count + 1, overlap=1):
        changes, by_rates = steps(part)
        misses = changes - by_rates
        unexplained += int(np.sum(np.linalg.norm(misses, axis=1) > 0.3 * np.linalg.norm(changes, axis=1) + rounding))
        reversals += int(np.sum(np.sum(misses[:-1] * misses[1:], axis=1) < 0))
    is_noisy = count >= _FEWEST_TO_SHOW_NOISE and 2 * reversals > count - 1
    if 2 * unexplained > count and not is_noisy:
        cause = "the rates disagree with how the rows change. Check their unit and their frame"
        warnings.warn(f"{segment.source.place(int(segment.lines[0]))}: {cause}", stacklevel=1)
    return is_noisy
