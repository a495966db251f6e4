"""The cases of "Pursuing the Limit of Chirp Parameter Identifiability", and the bound for noisy ones."""

from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    table: int
    length: int
    max_rate: float
    chirps: list
    """Each has amplitude 1: (phase over π, f, tau)."""

    @property
    def count(self):
        return len(self.chirps)

    @property
    def truth(self):
        phases, frequencies, rates = np.transpose(self.chirps)
        return np.exp(1j * np.pi * phases), frequencies, rates

    def __str__(self):
        return f"Table {self.table}, K={self.count}, N={self.length}"


TABLE_1 = [
    Case(1, 4, 0.05, [(1 / 4, 0.25, 0.02), (1 / 6, -0.3, 0.012)]),
    Case(1, 6, 0.01, [(1 / 4, 0, 0.001), (1 / 6, 0.33, 0.009), (1 / 10, -0.34, 0.005)]),
    Case(1, 8, 0.01, [(1 / 4, 0, 0.001), (1 / 6, 0.24, 0.004), (1 / 10, 0.49, 0.006), (2 / 5, -0.25, 0.009)]),
]
TABLE_2 = [Case(2, length, 0.05, [(1 / 4, -0.1, 0.04), (1 / 6, 0.4, -0.01)]) for length in range(4, 10)]


def components(length, amplitudes, frequencies, rates):
    """Eq. 2 before the sum: (length, K)."""
    n = np.arange(length)[:, None]
    return np.asarray(amplitudes) * np.exp(2j * np.pi * (n * frequencies + n * n * np.asarray(rates)))


def cramer_rao(length, amplitudes, frequencies, rates, noise_variance, real=False):
    """Standard deviations, (2, K), of f and tau from the full Fisher matrix, in circular white noise.

    With `real`, only the real parts of the signal and of the noise are seen.
    """
    parts, time = components(length, amplitudes, frequencies, rates), np.arange(length)[:, None] / length
    slopes = np.hstack([2j * np.pi * time * parts, 2j * np.pi * time**2 * parts, 1j * parts, parts])
    seen = slopes.real if real else np.vstack([slopes.real, slopes.imag])
    variances = np.diag(np.linalg.inv(seen.T @ seen)) * noise_variance / 2
    return np.sqrt(variances.reshape(4, -1)[:2]) / [[length], [length**2]]
