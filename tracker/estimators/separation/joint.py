"""Least squares on the samples for a sum of chirps: variable projection with damped Gauss-Newton steps.

A set of K chirps is a (2, K) array of `shapes`: the frequencies at the record's *centre*, where they are
uncorrelated with the rates, and the rates. Everything here works on a stack of such sets at once.
Real samples are fitted by the real part of the model.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracker.frames import FloatArray
from tracker.model.chirp import time_index

ComplexArray = NDArray[np.complex128]
Samples = NDArray[Any]
"""float64 or complex128."""

_RIDGE = 1e-14  # keeps the Gram matrix invertible where two chirps coincide
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-15, 1e4


class Mixture(NamedTuple):
    """One fitted set of chirps."""

    shapes: FloatArray
    weights: ComplexArray
    """Complex amplitudes at the record's centre."""
    misfit: float
    """The norm of the residual over the norm of the samples."""


def wrap(cycles: FloatArray) -> FloatArray:
    """The same angle, from -1/2 to 1/2 of a cycle."""
    return np.asarray(cycles - np.round(cycles), np.float64)


def atoms(shapes: FloatArray, length: int) -> ComplexArray:
    """Unit chirps, (..., K, length)."""
    time = time_index(length)
    cycles = (shapes[..., 0, :, None] + shapes[..., 1, :, None] * time) * time
    return np.asarray(np.exp(2j * np.pi * wrap(cycles)), np.complex128)


def shapes_from_start(frequencies: FloatArray, rates: FloatArray, length: int) -> FloatArray:
    """The shapes of chirps given as in eq. 2, by their frequencies at the first sample."""
    return np.stack([frequencies + rates * (length - 1), rates])


def remainder(samples: Samples, shapes: FloatArray, weights: ComplexArray) -> Samples:
    """What is left of the samples without these chirps."""
    model = weights @ atoms(shapes, len(samples))
    left: Samples = samples - (model if np.iscomplexobj(samples) else model.real)
    return left


def refine(samples: Samples, starts: FloatArray, max_rate: float, steps: int = 100) -> list[Mixture]:
    """Descend from each of `starts`, (sets, 2, K), keeping every rate within `max_rate`. Best fit first."""
    limit = np.array([[np.inf], [max_rate]])
    shapes = np.clip(starts, -limit, limit)
    point = _linearise(samples, shapes)
    damping = np.full(len(shapes), _FIRST_DAMPING)
    moving = np.arange(len(shapes))
    for _ in range(steps):
        step = _step(point.normal[moving], point.descent[moving], shapes[moving], limit, damping[moving])
        tried = np.clip(shapes[moving] + step * _units(len(samples)), -limit, limit)
        trial = _linearise(samples, tried)
        gain = 1 - trial.cost / np.maximum(point.cost[moving], 1e-300)
        better = gain > 0
        shapes[moving[better]] = tried[better]
        for kept, new in zip(point, trial, strict=True):
            kept[moving[better]] = new[better]
        damping[moving] = np.maximum(damping[moving] * np.where(better, 0.1, 10.0), _LEAST_DAMPING)
        settled = (np.abs(gain) < 1e-10) | (np.abs(step).max(axis=(1, 2)) < 1e-14)
        moving = moving[~settled & (damping[moving] < _MOST_DAMPING)]
        if not moving.size:
            break
    misfits = np.sqrt(point.cost) / np.linalg.norm(samples)
    return [Mixture(shapes[i], point.weights[i], float(misfits[i])) for i in np.argsort(misfits)]


def deviations(samples: Samples, shapes: FloatArray) -> FloatArray:
    """Cramér-Rao standard deviations, (2, K), of the frequencies at the first sample and of the rates.

    The noise is taken to be white, at the level of the residual; NaN where no sample is left to tell it.
    """
    length, count = len(samples), shapes.shape[1]
    spare = _as_real(samples, samples).size - 4 * count
    if spare <= 0:
        return np.full((2, count), np.nan)
    point = _linearise(samples, shapes[None])
    values, vectors = np.linalg.eigh(point.normal[0])
    root = vectors / np.sqrt(np.maximum(values, 1e-30 * values[-1] + 1e-300))
    centre, rate = root.reshape(2, count, -1) * _units(length)[..., None]
    spread: FloatArray = np.linalg.norm([centre - rate * (length - 1), rate], axis=-1)
    return spread * float(np.sqrt(point.cost[0] / spare))


class _Point(NamedTuple):
    cost: FloatArray
    weights: ComplexArray
    normal: FloatArray
    """J'J, for Kaufman's Jacobian J of the fit in the shapes, measured in `_units`."""
    descent: FloatArray
    """J' times the residual."""


def _units(length: int) -> FloatArray:
    """The change of frequency, and of rate, that turns the phase by a cycle over the record."""
    return np.array([[1 / length], [1 / length**2]])


def _as_real(values: Samples, samples: Samples) -> FloatArray:
    """What the samples observe of `values`: both parts side by side, or the real part."""
    return np.ascontiguousarray(values).view(np.float64) if np.iscomplexobj(samples) else values.real


def _linearise(samples: Samples, shapes: FloatArray) -> _Point:
    length, count = len(samples), shapes.shape[-1]
    chirps = atoms(shapes, length)
    basis = _as_real(np.concatenate([chirps, 1j * chirps], axis=1), samples)
    solver = np.linalg.inv(basis @ basis.mT + _RIDGE * length * np.eye(2 * count))
    residual, parts = _as_real(samples, samples)[None, None], np.zeros((len(shapes), 1, 2 * count))
    for _ in range(2):  # the second pass wins back the digits that the normal equations lose
        change = residual @ basis.mT @ solver
        residual, parts = residual - change @ basis, parts + change
    weights = parts[:, 0, :count] + 1j * parts[:, 0, count:]
    time = time_index(length) / length
    slope = 2j * np.pi * weights[..., None] * chirps * time
    jacobian = _as_real(np.concatenate([slope, slope * time], axis=1), samples)
    jacobian = jacobian - jacobian @ basis.mT @ solver @ basis
    cost = np.sum(residual[:, 0] ** 2, axis=-1)
    return _Point(cost, weights, jacobian @ jacobian.mT, (jacobian @ residual.mT)[..., 0])


def _step(
    normal: FloatArray, descent: FloatArray, shapes: FloatArray, limit: FloatArray, damping: FloatArray
) -> FloatArray:
    """A Levenberg-Marquardt step that leaves out the rates which press against their bound."""
    pressing = (np.abs(shapes) >= limit) & (shapes * descent.reshape(shapes.shape) >= 0)
    free = ~pressing.reshape(descent.shape)
    diagonal = np.diagonal(normal, axis1=1, axis2=2)
    ridge = damping[:, None] * diagonal + 1e-15 * diagonal.max(axis=1, keepdims=True) + 1e-100
    system = normal * free[:, None] * free[..., None] + ridge[:, None] * np.eye(descent.shape[1])
    step: FloatArray = np.linalg.solve(system, (descent * free)[..., None]).astype(np.float64, copy=False)
    return step.reshape(shapes.shape)
