"""Dechirp and subtract, with joint refinement: for long, noisy or real records. Not in the paper."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tracker.estimators.separation import dechirp
from tracker.estimators.separation.joint import Mixture, Samples, atoms, refine, remainder, wrap
from tracker.frames import FloatArray

_FEW_SAMPLES_A_CHIRP = 16  # below this, peaks merge and mislead, and random starts are cheap
# Each extra effort is bounded in points: starts times samples times chirps.
_MOST_RANDOM_STARTS, _RANDOM_POINTS = 1024, 2**16
_MOST_SHAKES, _SHAKEN_POINTS = 256, 2**14
_CROWDED_POINTS = 2**17
_SEVERAL_PEAKS_POINTS = 2**12
_MOST_SWEEPS = 4


@dataclass(frozen=True)
class Search:
    samples: Samples
    max_rate: float
    tolerance: float
    progress: Callable[[str], None]

    def fits(self, count: int) -> list[Mixture]:
        """Local least-squares fits of `count` chirps, the best first."""
        fit = Mixture(np.empty((2, 0)), np.empty(0, complex), 1.0)
        for number in range(1, count + 1):
            self.progress(f"Searching for chirp {number} of {count}")
            peaks = self._peaks(
                remainder(self.samples, fit.shapes, fit.weights), persist=fit.misfit > self.tolerance
            )
            fit = self._joined(fit.shapes, peaks)
        fits = [self._revisited(fit)]
        if len(self.samples) <= _FEW_SAMPLES_A_CHIRP * count:
            scattered = self._from_random_starts(count)
            fits += [self._revisited(scattered[0]), *scattered]
        fits.sort(key=lambda fit: max(fit.misfit, self.tolerance))
        return [self._shaken(fits[0]), *fits[1:]]

    def _peaks(self, left: Samples, *, persist: bool) -> FloatArray:
        """With `persist`, search more of a long record for as long as nothing stands out from the noise."""
        length = len(left)
        span = dechirp.searched_span(length, self.max_rate, dechirp.QUICK)
        longest = dechirp.searched_span(length, self.max_rate, dechirp.THOROUGH) if persist else span
        ceiling = dechirp.noise_ceiling(length, self.max_rate) * np.vdot(left, left).real
        while True:
            peaks = dechirp.strongest(left, self.max_rate, span)
            if span >= longest or abs(np.vdot(atoms(peaks[:, :1], length), left)) ** 2 > ceiling:
                return peaks
            span = min(2 * span + span % 2, longest)
            self.progress(f"Nothing clear yet: searching the middle {span} of {length} samples")

    def _joined(self, shapes: FloatArray, peaks: FloatArray) -> Mixture:
        """The best joint fit of `shapes` and one of the peaks. Long records try the strongest alone."""
        tried = max(1, _SEVERAL_PEAKS_POINTS // (len(self.samples) * (shapes.shape[1] + 1)))
        starts = np.stack([np.column_stack([shapes, peak]) for peak in peaks.T[:tried]])
        return refine(self.samples, starts, self.max_rate)[0]

    def _revisited(self, fit: Mixture) -> Mixture:
        """Look for each chirp anew with the others removed: the first were found in the rest's presence."""
        count = len(fit.weights)
        for _ in range(_MOST_SWEEPS if count > 1 else 0):
            before = fit
            for number in range(1, count + 1):
                if fit.misfit <= self.tolerance:
                    return fit
                self.progress(f"Checking chirp {number} of {count}: residual {fit.misfit:.3g}")
                others = np.arange(count) != number - 1
                left = remainder(self.samples, fit.shapes[:, others], fit.weights[others])
                rival = self._joined(fit.shapes[:, others], self._peaks(left, persist=False))
                if rival.misfit < fit.misfit * (1 - 1e-8):
                    fit = rival
            if fit is before:
                break
        return fit

    def _shaken(self, fit: Mixture) -> Mixture:
        """Restart nearby, half the time with one chirp moved onto another: close chirps make one peak."""
        length, count = len(self.samples), len(fit.weights)
        sets = min(_MOST_SHAKES, _SHAKEN_POINTS // (length * count))
        if length * count <= _CROWDED_POINTS and _is_crowded(fit.shapes, length):
            sets = max(sets, 8)
        random = np.random.default_rng(0)
        for _ in range(_MOST_SWEEPS if sets >= 2 else 0):
            if fit.misfit <= self.tolerance:
                break
            starts = np.repeat(fit.shapes[None], sets, axis=0)
            for start in starts[::2]:
                start[:, random.integers(count)] = start[:, random.integers(count)]
            starts += random.normal(size=starts.shape) * [[0.5 / length], [2 / length**2]]
            rival = refine(self.samples, starts, self.max_rate, steps=30)[0]
            if rival.misfit >= fit.misfit * (1 - 1e-8):
                break
            fit = refine(self.samples, rival.shapes[None], self.max_rate)[0]
        return fit

    def _from_random_starts(self, count: int) -> list[Mixture]:
        sets = min(_MOST_RANDOM_STARTS, max(1, _RANDOM_POINTS // (len(self.samples) * count)))
        self.progress(f"Trying {sets} more starting points")
        starts = np.random.default_rng(0).uniform(-1, 1, (sets, 2, count)) * [[0.5], [self.max_rate]]
        return refine(self.samples, starts, self.max_rate)


def _is_crowded(shapes: FloatArray, length: int) -> bool:
    """Whether two chirps lie within a few bins of each other from end to end."""
    gaps = shapes[:, :, None] - shapes[:, None]
    bins = np.abs(wrap(gaps[0])) * length + np.abs(gaps[1]) * length**2
    return bool(np.sum(bins < 8) > shapes.shape[1])
