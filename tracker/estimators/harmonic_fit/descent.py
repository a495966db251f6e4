"""Algorithm 1: Gauss-Newton on the frequency alone, with the amplitudes projected out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tracker.estimators.harmonic_fit.basis import Basis
from tracker.estimators.harmonic_fit.solvers import SOLVERS, WORST_CONDITION, SolverName
from tracker.frames import FloatArray

_LONGEST_STEP, _FEWEST_CYCLES = 0.25, 0.01  # in cycles over the record
_HALVINGS = 12


class Point(NamedTuple):
    """The least-squares fit at one frequency, in cycles a sample."""

    frequency: float
    weights: FloatArray
    cost: float
    """Eq. 4."""
    step: float
    """Eq. 7's Δf."""
    curvature: float
    """J'J."""
    solver: SolverName
    condition: float
    iterations: int = 0
    converged: bool = False

    @property
    def order(self) -> int:
        return len(self.weights) // 2


def evaluate(samples: FloatArray, frequency: float, order: int, solver: SolverName) -> Point:
    """One iteration's work, as matrix-vector products (eqs. 12 to 14)."""
    basis = Basis(len(samples), frequency, order)
    if basis.condition > WORST_CONDITION:
        solver = "svd"
    factors = SOLVERS[solver](basis)
    weights, residual = factors.split(samples)
    jacobian = -factors.split(basis.slope(weights))[1] - factors.lift(basis.slope_transposed(residual))
    curvature = float(jacobian @ jacobian)
    step = -float(jacobian @ residual) / curvature if curvature else 0.0
    return Point(frequency, weights, float(residual @ residual), step, curvature, solver, basis.condition)


def descend(samples: FloatArray, frequency: float, order: int, solver: SolverName, iterations: int) -> Point:
    """Departure: a step is limited, and halved until the cost falls, so the iteration cannot diverge."""
    point = evaluate(samples, frequency, order, solver)
    for done in range(iterations):
        if _settled(point, len(samples), 1e-12):
            return point._replace(iterations=done, converged=True)
        lower = _step_down(samples, point, solver)
        if lower is None:  # rounding hides the gain, or the frequency is at the end of its range
            return point._replace(iterations=done, converged=_settled(point, len(samples), 1e-6))
        point = lower
    return point._replace(iterations=iterations, converged=_settled(point, len(samples), 1e-12))


def _settled(point: Point, length: int, precision: float) -> bool:
    """Whether the next step is a negligible part of a cycle over the record, or of the cost."""
    tiny = abs(point.step) <= max(precision / length, 4 * float(np.spacing(point.frequency)))
    return tiny or point.step**2 * point.curvature <= 1e-2 * precision * point.cost


def _step_down(samples: FloatArray, point: Point, solver: SolverName) -> Point | None:
    length = len(samples)
    step = float(np.clip(point.step * length, -_LONGEST_STEP, _LONGEST_STEP)) / length
    for _ in range(1 if _settled(point, length, 1e-8) else _HALVINGS):
        if _FEWEST_CYCLES / length < point.frequency + step < 0.5:
            trial = evaluate(samples, point.frequency + step, point.order, solver)
            if trial.cost < point.cost:
                return trial
        step /= 2
    return None
