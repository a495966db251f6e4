"""The paper's six ways of applying the pseudo-inverse H⁺, behind one interface."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Literal, Protocol

import numpy as np
from scipy import linalg

from tracker.estimators.harmonic_fit.basis import Basis
from tracker.frames import FloatArray

SolverName = Literal["pinv", "svd", "qr", "cholesky", "cholesky-qr", "lu"]

WORST_CONDITION = 1e4
"""Beyond this the normal equations, which square it, keep under eight digits, and SVD takes over."""

_NULL_SINGULAR_VALUE = 1e-12


class Factorisation(Protocol):
    def split(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        """H⁺v, and what that leaves: v - HH⁺v."""

    def lift(self, weights: FloatArray) -> FloatArray:
        """(H⁺)'w."""


class _Explicit:
    """Algorithm 2: H⁺ is formed, by eq. 6."""

    def __init__(self, basis: Basis) -> None:
        self._matrix, self._inverse = basis.matrix, np.linalg.inv(basis.gram) @ basis.matrix.T

    def split(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        weights = self._inverse @ vector
        return weights, vector - self._matrix @ weights

    def lift(self, weights: FloatArray) -> FloatArray:
        return weights @ self._inverse


class _Orthogonal:
    """Algorithms 3 and 4: H⁺ = BQ' with orthonormal Q. The residual is v - QX0; Algorithm 3 prints X1."""

    def __init__(self, orthonormal: FloatArray, back: FloatArray) -> None:
        self._orthonormal, self._back = orthonormal, back

    def split(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        coordinates = vector @ self._orthonormal
        return self._back @ coordinates, vector - self._orthonormal @ coordinates

    def lift(self, weights: FloatArray) -> FloatArray:
        return self._orthonormal @ (weights @ self._back)


class _Normal:
    """Algorithm 5 and its two variants: `solve` applies the inverse of H'H."""

    def __init__(self, basis: Basis, solve: Callable[[FloatArray], FloatArray]) -> None:
        self._matrix, self._solve = basis.matrix, solve

    def split(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        weights = self._solve(vector @ self._matrix)
        return weights, vector - self._matrix @ weights

    def lift(self, weights: FloatArray) -> FloatArray:
        return self._matrix @ self._solve(weights)


def _svd(basis: Basis) -> Factorisation:
    left, values, right = linalg.svd(basis.matrix, full_matrices=False, check_finite=False)
    rank = int(np.sum(values > _NULL_SINGULAR_VALUE * values[0]))
    return _Orthogonal(left[:, :rank], right[:rank].T / values[:rank])


def _qr(basis: Basis) -> Factorisation:
    orthonormal, triangle = linalg.qr(basis.matrix, mode="economic", check_finite=False)
    return _Orthogonal(orthonormal, linalg.solve_triangular(triangle, np.eye(len(triangle))))


def _cholesky(basis: Basis) -> Factorisation:
    return _Normal(basis, partial(linalg.cho_solve, linalg.cho_factor(basis.gram)))


def _cholesky_by_qr(basis: Basis) -> Factorisation:
    triangle = linalg.qr(basis.matrix, mode="raw", check_finite=False)[1]
    return _Normal(basis, partial(linalg.cho_solve, (triangle, False)))


def _lu(basis: Basis) -> Factorisation:
    return _Normal(basis, partial(linalg.lu_solve, linalg.lu_factor(basis.gram)))


SOLVERS: dict[SolverName, Callable[[Basis], Factorisation]] = {
    "pinv": _Explicit,
    "svd": _svd,
    "qr": _qr,
    "cholesky": _cholesky,
    "cholesky-qr": _cholesky_by_qr,
    "lu": _lu,
}
