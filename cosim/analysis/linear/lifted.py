"""The lifted system: one step of it is one common period, with all of that period's samples as inputs and outputs."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eig, matrix_balance, schur
from scipy.sparse.csgraph import connected_components

from cosim.native.memory import Floats

_NEGLIGIBLE = 1e-4  # of the loop's bandwidth: a mode that it moves by less, and that neither grows nor decays by more
_TOGETHER, _NOISE, _CLUSTER_NOISE = 1e-5, 1e-8, 1e-7  # of eigenvalues
_GONE = 1e-5  # a mode that falls to this share within one period is that of a sample, which is overwritten


class Channel(NamedTuple):
    """A connection's samples in one period, at `times` from its start. Their coordinates begin at the `first`."""

    name: str
    times: Floats
    elements: int
    first: int
    size: float

    @property
    def sample_names(self) -> list[str]:
        return [
            f"{self.name}[{element}] sample {k}" for k in range(len(self.times)) for element in range(self.elements)
        ]

    @property
    def sizes(self) -> Floats:
        return np.full(len(self.times) * self.elements, self.size)

    def indices(self, element: int) -> Any:
        return self.first + element + self.elements * np.arange(len(self.times))


class Modes(NamedTuple):
    """Eigenvalues over one period, with right and left vectors as columns and rows. `left @ right` is 1."""

    values: Any
    right: Any
    left: Any
    is_adrift: Any


@dataclass(frozen=True, eq=False)
class Lifted:
    """x' = a x + b u and y = c x + d u of the closed loop, where u is added to the samples y on their way.

    `owners` says who keeps each of the `states`. `adrift` has the eigenvalues that count in no verdict.
    """

    a: Any
    b: Any
    c: Any
    d: Any
    period: float
    states: list[str]
    owners: list[str]
    channels: list[Channel]
    adrift: Any = field(default_factory=lambda: np.zeros(0))

    def on_loops(self) -> Lifted:
        """Only the states that lie on a loop through two owners: those that it both moves and sees."""
        if not self.channels:  # nothing in the loop is sampled, so one component may own all its states
            return self
        size = len(self.a)
        samples = [f"{one.name} sent" for one in self.channels for _ in one.sample_names]
        graph, owners = np.block([[self.a, self.b], [self.c, self.d]]) != 0, np.array([*self.owners, *samples])
        _, labels = connected_components(graph, connection="strong")
        kept = [index for index in range(size) if len(set(owners[labels == labels[index]])) > 1]
        states, keepers = [self.states[index] for index in kept], [self.owners[index] for index in kept]
        return replace(
            self, a=self.a[np.ix_(kept, kept)], b=self.b[kept], c=self.c[:, kept], states=states, owners=keepers
        )

    def modes(self, is_steady: bool, integrated: Collection[str]) -> Modes:
        """A mode is adrift if it lies on the edge of stability and no gain on a channel moves it, as a conserved
        momentum does. Unless the loop `is_steady`, that edge is wide, since freezing it shifts the slowest poles.
        It is wide for a mode of the `integrated` states too. A law's own integrator counts, however slow it is.
        """
        values, left, right = eig(self.a, left=True)
        lasting = np.abs(values) > _GONE
        values, left, right = values[lasting], left[:, lasting].conj().T, right[:, lasting]
        left = np.linalg.lstsq(left @ right, left, rcond=1e-30)[0]  # repeated eigenvalues get vectors that pair up
        rates = np.log(values.astype(complex)) / self.period
        shifts, clusters = np.zeros(len(values)), np.abs(values[:, None] - values) < _TOGETHER
        for channel in self.channels:
            for indices in map(channel.indices, range(channel.elements)):
                moves = left @ self.b[:, indices] @ self.c[indices] @ right
                # Where eigenvalues all but coincide, only the move of their whole cluster is well conditioned.
                together = [np.abs(np.linalg.eigvals(moves[np.ix_(one, one)])).max() for one in clusters]
                residues = np.minimum(np.abs(np.diag(moves)), together)
                shifts = np.maximum(shifts, residues / np.abs(values) / self.period)
        least = _NEGLIGIBLE * np.minimum(shifts, np.abs(rates))[np.abs(values) > 0.3].max(initial=0.0)
        noise = np.where(clusters.sum(axis=1) > 1, _CLUSTER_NOISE, _NOISE) / self.period if is_steady else np.inf
        parts = np.abs(left * right.T)
        noise = np.where(2 * parts @ np.isin(self.states, list(integrated)) > parts.sum(axis=1), np.inf, noise)
        is_on_edge = np.abs(rates.real) < np.minimum(least, np.maximum(noise, _NEGLIGIBLE * np.abs(rates.imag)))
        return Modes(values, right, left, is_on_edge & (shifts < least))

    def null_motions(self, modes: Modes, integrated: Mapping[str, str]) -> Any:
        """Which modes decay within one field whose elements cancel in all other `integrated` states, as wheels do.

        `integrated` has the field of each such state.
        """
        fields, found = np.array([integrated.get(name, "") for name in self.states]), np.zeros(len(modes.values), bool)
        for index in np.flatnonzero(np.abs(modes.values) < 1):
            parts = np.abs(modes.left[index] * modes.right[:, index])
            own = fields == fields[np.argmax(parts)]
            if fields[own][0] and parts[own].sum() > (1 - _NEGLIGIBLE) * parts.sum():
                effects = self.a[np.ix_((fields != "") & ~own, own)] * modes.right[own, index]
                found[index] = np.abs(effects.sum(axis=1)).sum() < _NEGLIGIBLE * np.abs(effects).sum()
        return found

    def counted_poles(self) -> Any:
        """The eigenvalues, without those that are adrift."""
        values = np.linalg.eigvals(self.a)
        for value in self.adrift:
            values = np.delete(values, np.argmin(np.abs(values - value)))
        return values

    def growth_rate(self) -> float:
        """The greatest real part of a pole, in 1/s."""
        return float(np.log(max(np.abs(self.counted_poles()).max(initial=0.0), 1e-300)) / self.period)

    def with_gain(self, element: int, gain: float) -> Lifted:
        """With one element of the first channel multiplied. Only its poles may be used."""
        at = self.channels[0].indices(element)
        added = np.linalg.solve(np.eye(len(at)) - (gain - 1) * self.d[np.ix_(at, at)], (gain - 1) * self.c[at])
        return replace(self, a=self.a + self.b[:, at] @ added)

    def with_shift(self, samples: int) -> Lifted:
        """With each sample of the first channel replaced by the one so many before. Only its poles may be used."""
        channel = self.channels[0]
        count, late, size = len(channel.times) * channel.elements, samples * channel.elements, len(self.a)
        # The samples that are waiting, and then the new ones, form a queue: the first are read, and the last wait on.
        queue = np.eye(late + count)
        read_old, read_new, b, c = queue[:count, :late], queue[:count, late:], self.b[:, :count], self.c[:count]
        d, replaced = self.d[:count, :count], read_new - np.eye(count)
        new = np.linalg.solve(np.eye(count) - d @ replaced, np.hstack([c, d @ read_old]))
        added = replaced @ new + np.hstack([np.zeros((count, size)), read_old])
        waiting = queue[count:, late:] @ new + np.hstack([np.zeros((late, size)), queue[count:, :late]])
        return replace(self, a=np.vstack([np.hstack([self.a, np.zeros((size, late))]) + b @ added, waiting]))

    def sensitivity(self, element: int, frequencies: Floats) -> Any:
        """The share of a sine, added to one element of the first channel, that leaves it at the same frequency."""
        channel, omega = self.channels[0], 2 * np.pi * np.asarray(frequencies, float)
        at, sine = channel.indices(element), np.exp(1j * np.outer(channel.times, omega))
        balanced, (scale, _) = matrix_balance(self.a, permute=False, separate=True)
        triangle, turn = schur(balanced, output="complex")
        states, z = turn.conj().T @ (self.b[:, at] / scale[:, None]) @ sine, np.exp(1j * omega * self.period)
        for row in reversed(range(len(states))):  # back substitution, for all frequencies at once
            states[row] = (states[row] + triangle[row, row + 1 :] @ states[row + 1 :]) / (z - triangle[row, row])
        seen = (self.c[at] * scale) @ turn @ states + self.d[np.ix_(at, at)] @ sine
        return 1 + (seen * sine.conj()).mean(axis=0)
