"""The check on a record of any length, for the estimators that are not built for one size."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tracker.errors import SamplesError


def as_record(name: str, values: ArrayLike) -> NDArray[Any]:
    """A finite float64 or complex128 vector. A single row or column will do; several are never mixed."""
    if np.ma.is_masked(values):  # type: ignore[no-untyped-call, unused-ignore]
        raise SamplesError(f"{name} has masked samples; fill them, or use a part without any.")
    try:
        array = np.asarray(values)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.dtype.kind not in "iufc" or array.ndim == 0:
        raise SamplesError(f"{name} is not an array of numbers; give the samples of one channel.")
    if array.size not in (0, max(array.shape)):
        raise SamplesError(f"{name} has the shape {array.shape}; give one channel, such as {name}[:, 0].")
    record = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64).ravel()
    finite = np.isfinite(record)
    if not finite.all():
        index = int(finite.argmin())
        raise SamplesError(
            f"{name}[{index}] is {record[index]}; replace it, since every sample must be finite."
        )
    return record
