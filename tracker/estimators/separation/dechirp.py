"""Find the strongest chirps in a record: remove each trial rate and take an FFT.

The full grid grows as the cube of the length. Where it is too large, the middle of the record is searched
and each peak is followed outwards, doubling the span, on a small grid of its own.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from tracker.estimators.separation.joint import Samples, atoms
from tracker.frames import FloatArray
from tracker.model.chirp import time_index

QUICK, THOROUGH = 8e6, 1e9
"""Sizes of grid, in FFT points."""

_RATE_STEP = 2.0  # over length²: a chirp midway between two trial rates loses 1 dB
_BATCH_POINTS = 2**16
_PEAKS = 4
_ZOOM_BLOCKS = 128
_ZOOM_FREQUENCIES, _ZOOM_RATES = np.linspace(-2, 2, 17), np.linspace(-16, 16, 33)


def searched_span(length: int, max_rate: float, budget: float) -> int:
    """How many samples, about the same centre, a grid of `budget` points covers."""
    affordable = (budget * _RATE_STEP / (4 * max(max_rate, 1e-30))) ** (1 / 3)
    return length - 2 * max(0, math.ceil((length - affordable) / 2))


def strongest(samples: Samples, max_rate: float, span: int) -> FloatArray:
    """The shapes, (2, peaks), of a few peaks in the middle `span` samples; the strongest overall first."""
    shapes = _grid_peaks(_middle(samples, span), max_rate)
    while span < len(samples):
        span = min(2 * span + span % 2, len(samples))
        shapes = np.stack([_zoom(_middle(samples, span), shape, max_rate) for shape in shapes.T], axis=1)
    strength = np.abs(atoms(shapes, len(samples)).conj() @ samples)
    return shapes[:, np.argsort(-strength)]


def noise_ceiling(length: int, max_rate: float) -> float:
    """A matched filter's output power, over the noise's, that noise alone seldom reaches on any chirp."""
    return math.log(length * (1 + max_rate * length**2)) + 7


def _middle(samples: Samples, span: int) -> Samples:
    first = (len(samples) - span) // 2
    return samples[first : first + span]


def _grid_peaks(samples: Samples, max_rate: float) -> FloatArray:
    """The highest local maxima, over the rate, of the dechirped spectrum's peak."""
    length = len(samples)
    half = math.ceil(max_rate * length**2 / _RATE_STEP)
    step = max_rate / max(half, 1)
    rates = step * np.arange(-half if np.iscomplexobj(samples) else 0, half + 1)  # real chirps have mirrors
    size = scipy.fft.next_fast_len(2 * length)
    batch = min(len(rates), max(4, _BATCH_POINTS // size))
    turn = -2j * np.pi * time_index(length) ** 2
    offsets = np.exp(np.outer(step * np.arange(batch), turn)).astype(np.complex64)
    advance = np.exp(step * batch * turn)
    dechirped = samples / (np.abs(samples).max() or 1) * np.exp(rates[0] * turn)
    heights, bins = np.empty(len(rates)), np.empty(len(rates))
    for first in range(0, len(rates), batch):
        spectra = np.abs(scipy.fft.fft(offsets[: len(rates) - first] * dechirped.astype(np.complex64), size))
        bins[first : first + batch], heights[first : first + batch] = spectra.argmax(1), spectra.max(1)
        dechirped *= advance
    padded = np.pad(heights, 1)
    peaks = np.flatnonzero((heights >= padded[:-2]) & (heights >= padded[2:]))
    best = peaks[np.argsort(-heights[peaks])[:_PEAKS]]
    return np.stack([bins[best] / size, rates[best]])


def _zoom(samples: Samples, shape: FloatArray, max_rate: float) -> FloatArray:
    """The best shape near `shape`. Without it the chirp is slow, so sums of blocks stand for the samples."""
    length = len(samples)
    edges = np.linspace(0, length, min(_ZOOM_BLOCKS, length) + 1).astype(int)
    sums = np.add.reduceat(samples * atoms(shape[:, None], length)[0].conj(), edges[:-1])
    time = (edges[:-1] + edges[1:] - length) / (2 * length)
    rates = np.clip(shape[1] + _ZOOM_RATES / length**2, -max_rate, max_rate)
    dechirped = sums * np.exp(-2j * np.pi * np.outer((rates - shape[1]) * length**2, time**2))
    surface = np.abs(dechirped @ np.exp(-2j * np.pi * np.outer(time, _ZOOM_FREQUENCIES)))
    row, column = np.unravel_index(surface.argmax(), surface.shape)
    return np.array([shape[0] + _ZOOM_FREQUENCIES[column] / length, rates[row]])
