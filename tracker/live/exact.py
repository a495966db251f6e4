"""`method="exact"`: the exhaustive NLS search and MAP order selection on each frame, with no smoothing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.errors import SettingsError
from tracker.estimators.chirp.estimator import HarmonicChirpEstimator
from tracker.estimators.chirp.grid import Grid
from tracker.estimators.chirp.results import ChirpFit, OrderFits
from tracker.estimators.chirp.tables import Size, measure
from tracker.live.columns import Columns, convert
from tracker.live.cost import Cost, resampler_cost
from tracker.live.engine import (
    AMPLITUDES,
    CHIRP,
    CONFIDENCE,
    FREQUENCY,
    FREQUENCY_STD,
    ORDER,
    Floats,
    hop_seconds,
)
from tracker.live.feed import Buffers, Job
from tracker.live.resample import resample
from tracker.settings import HIGHEST_PITCH_SHARE, Resolved, Settings

MEMORY_LIMIT_MB = 256
_FRAME_SAMPLES = 208  # 4 kHz for a frame of 52 ms; the work grows with the square of this
_COARSENESS = 3 / 8  # the grid is sized for this share of the harmonics
_MARGIN = 1.005  # searched beyond fmin and fmax, to tell a pitch at the limit from one past it
_MISFIT = 1e-3  # of a frame's power: no real sound is a linear chirp to better than this
_LEAKAGE = 1e-6  # of the input's power: more than the resampler lets through from above its band
_SILENCE = 1e-12
_SAME_PITCH = 2 ** (50 / 1200)


class Plan(NamedTuple):
    rate: Fraction
    grid: Grid

    @property
    def size(self) -> Size:
        return measure(self.grid, True, np.float32)


def plan(sample_rate: float, settings: Resolved) -> Plan:
    """The analysis rate and the grid, which is coarser than the paper's.

    Eqs 46 and 47 give the distance at which the sharpest possible peak has fallen by 13 %. No peak is
    further than half a step from the grid, few are that sharp, and the estimator refines every one that
    sampling may have lowered. `benchmarks/exact.py` counts the frames in which the paper's grid does better.
    """
    lowest, useful = (
        settings.fmax / HIGHEST_PITCH_SHARE,
        settings.max_order * settings.fmax / HIGHEST_PITCH_SHARE,
    )
    wanted = min(
        max(1000 * _FRAME_SAMPLES / settings.frame_ms, lowest), max(useful, 32_000 / settings.frame_ms)
    )
    unit = Fraction(10) ** (math.floor(math.log10(wanted)) - 1)  # a round rate keeps the resampler small
    rate = min(math.ceil(wanted / unit - 1e-9) * unit, Fraction(sample_rate))
    n = 2 * max(2, round(settings.frame_ms * rate / 2000)) + 1
    order = max(1, min(settings.max_order, math.ceil(rate / (2 * settings.fmin)) - 1, n // 3))
    omega_bounds = (
        2 * math.pi * settings.fmin / _MARGIN / rate,
        2 * math.pi * settings.fmax * _MARGIN / rate,
    )
    glide = math.log(2) * settings.max_glide / rate
    span = n * max(math.ceil(_COARSENESS * order), min(order, 2))
    return Plan(rate, Grid(n, order, _fft_size(2.5 * span), -(-span // 3), omega_bounds, max_glide=glide))


def exact_cost(sample_rate: float, settings: Resolved) -> Cost:
    """Raises SettingsError where the engine would."""
    rate, grid = planned = _checked_plan(sample_rate, settings)
    size, front = planned.size, resampler_cost(sample_rate, rate)
    # Each stage's work for one frame, in proportion to its size; scaled to `benchmarks/exact.py`.
    transforms = 3e-4 * size.spectra * grid.fft_size * math.log2(grid.fft_size)
    frame = 500 + transforms + 1e-3 * size.weights + 0.016 * grid.n_samples * grid.max_order**2
    load = frame / (6 * settings.hop_ms)
    return Cost(
        front.table_bytes + size.table_bytes, front.stream_bytes + size.scratch_bytes, front.load + load
    )


class ExactEngine:
    """A `tracker.live.engine.Engine`. Frames are independent, so it has no state of its own."""

    def __init__(self, sample_rate: float, settings: Resolved) -> None:
        self.rate, self._grid = _checked_plan(sample_rate, settings)
        self.before, self.after = self._grid.n_samples // 2, self._grid.n_samples // 2 + 1
        self._hop, self._threshold = hop_seconds(settings) * self.rate, settings.threshold
        self._estimator = _shared_estimator(self._grid)

    def reset(self) -> None:
        pass

    def advance(self, buffers: Buffers, samples: Floats, job: Job, out: Columns) -> None:
        audio, power = buffers.audio, buffers.power
        resample(buffers.filter, samples, audio, power, job.filled)
        for k, row in enumerate(out.rows):
            centre = (job.first + k) * self._hop
            middle = round(centre)
            frame = slice(middle - job.origin - self.before, middle - job.origin + self.before + 1)
            input_power = float(power[frame].mean(dtype=np.float64))
            if input_power > _SILENCE:
                self._fill(row, audio[frame].astype(np.float64), input_power, float(centre - middle))
            convert(buffers, math.floor(centre) - job.origin, job.base + job.first + k, out, k)

    def _fill(
        self, row: NDArray[np.float64], x: NDArray[np.float64], input_power: float, offset: float
    ) -> None:
        floor = _MISFIT * float(x @ x) / len(x) + _LEAKAGE * input_power
        fits = self._estimator.fit_orders(x, noise_floor=floor)
        order = 1 + int(np.argmin(fits.cost[1:]))
        confidence = _posterior(fits, order)
        if confidence < self._threshold or math.isnan(fits.omega0[order]):
            row[CONFIDENCE] = confidence
            return
        fit = fits.fit(order)
        if self._is_out_of_range(fit, floor) and self._threshold > 0:
            return
        row[CONFIDENCE], row[ORDER], row[AMPLITUDES : AMPLITUDES + order] = confidence, order, fit.amplitudes
        row[[FREQUENCY, CHIRP, FREQUENCY_STD]] = np.divide(
            (fit.omega0 + offset * fit.beta0, fit.beta0, min(fit.omega0_std, math.pi)), 2 * math.pi
        )

    def _is_out_of_range(self, fit: ChirpFit, floor: float) -> bool:
        """Whether the fit ran into a limit of the search, or holds only a multiple of it beyond `fmax`."""
        lowest, highest = self._grid.omega_bounds
        if not lowest * (1 + 1e-9) < fit.omega0 < highest * (1 - 1e-9):
            return True
        n, energies = self._grid.n_samples, fit.amplitudes**2
        negligible = (
            4 * math.log(n) / n * (fit.noise_variance + floor)
        )  # a harmonic that would not pay its way
        multiples = range(math.floor(highest / fit.omega0) + 1, fit.order + 1)
        return any(
            energies.sum() - energies[m - 1 :: m].sum() < negligible * (fit.order - fit.order // m)
            for m in multiples
        )


def _posterior(fits: OrderFits, order: int) -> float:
    """The probability of the orders whose pitch agrees with this one's, if the noise is white."""
    weights, ratios = np.exp(fits.cost.min() - fits.cost), fits.omega0 / fits.omega0[order]
    return min(1.0, float(weights[(ratios < _SAME_PITCH) & (ratios > 1 / _SAME_PITCH)].sum() / weights.sum()))


@lru_cache(maxsize=4)
def _shared_estimator(grid: Grid) -> HarmonicChirpEstimator:
    estimator = HarmonicChirpEstimator(
        grid.n_samples,
        grid.max_order,
        omega_bounds=grid.omega_bounds,
        max_glide=grid.max_glide,
        fft_size=grid.fft_size,
        chirp_steps=grid.chirp_steps,
        precision="single",
        memory_limit_mb=MEMORY_LIMIT_MB,
    )
    estimator.estimate(np.arange(grid.n_samples), order=1)  # compile now, so that no push has to wait for it
    return estimator


def _fft_size(about: float) -> int:
    """The nearest of the lengths that transform fastest."""
    octave = 2 ** math.floor(math.log2(about / 4))
    return int(min((factor * octave for factor in (4, 5, 6, 8)), key=lambda size: abs(size - about)))


def _checked_plan(sample_rate: float, settings: Resolved) -> Plan:
    planned = plan(sample_rate, settings)
    if planned.size.peak_bytes <= MEMORY_LIMIT_MB * 1e6:
        return planned
    advice = (
        " or ".join(_cheaper_settings(sample_rate, settings)) or "a smaller frame_ms, max_order and max_glide"
    )
    raise SettingsError(
        f"method='exact' needs {math.ceil(planned.size.peak_bytes / 1e6)} MB of memory with these settings, "
        f"above its limit of {MEMORY_LIMIT_MB} MB; use {advice}, or method='fast'."
    )


def _cheaper_settings(sample_rate: float, settings: Resolved) -> Iterator[str]:
    """For each setting that can do it alone, a lower value that fits."""
    for name in ("max_glide", "max_order", "frame_ms", "fmax"):
        for step in range(1, 41):
            value = float(f"{getattr(settings, name) * 0.8**step:.2g}") if step < 40 else 0.0
            value = math.floor(value) if name == "max_order" else value
            try:
                trial = Settings.parse(settings._asdict() | {name: value}).resolve(sample_rate)
            except SettingsError:
                break
            if plan(sample_rate, trial).size.peak_bytes <= MEMORY_LIMIT_MB * 1e6:
                yield f"{name}={value:g}"
                break
