"""Starting frequencies, which the paper takes as given. Frequencies are in cycles a sample."""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from tracker.estimators.harmonic_fit.basis import gram
from tracker.frames import FloatArray

_PADDING = 4
_FEWEST_CYCLES, _RESOLVED_CYCLES = 0.7, 4.0  # from the second on, a Hann window parts the harmonics
_STEPS_A_CYCLE = 8  # of the highest harmonic, on the exact grid
_LARGEST_PLAIN_FFT = 2**19
_PEAKS = 4
_NEAR_BEST = 0.8


def clear_of_nyquist(length: int, frequency: float, order: int) -> int:
    """How many of `order` harmonics lie half a bin or more below the Nyquist frequency; at least one."""
    return max(1, min(order, int((0.5 - 0.5 / length) / frequency)))


def candidates(samples: FloatArray, order: int, low: float, high: float) -> list[float]:
    """Fundamentals from `low` to `high` whose harmonics hold the most energy. `samples` have no mean."""
    length = len(samples)
    size = scipy.fft.next_fast_len(_PADDING * length, real=True)
    window = np.hanning(length + 2)[1:-1]
    spectrum = scipy.fft.rfft((samples - window @ samples / window.sum()) * window, size)
    energy = np.abs(spectrum) ** 2 * (2 * length / window.sum() ** 2)
    found = _by_summation(energy, size, order, max(low, _RESOLVED_CYCLES / length), high)
    best = max((score for score, _ in found), default=0.0)
    slow = (_RESOLVED_CYCLES + 0.5) / length
    if low < slow and energy[: math.ceil(slow * order * size)].sum() * length / size >= 0.1 * best:
        found += _by_exact_cost(samples, order, max(low, _FEWEST_CYCLES / length), min(high, slow))
    best = max((score for score, _ in found), default=0.0)
    return [frequency for score, frequency in found if score >= _NEAR_BEST * best]


_Scored = list[tuple[float, float]]


def _by_summation(energy: FloatArray, size: int, order: int, low: float, high: float) -> _Scored:
    """Harmonic summation in O(Nh): each band's grid moves its highest audible harmonic a bin at a time."""
    found: _Scored = []
    low_edge, top = low, order
    while top and low_edge < high:
        high_edge = min(high, 0.5 / max(top // 2, 1) if top < order else 0.5 / top)
        grid = np.arange(math.ceil(low_edge * size * top), int(high_edge * size * top) + 1) / top
        scores = np.zeros(len(grid))
        for number in range(1, top + 1):
            heard = np.searchsorted(grid, (len(energy) - 1) / number, side="right")
            scores[:heard] += energy[(number * grid[:heard] + 0.5).astype(np.intp)]
        found += _peaks(scores, grid / size, 4 * _PEAKS)
        low_edge = max(low_edge, high_edge)
        top = top - 1 if top == order else top // 2
    kept: _Scored = []
    for score, frequency in sorted(found, reverse=True):
        if all(abs(frequency - other) * size > _PADDING / 2 for _, other in kept):
            kept.append((score, frequency))
    return kept[:_PEAKS]


def _by_exact_cost(samples: FloatArray, order: int, low: float, high: float) -> _Scored:
    """The energy that the full fit explains, for records so short that the harmonics' peaks merge."""
    length = len(samples)
    size = _STEPS_A_CYCLE * order * length
    steps = np.arange(math.ceil(low * size), min(int(high * size), (size - 1) // 2) + 1)
    if not len(steps):
        return []
    spectrum = _low_spectrum(samples, size, int(steps[-1]) * order + 1)
    scores = np.empty(len(steps))
    for i, step in enumerate(steps):
        top = clear_of_nyquist(length, step / size, order)
        products = np.concatenate([[0], spectrum[step * np.arange(1, top + 1)].view(np.float64)])
        matrix = gram(length, step / size, top) + 1e-10 * length * np.eye(2 * top + 1)
        scores[i] = products @ np.linalg.solve(matrix, products)
    # Under a cycle nearly any frequency fits, and those peaks must not crowd out the others.
    parts = (steps * length < size, steps * length >= size)
    return [peak for part in parts for peak in _peaks(scores[part], steps[part] / size, _PEAKS - 1)]


def _low_spectrum(samples: FloatArray, size: int, bins: int) -> np.typing.NDArray[np.complex128]:
    """Σ x[n] exp(2πi kn / size) for k below `bins`, with n counted from the centre."""
    if size <= _LARGEST_PLAIN_FFT:
        spectrum = scipy.fft.rfft(samples, size)[:bins]
    else:
        from scipy.signal import zoom_fft  # slower to import than most fits are to run

        spectrum = zoom_fft(samples, bins / size, bins, fs=1)
    turn = np.exp(-1j * np.pi * (len(samples) - 1) / size * np.arange(len(spectrum)))
    return np.asarray(spectrum.conj() * turn, np.complex128)


def _peaks(scores: FloatArray, frequencies: FloatArray, most: int) -> _Scored:
    padded = np.pad(scores, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((scores > padded[:-2]) & (scores >= padded[2:]))
    if len(peaks) > most:
        peaks = peaks[np.argpartition(-scores[peaks], most)[:most]]
    return [(float(scores[i]), float(frequencies[i])) for i in peaks]
