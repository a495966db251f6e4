"""The real harmonic chirp model of Jensen et al. (2017), eq. 1, and its synthesiser.

    x(n) = sum over l of A_l * cos(l * (omega0 * n + beta0 * n**2 / 2) + phase_l) + noise

`omega0` (rad/sample) and the phases hold at n = 0, which is the segment's centre unless a start index
says otherwise. `beta0` (rad/sample²) is positive when the pitch rises.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from tracker.errors import SettingsError
from tracker.frames import FloatArray
from tracker.model import checks


def time_index(n_samples: int, start_index: float | None = None) -> FloatArray:
    """n0, ..., n0 + N - 1; symmetric about 0 by default."""
    first = -(n_samples - 1) / 2 if start_index is None else checks.finite("start_index", start_index)
    return first + np.arange(n_samples, dtype=np.float64)


def harmonic_phases(n: FloatArray, omega0: ArrayLike, beta0: float, order: int) -> FloatArray:
    """psi_l(n), shaped (*omega0.shape, samples, order)."""
    fundamental = np.multiply.outer(omega0, n) + beta0 * n**2 / 2
    return np.asarray(np.multiply.outer(fundamental, np.arange(1, order + 1)), dtype=np.float64)


def basis(n: FloatArray, omega0: ArrayLike, beta0: float, order: int) -> FloatArray:
    """Z = [cosines, sines] (eq. 5), shaped (*omega0.shape, samples, 2 * order)."""
    psi = harmonic_phases(n, omega0, beta0, order)
    return np.concatenate([np.cos(psi), np.sin(psi)], axis=-1)


def harmonic_chirp(
    n_samples: int,
    omega0: float,
    beta0: float,
    amplitudes: ArrayLike,
    phases: ArrayLike | None = None,
    *,
    start_index: float | None = None,
    snr_db: float | None = None,
    rng: np.random.Generator | int | None = None,
) -> FloatArray:
    """Synthesise a harmonic chirp, with one amplitude and phase (default 0) for each harmonic.

    `snr_db` adds white Gaussian noise, drawn from the generator or seed `rng`, whose variance lies that far
    below `sum(amplitudes**2) / 2`. Harmonics above the Nyquist frequency alias.
    """
    n = time_index(checks.whole("n_samples", n_samples, 1), start_index)
    sizes, angles = checks.harmonics(amplitudes, phases)
    psi = harmonic_phases(n, checks.finite("omega0", omega0), checks.finite("beta0", beta0), sizes.size)
    x: FloatArray = np.cos(psi + angles) @ sizes
    if snr_db is not None:
        x += np.random.default_rng(rng).normal(0, np.sqrt(noise_variance_at(snr_db, sizes)), n.size)
    return x


def noise_variance_at(snr_db: float, amplitudes: FloatArray) -> float:
    if not abs(checks.finite("snr_db", snr_db)) <= 1000:
        raise SettingsError(f"snr_db={snr_db:g} is not from -1000 to 1000; leave it out for no noise.")
    return float(amplitudes @ amplitudes / 2 / 10 ** (snr_db / 10))
