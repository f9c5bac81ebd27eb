"""From the caller's arrays to the protocol's, and back."""

import base64
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import Error
from ._link import Json
from ._pandas import is_na

Floats = NDArray[np.float64]
Rows = NDArray[np.floating[Any]]
Interval = tuple[float, float]
# pandas' frames and series are `ArrayLike`.
Data = ArrayLike | Mapping[Any, Any] | Sequence[Any]

LARGEST_MAGNITUDE = 1e100
REAL = "biufO"
FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


def _of_objects(name: str, array: NDArray[Any]) -> Floats:
    try:
        # NumPy would give the bare ticks of its own times.
        if not {np.datetime64, np.timedelta64}.isdisjoint(map(type, array.flat)):
            raise TypeError("it holds times")
        return np.where(is_na(array), np.nan, array).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise Error("bad_request", f"{name} must hold real numbers, but {error}") from None


def _unmasked(values: Any) -> Any:
    """With NaN for what is masked, also in a list, where NumPy would drop the masks."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(values.mask, np.nan, values.data) if values.dtype.kind in REAL else values
    if isinstance(values, list | tuple) and not set(map(type, values)) <= {float, int, np.ndarray}:
        return [_unmasked(value) for value in values]
    return values


def as_rows(name: str, values: Data, *, column: bool = False) -> Rows:
    """A matrix of 32- or 64-bit floats. A 1-D array is one row, unless `column` is set."""
    array = np.asarray(values if type(values) is np.ndarray else _unmasked(values))
    # A quick way for the usual snapshot. NaN fails the comparison, and so takes the long way.
    if (
        array.ndim == 1
        and array.dtype in FLOATS
        and array.size
        and float(np.maximum.reduce(np.abs(array))) <= LARGEST_MAGNITUDE
    ):
        return array[:, None] if column else array[None]
    if array.dtype.kind not in REAL:
        raise Error("bad_request", f"{name} holds {array.dtype}; give real numbers")
    if array.ndim > 2:
        raise Error("shape_mismatch", f"{name} has shape {array.shape}; give a row a snapshot")
    if array.dtype.kind == "O":
        array = _of_objects(name, array)
    elif array.dtype != np.float32:
        array = array.astype(np.float64, copy=False)
    # The daemon checks this too, but only after the batches before the bad one are in.
    if array.size:
        low, high = np.fmin.reduce(array, axis=None), np.fmax.reduce(array, axis=None)
        if max(-float(low), float(high)) > LARGEST_MAGNITUDE:
            raise Error("out_of_range", f"{name} passes 1e100; give NaN for a bad reading")
    return array.reshape(-1, 1) if column and array.ndim == 1 else np.atleast_2d(array)


def pack(rows: Rows) -> Json:
    size = rows.dtype.itemsize
    text = base64.b64encode(rows.astype(f"<f{size}", copy=False).tobytes()).decode()
    return {"dtype": f"f{8 * size}", "shape": rows.shape, "base64": text}


def number(value: float | None) -> float:
    """With NaN for null."""
    return math.nan if value is None else value


def interval(ends: Sequence[float | None]) -> Interval:
    """With an infinity for an end that is null."""
    low, high = ends
    return -math.inf if low is None else low, math.inf if high is None else high


def floats(values: Any) -> Floats:
    """With NaN for null."""
    return np.array(values, dtype=np.float64)


def matrix(rows: Any) -> Floats:
    return floats(rows) if rows else np.zeros((0, 0))
