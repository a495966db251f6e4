"""The matrices of Theorem 4 in "Pursuing the Limit of Chirp Parameter Identifiability".

A chirp is a two-dimensional sinusoid Y[j, l] = s exp(2πi (j f + l τ)) seen along the parabola l = j².
`Lifting` writes the paper's constraints on Y and on the two-level Toeplitz matrix T as sparse linear maps
of one real vector of unknowns, and reads the chirps back from a solution.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tracker.estimators.separation.joint import ComplexArray
from tracker.frames import FloatArray


def levels(length: int, count: int) -> tuple[int, int]:
    """T's blocks a side, and each block's order, for the least odd M >= max(N, 2K + 1)."""
    m = max(length, 2 * count + 1) | 1
    return (m + 1) // 2, (m - 1) ** 2 // 2 + 1


def matrix_order(length: int, count: int) -> int:
    """The order of the block matrix in eq. 4."""
    blocks, size = levels(length, count)
    return 2 * blocks * size


class Lifting:
    """The unknowns are the real and imaginary parts of Y, then those of T's distinct entries.

    Each map gives a flattened real matrix. `block` is unitarily similar to the complex matrix of eq. 4, and
    `interval` to T_δ of eq. 5, so each has the same eigenvalues at a quarter of the arithmetic.
    """

    def __init__(self, length: int, count: int, max_rate: float) -> None:
        self._count = count
        self._levels = blocks, size = levels(length, count)
        width = 2 * size - 1
        entries = (2 * blocks - 1) * width
        unknowns = sparse.eye_array(3 * entries, format="csr")
        y = unknowns[:entries] + 1j * unknowns[entries : 2 * entries]
        lags = _hermitian_sequence(entries) @ unknowns[2 * entries :]
        place = np.add.outer(np.arange(blocks) * width, np.arange(size)).ravel()
        hankel = y[np.add.outer(place, place).ravel()]
        self._toeplitz = lags[entries // 2 + np.subtract.outer(place, place).ravel()]
        self.block = _real_block(self._toeplitz, hankel, len(place))
        self.interval = _real_interval(lags, size - 1, max_rate)
        n = np.arange(length)
        seen = y[n * width + n * n]  # eq. 6
        self.observed = sparse.vstack([seen.real, seen.imag], format="csr")

    def decompose(self, unknowns: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The frequencies and rates in T's two-level Vandermonde decomposition (eq. 8), at rank K."""
        order = self._levels[0] * self._levels[1]
        return vandermonde((self._toeplitz @ unknowns).reshape(order, order), self._levels, self._count)


def vandermonde(toeplitz: ComplexArray, shape: tuple[int, int], count: int) -> tuple[FloatArray, FloatArray]:
    """The paired frequencies of a two-level Toeplitz matrix, from the shifts of its leading subspace.

    The two shift matrices share their eigenvectors, which pair the levels. Those are taken from a blend of
    both, so that chirps with the same frequency or the same rate still come apart.
    """
    subspace = np.linalg.eigh(toeplitz)[1][:, -count:].reshape(*shape, count)
    shifts = [
        np.linalg.lstsq(along[:-1].reshape(-1, count), along[1:].reshape(-1, count))[0]
        for along in (subspace, subspace.swapaxes(0, 1))
    ]
    vectors = np.linalg.eig(shifts[0] + np.exp(1j) * shifts[1])[1]
    first, second = (np.angle(np.diag(np.linalg.pinv(vectors) @ shift @ vectors)) for shift in shifts)
    return first / (2 * np.pi), second / (2 * np.pi)


def _hermitian_sequence(entries: int) -> sparse.csr_array:
    """From `entries` real numbers to a complex sequence that equals its own conjugate reversed."""
    same = sparse.eye_array(entries, format="csr")
    mirrored = same[::-1]
    return sparse.csr_array((same + mirrored) / 2 + 1j * (same - mirrored) / 2)


def _real_block(toeplitz: sparse.csr_array, hankel: sparse.csr_array, order: int) -> sparse.csr_array:
    """[[Tr + Hr, Hi - Ti], [Hi + Ti, Tr - Hr]]."""
    plus, minus = hankel + toeplitz, hankel - toeplitz
    quarters = sparse.vstack([plus.real, minus.imag, plus.imag, -minus.real], format="csr")
    return quarters[np.arange(4 * order**2).reshape(2, 2, order, order).swapaxes(1, 2).ravel()]


def _real_interval(lags: sparse.csr_array, order: int, max_rate: float) -> sparse.csr_array:
    """Re(T_δ) + Im(T_δ) with its columns reversed. The middle term has Lemma 2's sign, not Theorem 4's."""
    lag = lags.shape[0] // 2 + np.subtract.outer(np.arange(order), np.arange(order))
    straight, turned = (
        lags[at - 1] - 2 * np.cos(2 * np.pi * max_rate) * lags[at] + lags[at + 1]
        for at in (lag.ravel(), lag[:, ::-1].ravel())
    )
    return straight.real + turned.imag
