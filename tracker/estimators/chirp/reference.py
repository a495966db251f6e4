"""Algorithm 1: the objectives straight from their definitions. Slow; the fast search is held to it."""

from __future__ import annotations

import numpy as np

from tracker.estimators.chirp.grid import REGULARISATION, Grid
from tracker.frames import FloatArray
from tracker.model.chirp import basis, time_index


def nls_objective(x: FloatArray, omega0: FloatArray, beta0: float, order: int) -> FloatArray:
    """Eq. 14, regularised as in section V-A, at each of the pitches `omega0`."""
    z = basis(time_index(x.size), omega0, beta0, order)
    w = x @ z
    gram = z.mT @ z + REGULARISATION * x.size / 2 * np.eye(2 * order)
    alpha = np.linalg.solve(gram, w[..., None])[..., 0]
    return np.asarray(np.vecdot(w, alpha))


def hcs_objective(x: FloatArray, omega0: FloatArray, beta0: float, order: int) -> FloatArray:
    """Eq. 82, scaled as in eq. 40 so that it too is an energy."""
    w = x @ basis(time_index(x.size), omega0, beta0, order)
    return np.asarray(2 / x.size * np.vecdot(w, w))


def surface(x: FloatArray, grid: Grid, order: int, exact: bool) -> FloatArray:
    """One order's objective, shaped (signed rows, columns), with NaN outside its feasible set."""
    objective = nls_objective if exact else hcs_objective
    values = np.full((len(grid.signed_rows), len(grid.column_range)), np.nan)
    firsts, counts = grid.columns(np.abs(grid.signed_rows))
    for i, row in enumerate(grid.signed_rows):
        columns = firsts[i] + np.arange(counts[i, order - 1])
        omega0, beta0 = columns * grid.omega_step, row * grid.beta_step
        values[i, columns - grid.column_range.start] = objective(x, omega0, beta0, order)
    return values
