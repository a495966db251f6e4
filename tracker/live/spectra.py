"""Eight power spectra of one frame, one a lane, from a single pass of warping and FFT.

The phase of harmonic l is l·ω0·(n + a·n²/2) with a = β0/ω0, so for a fixed `a` every harmonic of
every ω0 is a plain sinusoid in the warped time n + a·n²/2. Five lanes hold such warps. The other three
are not warped: a long window over past audio, for low and steady notes, and two short ones, which
place onsets and endings.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.jit import kernel
from tracker.lanes import WIDTH, Lanes, filled, load, spread, store
from tracker.live.engine import Floats
from tracker.live.geometry import LONG_FRAMES, Geometry

WARPS = (0.0, -0.32, 0.32, -0.85, 0.85)  # shares of the fastest glide
LONG, SHORT, LATE = 5, 6, 7
_SHORT_HALF = 0.54  # of half a frame
_TAPS = 3  # on each side, of the Lanczos interpolator
_PAIR = 2 * WIDTH  # one complex number in every lane

Indices = NDArray[np.int32]


class SpectraTables(NamedTuple):
    weights: Floats  # (entries, 8): a banded matrix that interpolates and windows at once
    bands: Indices  # (rows, 2): each row's first sample, relative to the centre, and its length
    twiddles: Floats  # (size, 2): exp(-2πi·k/size)
    reversal: Indices


def history(geometry: Geometry) -> int:
    """Samples read before the frame's centre."""
    return math.ceil((2 * LONG_FRAMES - 1) * geometry.half)


def windows(geometry: Geometry) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Where each row of each lane reads, and with what weight, so that a sinusoid peaks at its mean square."""
    half, back = geometry.half, history(geometry)
    warped = np.arange(
        -back, min(geometry.fft_size - back, math.ceil(half * (1 + geometry.glide * half / 2)))
    )
    places = np.repeat(warped[:, None].astype(np.float64), WIDTH, axis=1)
    root = np.sqrt(np.maximum(1 + 2 * geometry.glide * np.array(WARPS) * warped[:, None], 1e-9))
    places[:, :LONG] *= 2 / (1 + root)
    short = _SHORT_HALF * half
    spans = places / half
    spans[:, LONG] = np.where(warped < 0, warped / back, warped / half)
    spans[:, SHORT], spans[:, LATE] = warped / short, (warped - (half - short)) / short
    gains = np.cos(np.pi / 2 * spans) ** 2 * (np.abs(spans) < 1)
    gains[:, :LONG] /= root
    return places, gains * np.sqrt(2) / gains.sum(axis=0)


def build_tables(geometry: Geometry) -> SpectraTables:
    places, gains = windows(geometry)
    reach = np.where(places == np.round(places), 0, _TAPS)
    used = gains > 0
    first = np.where(used, np.ceil(places - reach), geometry.half).min(axis=1).astype(np.int64)
    last = np.where(used, np.floor(places + reach), -history(geometry)).max(axis=1).astype(np.int64)
    counts = np.maximum(np.minimum(last, geometry.half) - first + 1, 0)
    rows = np.repeat(np.arange(len(places)), counts)
    samples = first[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    distance = (samples[:, None] - places[rows]).astype(np.float32)
    weights = np.sinc(distance) * np.sinc(distance / _TAPS) * (np.abs(distance) < _TAPS) * gains[rows]
    weights[np.abs(weights) < 1e-9] = 0
    size = geometry.fft_size
    angles = -2 * np.pi * np.arange(size) / size
    reversal = np.zeros(1, np.int32)
    while len(reversal) < size // 2:
        reversal = np.concatenate([2 * reversal, 2 * reversal + 1])
    return SpectraTables(
        weights.astype(np.float32),
        np.stack([first, counts], axis=1).astype(np.int32),
        np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32),
        np.append(reversal, reversal[0]),
    )


@kernel
def _warp(audio: Floats, centre: int, weights: Floats, bands: Indices, signal: Floats) -> None:
    zero, entry = filled(signal, 0.0), 0
    for row in range(len(bands)):
        start, count = centre + bands[row, 0], bands[row, 1]
        value = zero
        for i in range(count):
            value += load(weights, (entry + i) * WIDTH) * spread(audio, start + i)
        store(signal, row * WIDTH, value)
        entry += count
    for row in range(len(bands), len(signal)):
        store(signal, row * WIDTH, zero)


@kernel
def _store_turned(signal: Floats, at: int, real: Lanes, imag: Lanes, twiddles: Floats, index: int) -> None:
    cos, sin = spread(twiddles, 2 * index), spread(twiddles, 2 * index + 1)
    store(signal, at, real * cos - imag * sin)
    store(signal, at + WIDTH, real * sin + imag * cos)


@kernel
def _transform(signal: Floats, twiddles: Floats) -> None:
    """In-place FFT of row pairs as complex numbers: radix 2², decimation in frequency, bit-reversed out."""
    size = len(signal)
    span = size // 2
    while span >= 4:
        quarter, stride = span // 4 * _PAIR, size // span
        for block in range(0, size * WIDTH, span * _PAIR):
            for j in range(span // 4):
                a = block + j * _PAIR
                b, c, d = a + quarter, a + 2 * quarter, a + 3 * quarter
                ar, ai, br, bi = (
                    load(signal, a),
                    load(signal, a + WIDTH),
                    load(signal, b),
                    load(signal, b + WIDTH),
                )
                cr, ci, dr, di = (
                    load(signal, c),
                    load(signal, c + WIDTH),
                    load(signal, d),
                    load(signal, d + WIDTH),
                )
                ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
                br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
                store(signal, a, ar + br)
                store(signal, a + WIDTH, ai + bi)
                _store_turned(signal, b, ar - br, ai - bi, twiddles, 2 * j * stride)
                _store_turned(signal, c, cr + di, ci - dr, twiddles, j * stride)
                _store_turned(signal, d, cr - di, ci + dr, twiddles, 3 * j * stride)
        span //= 4
    if span == 2:
        for pair in range(0, size * WIDTH, 2 * _PAIR):
            for at in (pair, pair + WIDTH):
                first, second = load(signal, at), load(signal, at + _PAIR)
                store(signal, at, first + second)
                store(signal, at + _PAIR, first - second)


@kernel
def power_spectra(audio: Floats, centre: int, tables: SpectraTables, signal: Floats, power: Floats) -> None:
    """Fill `power` (size/2 + 1, 8) for the frame around `audio[centre]`; `signal` (size, 8) is scratch."""
    twiddles, reversal, top = tables.twiddles, tables.reversal, len(signal) // 2
    _warp(audio, centre, tables.weights, tables.bands, signal)
    _transform(signal, twiddles)
    for k in range(top // 2 + 1):  # untangle the even and odd samples' spectra
        up, down = reversal[k] * _PAIR, reversal[top - k] * _PAIR
        up_real, up_imag = load(signal, up), load(signal, up + WIDTH)
        down_real, down_imag = load(signal, down), load(signal, down + WIDTH)
        even_real, even_imag = up_real + down_real, up_imag - down_imag
        odd_real, odd_imag = up_imag + down_imag, down_real - up_real
        cos, sin = spread(twiddles, 2 * k), spread(twiddles, 2 * k + 1)
        odd_real, odd_imag = odd_real * cos - odd_imag * sin, odd_real * sin + odd_imag * cos
        real, imag = even_real + odd_real, even_imag + odd_imag
        store(power, k * WIDTH, (real * real + imag * imag) * 0.25)
        real, imag = even_real - odd_real, even_imag - odd_imag
        store(power, (top - k) * WIDTH, (real * real + imag * imag) * 0.25)
