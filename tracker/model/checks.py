"""Checks on the arguments of the harmonic chirp functions. Each returns the value in its plain type."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Collection
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tracker.errors import SamplesError, SettingsError
from tracker.frames import FloatArray

_Name = TypeVar("_Name", bound=str)


def whole(name: str, value: object, least: int, most: int = 2**31) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise SettingsError(f"{name}={reprlib.repr(value)} is not a whole number from {least} to {most}.")
    return int(value)


def finite(name: str, value: object, least: float = -math.inf) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or float(value) < least:
        limit = f" of {least:g} or more" if least > -math.inf else ""
        raise SettingsError(f"{name}={reprlib.repr(value)} is not a finite number{limit}.")
    return float(value)


def one_of(name: str, value: _Name, choices: Collection[str]) -> _Name:
    if not isinstance(value, str) or value not in choices:
        raise SettingsError(f"{name}={reprlib.repr(value)} is unknown; use one of {', '.join(choices)}.")
    return value


def interval(name: str, value: ArrayLike) -> tuple[float, float]:
    """A pair (low, high). The two may be equal, and either may be infinite."""
    pair = _real_vector(value)
    if pair is None or pair.size != 2 or not pair[0] <= pair[1]:
        raise SettingsError(
            f"{name}={reprlib.repr(value)} is not a pair of numbers (low, high), in that order."
        )
    return float(pair[0]), float(pair[1])


def harmonics(amplitudes: ArrayLike, phases: ArrayLike | None) -> tuple[FloatArray, FloatArray]:
    """One amplitude and one phase for each harmonic; the phases default to 0."""
    sizes = _real_vector(amplitudes)
    if sizes is None or not sizes.size or not np.isfinite(sizes).all():
        raise SettingsError(
            f"amplitudes={reprlib.repr(amplitudes)} is not a list of finite numbers, one a harmonic."
        )
    angles = np.zeros(sizes.size) if phases is None else _real_vector(phases)
    if angles is None or angles.size != sizes.size or not np.isfinite(angles).all():
        raise SettingsError(
            f"phases={reprlib.repr(phases)} is not a list of {sizes.size} finite angles, one a harmonic."
        )
    return sizes, angles


def segment(x: ArrayLike, n_samples: int) -> FloatArray:
    samples = _real_vector(x)
    if samples is None:
        raise SamplesError(
            f"x is not a one-dimensional array of real numbers; give {n_samples} samples of one channel."
        )
    if samples.size != n_samples:
        raise SamplesError(
            f"x has {samples.size} samples but the estimator was built for {n_samples}; "
            f"cut x to that length, or build one with n_samples={samples.size}."
        )
    if not np.isfinite(samples).all():
        index = int(np.argmin(np.isfinite(samples)))
        raise SamplesError(f"x[{index}] is {samples[index]}; replace it, since every sample must be finite.")
    return samples


def _real_vector(value: ArrayLike) -> FloatArray | None:
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        return None
    return array.astype(np.float64) if array.ndim == 1 and array.dtype.kind in "iuf" else None
