"""Which of several local fits is the fundamental.

Least squares alone cannot say: half the frequency fits as well whenever the order has room to spare.
So a lower fundamental has to earn its place.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tracker.estimators.harmonic_fit.descent import Point, descend
from tracker.estimators.harmonic_fit.solvers import SolverName
from tracker.estimators.harmonic_fit.start import candidates, clear_of_nyquist
from tracker.frames import FloatArray

GUESS_RANGE = 1.2
"""A guess is trusted to within this factor."""

_SAME_RANGE = 1.25
_LADDER = (0.95, 0.9, 0.85, 0.8, 0.7)
_SURE_SHARE, _LEAST_SHARE = 5e-3, 1e-8  # of the record's energy


@dataclass(frozen=True)
class Problem:
    samples: FloatArray
    """With the mean removed."""
    order: int
    solver: SolverName
    iterations: int

    @cached_property
    def energy(self) -> float:
        return float(self.samples @ self.samples)

    def near(self, guess: float) -> Point:
        starts = candidates(self.samples, self.order, guess / GUESS_RANGE, min(guess * GUESS_RANGE, 0.5))
        return self._best([guess, *starts])

    def anywhere(self) -> Point:
        best = self._best(candidates(self.samples, self.order, 0.0, 0.5))
        while (higher := self._promoted(best)) is not None:
            best = higher
        return self._deepened(best)

    def stands_out(self, point: Point) -> bool:
        """Whether the fit explains more than the best fundamental would in white noise."""
        return self._significant(self.energy - point.cost, point, math.log(len(self.samples) * point.order))

    def _best(self, starts: list[float]) -> Point:
        highest, *rest = sorted(starts, reverse=True)
        best = self._from(highest)
        for start in rest:
            if best.cost <= 1e-22 * self.energy:
                break
            if self._earns(rival := self._from(start), best):
                best = rival
        return best

    def _from(self, start: float) -> Point:
        """A harmonic at the Nyquist frequency magnifies noise without limit, so it must earn its place."""
        length = len(self.samples)
        point = self._descend(start, clear_of_nyquist(length, start, self.order))
        order = clear_of_nyquist(length, point.frequency, self.order)
        if order != point.order:
            point = self._descend(point.frequency, order)
        if order < self.order and (order + 1) * point.frequency < 0.5 + 0.1 / length:
            fuller = self._descend(point.frequency, order + 1)
            gain = point.cost - fuller.cost
            if gain > 1e-20 * self.energy and gain * self._spare(fuller) > 20 * fuller.cost:
                return fuller
        return point

    def _descend(self, start: float, order: int) -> Point:
        return descend(self.samples, start, order, self.solver, self.iterations)

    def _promoted(self, point: Point) -> Point | None:
        """The fit at a multiple of the frequency, if that one's harmonics hold nearly all the energy."""
        energies = np.sum(point.weights[1:].reshape(-1, 2) ** 2, axis=1) * len(self.samples) / 2
        for multiple in range(point.order, 1, -1):
            kept = energies[multiple - 1 :: multiple].sum()
            lost = energies.sum() - kept
            if kept > lost and not self._worthwhile(lost / 4, point):
                higher = self._from(min(multiple * point.frequency, 0.5 - 0.1 / len(self.samples)))
                if higher.frequency > _SAME_RANGE * point.frequency and not self._earns(point, higher):
                    return higher
        return None

    def _deepened(self, point: Point) -> Point:
        """A clean part of one cycle has shallow minima above the true one; go down through them."""
        while point.frequency * len(self.samples) < 1 and 1e-26 < point.cost / self.energy < 1e-6:
            lower = min((self._from(point.frequency * share) for share in _LADDER), key=lambda fit: fit.cost)
            if lower.cost > point.cost / 4:
                break
            point = lower
        return point

    def _earns(self, lower: Point, higher: Point) -> bool:
        """Close rivals compete on cost alone, unless the lower is under a cycle, where anything fits."""
        gain = higher.cost - lower.cost
        close = lower.frequency * _SAME_RANGE > higher.frequency
        if close and not lower.frequency < 1 / len(self.samples) <= higher.frequency:
            return gain > 0
        return self._worthwhile(gain, lower) or (close and self._significant(gain, lower, 0.0))

    def _worthwhile(self, gain: float, point: Point) -> bool:
        """More than noise would give and, as noise is seldom white, much of the signal or of the residual."""
        large = gain > _SURE_SHARE * self.energy or gain > max(point.cost, _LEAST_SHARE * self.energy)
        return large and self._significant(gain, point, 0.0)

    def _significant(self, gain: float, point: Point, log_trials: float) -> bool:
        """Laurent and Massart's bound on the tail of χ², at a chance of e⁻⁶ in all the trials."""
        freedom, tail = 2 * point.order, 6 + log_trials
        return gain * self._spare(point) > (freedom + 2 * math.sqrt(freedom * tail) + 2 * tail) * point.cost

    def _spare(self, point: Point) -> int:
        return max(len(self.samples) - 2 * point.order - 2, 1)
