"""From the caller's arrays to the protocol's, and back."""

import base64
import math
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import Error
from ._link import Json

Floats = NDArray[np.float64]
Rows = NDArray[np.floating[Any]]

LARGEST_MAGNITUDE = 1e100
FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


def as_rows(name: str, values: ArrayLike, *, column: bool = False) -> Rows:
    """A matrix of 32- or 64-bit floats. A 1-D array is one row, unless `column` is set."""
    array = np.asarray(values)
    # A quick way for the usual snapshot. NaN fails the comparison, and so takes the long way.
    if (
        array.ndim == 1
        and array.dtype in FLOATS
        and array.size
        and not isinstance(values, np.ma.MaskedArray)
        and float(np.maximum.reduce(np.abs(array))) <= LARGEST_MAGNITUDE
    ):
        return array[:, None] if column else array[None]
    if array.dtype.kind not in "biufO":
        raise Error("bad_request", f"{name} holds {array.dtype}; give real numbers")
    if array.ndim > 2:
        raise Error("shape_mismatch", f"{name} has shape {array.shape}; give a row a snapshot")
    if array.dtype != np.float32:
        array = array.astype(np.float64, copy=False)
    if isinstance(values, np.ma.MaskedArray):
        array = np.where(values.mask, np.nan, array)
    # The daemon checks this too, but only after the batches before the bad one are in.
    if array.size:
        low, high = np.fmin.reduce(array, axis=None), np.fmax.reduce(array, axis=None)
        if max(-float(low), float(high)) > LARGEST_MAGNITUDE:
            raise Error("out_of_range", f"{name} passes 1e100; give NaN for a bad reading")
    return array.reshape(-1, 1) if column and array.ndim == 1 else np.atleast_2d(array)


def snapshots(x: ArrayLike, u: ArrayLike | None) -> tuple[Rows, Rows | None]:
    states = as_rows("x", x)
    if u is None:
        return states, None
    inputs = as_rows("u", u, column=len(states) != 1)
    if inputs.shape[1] == 0:
        return states, None
    if len(inputs) != len(states):
        message = f"x has {len(states)} rows but u has {len(inputs)}; give each x its u"
        raise Error("shape_mismatch", message)
    return states, inputs


def as_time(value: Any) -> float | str:
    """Seconds from 1970, or a string for the daemon to read."""
    if isinstance(value, str):
        return value
    if isinstance(value, np.datetime64):
        value = (value - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    seconds = value.timestamp() if isinstance(value, datetime) else float(value)
    if not math.isfinite(seconds):
        raise Error("bad_request", f"a time is {seconds}; give a finite one")
    return seconds


def as_times(t: Any, rows: int) -> list[float | str]:
    if rows == 1 and isinstance(t, float):
        return [as_time(t)]
    array = np.asarray(t).ravel()
    if len(array) != rows:
        raise Error("shape_mismatch", f"x has {rows} rows but t has {len(array)}; stamp each")
    if array.dtype.kind in "iuf" and np.isfinite(array).all():
        return list(array.astype(np.float64).tolist())
    return [as_time(value) for value in array]


def pack(rows: Rows) -> Json:
    size = rows.dtype.itemsize
    text = base64.b64encode(rows.astype(f"<f{size}", copy=False).tobytes()).decode()
    return {"dtype": f"f{8 * size}", "shape": rows.shape, "base64": text}


def floats(values: Any) -> Floats:
    """With NaN for null."""
    return np.array(values, dtype=np.float64)


def matrix(rows: Any) -> Floats:
    return floats(rows) if rows else np.zeros((0, 0))
