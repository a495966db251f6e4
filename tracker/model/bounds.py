"""Cramér-Rao bounds for the harmonic chirp model (Jensen et al. 2017, section III-B and appendix B)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tracker.errors import SettingsError
from tracker.frames import FloatArray
from tracker.model import checks
from tracker.model.chirp import basis, harmonic_phases, time_index


@dataclass(frozen=True, slots=True, eq=False)
class ChirpBound:
    """The least spread that an unbiased estimate of (omega0, beta0) can have."""

    covariance: FloatArray
    """2 x 2, in the order omega0, beta0."""

    @property
    def omega0_std(self) -> float:
        return float(np.sqrt(self.covariance[0, 0]))

    @property
    def beta0_std(self) -> float:
        return float(np.sqrt(self.covariance[1, 1]))


def cramer_rao_bound(
    n_samples: int,
    omega0: float,
    beta0: float,
    amplitudes: ArrayLike,
    phases: ArrayLike | None = None,
    *,
    noise_variance: float,
    start_index: float | None = None,
    asymptotic: bool = False,
) -> ChirpBound:
    """The bound for the signal that `harmonic_chirp` makes from the same arguments, in white noise.

    It is exact (eq. 118) unless `asymptotic` (eq. 29), which depends on neither the pitch, the chirp rate
    nor the phases, and is too low below about two cycles a segment.
    """
    sizes, angles = checks.harmonics(amplitudes, phases)
    n = time_index(checks.whole("n_samples", n_samples, 2 * sizes.size + 2), start_index)
    omega0, beta0 = checks.finite("omega0", omega0), checks.finite("beta0", beta0)
    noise_variance = checks.finite("noise_variance", noise_variance, 0)
    if not sizes.any():
        raise SettingsError("All amplitudes are 0, so there is no pitch to bound; give a signal.")
    peak = np.abs(sizes).max()
    sizes = sizes / peak
    centred = _asymptotic(n.size, sizes) if asymptotic else _exact(n, omega0, beta0, sizes, angles)
    to_origin = np.array([[1.0, -n.mean()], [0.0, 1.0]])  # eqs 33 to 35
    return ChirpBound(noise_variance / peak / peak * (to_origin @ centred @ to_origin.T))


def _asymptotic(n_samples: float, amplitudes: FloatArray) -> FloatArray:
    strength = np.sum((amplitudes * np.arange(1, amplitudes.size + 1)) ** 2)
    return np.diag([1, 60 / (n_samples**2 - 4)]) * float(24 / strength / (n_samples * (n_samples**2 - 1)))


def _exact(
    n: FloatArray, omega0: float, beta0: float, amplitudes: FloatArray, phases: FloatArray
) -> FloatArray:
    """For the pitch at the centre, where the problem is best conditioned, and unit noise variance."""
    order, centred = amplitudes.size, n - n.mean()
    slope = -np.sin(harmonic_phases(n, omega0, beta0, order) + phases) @ (
        amplitudes * np.arange(1, order + 1)
    )
    jacobian = np.column_stack([basis(n, omega0, beta0, order), slope * centred, slope * centred**2 / 2])
    # With eq. 117 = QR, the Schur complement of eq. 121 is the last 2 x 2 block of R, squared.
    corner = np.linalg.qr(jacobian).R[-2:, -2:]
    if not corner.diagonal().all():
        raise SettingsError(f"No bound exists at omega0={omega0:g}, beta0={beta0:g}; give a pitch above 0.")
    root = np.linalg.inv(corner)
    return np.asarray(root @ root.T, dtype=np.float64)
