"""The matrix H of eq. 5, with time counted from the record's centre.

Its columns are 1, cos ψ, sin ψ, cos 2ψ, sin 2ψ, ... for ψ = 2πfn, with f in cycles a sample.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from tracker.frames import FloatArray
from tracker.model.chirp import time_index
from tracker.model.gram import fill_gram


def gram(length: int, frequency: float, order: int) -> FloatArray:
    """H'H with no pass over the samples: its Toeplitz and Hankel terms are Dirichlet kernels."""
    multiples = np.arange(2 * order + 1) * frequency
    turns = np.round(multiples)
    offsets = multiples - turns
    sums = np.zeros((2 * order + 1, 2))  # the sines are odd about the centre, and sum to zero
    sums[:, 0] = length * np.sinc(length * offsets) / np.sinc(offsets) * (-1) ** (turns * (length - 1) % 2)
    upper = np.zeros((2 * order, 2 * order))
    fill_gram(sums, order, upper)
    matrix = np.empty((2 * order + 1, 2 * order + 1))
    matrix[1:, 1:] = np.triu(upper) + np.triu(upper, 1).T
    matrix[0] = matrix[:, 0] = np.concatenate([[length], sums[1 : order + 1].ravel()])
    return matrix


class Basis:
    def __init__(self, length: int, frequency: float, order: int) -> None:
        self.length, self.frequency, self.order = length, frequency, order
        self.matrix = _columns(length, frequency, order)
        self._ramp = 2 * np.pi * time_index(length)

    @cached_property
    def gram(self) -> FloatArray:
        return gram(self.length, self.frequency, self.order)

    @cached_property
    def condition(self) -> float:
        """H's condition number. Taken from H'H, it reads no higher than about 1e8."""
        values = np.linalg.eigvalsh(self.gram)
        return math.sqrt(values[-1] / max(values[0], values[-1] * 1e-16))

    def slope(self, weights: FloatArray) -> FloatArray:
        """(dH/df) weights. Eq. 9 is H with its columns swapped and scaled, so it is never formed."""
        return self._ramp * (self.matrix @ self._turned(weights))

    def slope_transposed(self, vector: FloatArray) -> FloatArray:
        """(dH/df)' vector."""
        return -self._turned(self.matrix.T @ (self._ramp * vector))

    def _turned(self, weights: FloatArray) -> FloatArray:
        """The weights of the same waveform's derivative in ψ."""
        turned, number = np.zeros_like(weights), np.arange(1, self.order + 1)
        turned[1::2], turned[2::2] = number * weights[2::2], -number * weights[1::2]
        return turned


def _columns(length: int, frequency: float, order: int) -> FloatArray:
    """Departure: eq. 11 gathers rounding error along the record. Here each block is the first, rotated."""
    block = math.isqrt(length) + 1
    steps = frequency * np.arange(1, order + 1)[:, None]
    within = _phasors(steps * np.arange(block))
    starts = _phasors(steps * (np.arange(0, length, block) - (length - 1) / 2))
    rows = np.empty((2 * order + 1, length))
    rows[0] = 1
    for k in range(order):
        harmonic = np.outer(starts[k], within[k]).ravel()[:length]
        rows[2 * k + 1], rows[2 * k + 2] = harmonic.real, harmonic.imag
    return rows.T


def _phasors(cycles: FloatArray) -> np.typing.NDArray[np.complex128]:
    return np.asarray(np.exp(2j * np.pi * (cycles - np.round(cycles))), np.complex128)
