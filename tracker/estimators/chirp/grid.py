"""The nested uniform grids G_l over the feasible sets Q_l (eqs 18 and 48 to 53).

Column f holds omega0 = 2*pi*f/F, and row k holds beta0 = 2*pi*k/(K*(N - 1)). Rows k and -k share their
tables, so only k >= 0 is listed. In each row, every order starts at the same column and a higher order
stops no later than a lower one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

IntArray = NDArray[np.int64]

REGULARISATION = 1e-8
"""Epsilon of section V-A: the Gram matrix gains epsilon * N/2 on its diagonal."""


@dataclass(frozen=True)
class Grid:
    """A bound reaches to the grid line nearest to it, so that no interval falls between two lines."""

    n_samples: int
    max_order: int
    fft_size: int
    """F"""
    chirp_steps: int
    """K"""
    omega_bounds: tuple[float, float] = (0.0, math.pi)
    beta_bounds: tuple[float, float] = (-math.inf, math.inf)
    max_glide: float = math.inf
    """The largest |beta0| / omega0, per sample."""

    @property
    def omega_step(self) -> float:
        return 2 * math.pi / self.fft_size

    @property
    def beta_step(self) -> float:
        return 2 * math.pi / (self.chirp_steps * (self.n_samples - 1))

    @property
    def column_range(self) -> range:
        """The columns within `omega_bounds`."""
        last = (self.fft_size - 1) // 2
        low, high = (round(min(max(bound / self.omega_step, 1), last)) for bound in self.omega_bounds)
        return range(low, high + 1)

    @property
    def signed_rows(self) -> range:
        """The rows of either sign within `beta_bounds` that can meet those columns."""
        columns, steps = self.column_range, self.chirp_steps
        reach = min(
            steps / 2,
            2 * steps * columns[-1] / self.fft_size,
            steps - 2 * steps * columns[0] / self.fft_size,
            self.max_glide * columns[-1] * self.omega_step / self.beta_step + 0.5,
        )
        low, high = (round(min(max(bound / self.beta_step, -steps), steps)) for bound in self.beta_bounds)
        return range(max(low, -int(reach)), min(high, int(reach)) + 1)

    @property
    def rows(self) -> range:
        """The magnitudes of `signed_rows`."""
        signed = self.signed_rows
        return range(max(signed[0], -signed[-1], 0), max(-signed[0], signed[-1]) + 1) if signed else signed

    def columns(self, rows: IntArray) -> tuple[IntArray, IntArray]:
        """Each row's first column, and its number of columns at each order, shaped (rows, orders).

        Eq. 18 is taken in whole numbers: F*k < 2*K*f and l*(2*K*f + F*k) < F*K.
        """
        size, steps, bounded = self.fft_size, self.chirp_steps, self.column_range
        first = np.maximum(size * rows // (2 * steps) + 1, bounded.start)
        if self.max_glide > 0:
            slowest = (rows - 0.5) * self.beta_step / (self.max_glide * self.omega_step)
            first = np.maximum(first, np.ceil(np.clip(slowest, 0, size)).astype(np.int64))
        orders = np.arange(1, self.max_order + 1)
        headroom = np.maximum(steps - orders * rows[:, None], 0)
        stop = np.minimum(-(-size * headroom // (2 * steps * orders)), bounded.stop)
        return first, np.maximum(stop - first[:, None], 0)
