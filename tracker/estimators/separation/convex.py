"""Convex iteration (eqs. 15 and 16 of "Pursuing the Limit of Chirp Parameter Identifiability") on SCS.

Departure: a first-order solver closes in slowly, so each round is a bounded number of its steps, warm
started, and ends with Gauss-Newton on the samples. K chirps that fit exactly are a rank-K solution of
eq. 12 by eqs. 7 and 8, so the iteration stops there.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tracker.errors import InputError
from tracker.estimators.separation.joint import ComplexArray, Mixture, refine, shapes_from_start
from tracker.estimators.separation.lifting import Lifting, matrix_order
from tracker.frames import FloatArray

LARGEST_ORDER = 330
"""Nine samples, or four chirps. The next size, 612, costs six times as much a step."""
MOST_ROUNDS = 40

_SOLVER_TOLERANCE = 1e-6
_STALL_ROUNDS, _STALL_RATIO = 4, 0.9


class Round(NamedTuple):
    """One iterate, before any Gauss-Newton step."""

    frequencies: FloatArray
    rates: FloatArray
    excess: float
    """The share of the block matrix's spectrum beyond rank K: eq. 14's objective, relative."""


def require_solver() -> ModuleType:
    try:
        import scs
    except ImportError:
        raise InputError(
            "Convex iteration needs the conic solver SCS: run `pip install scs` (the `separate` extra), "
            "or choose the method 'search', which needs no solver."
        ) from None
    module: ModuleType = scs
    return module


def solve(
    samples: ComplexArray,
    count: int,
    max_rate: float,
    *,
    tolerance: float,
    rounds: int,
    time_limit: float,
    progress: Callable[[str], None],
) -> Mixture | None:
    """The first exact fit, or else the best seen before the iteration stalled or ran out of time."""
    progress(f"Convex iteration on a matrix of order {matrix_order(len(samples), count)}")
    fits, excesses = [], []
    for found in itertools.islice(iterate(samples, count, max_rate, time_limit), rounds):
        start = shapes_from_start(found.frequencies, found.rates, len(samples))
        fits.append(refine(samples, start[None], max_rate, steps=300)[0])
        excesses.append(found.excess)
        progress(f"Round {len(fits)}: {found.excess:.1e} beyond rank {count}, residual {fits[-1].misfit:.1e}")
        if fits[-1].misfit <= tolerance or _stalled(excesses):
            break
    return min(fits, key=lambda fit: fit.misfit, default=None)


def iterate(
    samples: ComplexArray, count: int, max_rate: float, time_limit: float = math.inf
) -> Iterator[Round]:
    """Alternate between the semidefinite program (16) and its weight (15), until the time is up."""
    scs = require_solver()
    deadline = time.monotonic() + time_limit
    lifting, order = Lifting(len(samples), count, max_rate), matrix_order(len(samples), count)
    problem, cones = _conic_form(lifting, samples / np.linalg.norm(samples) * len(samples) ** 0.5, max_rate)
    weight = np.eye(order)
    warm: dict[str, FloatArray] = {}
    steps = max(100, round(3000 * (54 / order) ** 2))  # a second or two at any order
    while (left := deadline - time.monotonic()) > 0:
        answer = scs.solve(
            problem | warm | {"c": lifting.block.T @ weight.ravel()},
            cones,
            max_iters=steps,
            eps_abs=_SOLVER_TOLERANCE,
            eps_rel=_SOLVER_TOLERANCE,
            time_limit_secs=min(left, 1e6),
            verbose=False,
        )
        if answer["info"]["status_val"] == scs.SIGINT:  # the solver takes Ctrl-C for itself
            raise KeyboardInterrupt
        warm = {name: answer[name] for name in "xys"}
        if not all(np.isfinite(part).all() for part in warm.values()):
            return
        values, vectors = np.linalg.eigh((lifting.block @ answer["x"]).reshape(order, order))
        excess = np.abs(values[:-count]).sum() / np.abs(values).sum()
        yield Round(*lifting.decompose(answer["x"]), float(excess))
        weight = vectors[:, :-count] @ vectors[:, :-count].T
        steps = max(steps, 400)


def _stalled(excesses: list[float]) -> bool:
    earlier, recent = excesses[:-_STALL_ROUNDS], excesses[-_STALL_ROUNDS:]
    return bool(earlier) and min(recent) > _STALL_RATIO * min(earlier)


def _conic_form(
    lifting: Lifting, samples: ComplexArray, max_rate: float
) -> tuple[dict[str, object], dict[str, object]]:
    """SCS's `b - A x in cones`, with the three constraints scaled to a like size, which speeds it up."""
    orders = [math.isqrt(matrix.shape[0]) for matrix in (lifting.block, lifting.interval)]
    interval_size = max(2 - 2 * math.cos(2 * math.pi * max_rate), 1e-4)
    rows = [
        lifting.observed * orders[0],
        -_triangle(lifting.block, orders[0]),
        -_triangle(lifting.interval, orders[1]) / interval_size,
    ]
    matrix = sparse.csc_matrix(sparse.vstack(rows))
    matrix.eliminate_zeros()
    target = np.zeros(matrix.shape[0])
    target[: 2 * len(samples)] = np.concatenate([samples.real, samples.imag]) * orders[0]
    return {"A": matrix, "b": target}, {"z": 2 * len(samples), "s": orders}


def _triangle(matrix: sparse.csr_array, order: int) -> sparse.csr_array:
    """SCS's packing of a symmetric matrix: one triangle, with √2 off the diagonal."""
    row, column = np.triu_indices(order)
    return sparse.diags_array(np.where(row == column, 1, math.sqrt(2))) @ matrix[row * order + column]
