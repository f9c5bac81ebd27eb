"""Advice on data that can be sent, but are probably not what the caller meant."""

import inspect
import warnings
from typing import Any

import numpy as np

from ._arrays import Rows
from ._errors import Error
from ._pandas import holds_times, is_pandas
from ._times import as_times

# A few rows of many values are more often a plant's few channels than a camera's few frames.
FEW_ROWS = 16
MANY_VALUES = 32
VALUES_A_ROW = 8


def warn(message: str) -> None:
    """Issues it at the caller's line, however deep in the package this is."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def transposing(field: str, rows: Rows) -> str:
    way = f"np.reshape({field}, (-1, 1))" if len(rows) == 1 else f"{field}.T"
    shape = f"{field} has {rows.shape[0]} x {rows.shape[1]} values"
    return f"{shape}, so if each row is a channel, transpose it: {way}"


def with_transposing(error: Error, field: str, rows: Rows) -> Error:
    return Error(error.code, f"{error.message}; {transposing(field, rows)}")


def looks_transposed(rows: Rows) -> bool:
    return len(rows) <= FEW_ROWS and rows.shape[1] >= max(MANY_VALUES, VALUES_A_ROW * len(rows))


def check_unused_times(x: Any, index: Any, dt: float | None) -> None:
    """For a push without t. Warns if times in x would have given another dt, or a break."""
    if index is None or len(index) < 2:
        return
    advice = "without t, the rows of x count as {} s apart{}; give t={} to use their times"
    if holds_times(index):
        if dt is None:
            warn(advice.format(1, "", "x.index"))
        elif index.hasnans or (abs(np.diff(as_times(index, len(index))) / dt - 1) > 0.5).any():
            warn(advice.format(dt, ", which some are not", "x.index"))
    elif dt is None and is_pandas(x, "DataFrame"):
        stamps = [label for label, kind in x.dtypes.items() if kind.kind in "mM"]
        if stamps:
            warn(advice.format(1, "", f"x[{stamps[0]!r}]"))


def check_same_order(field: str, index: Any, x_index: Any) -> None:
    """Rows go by position. Another index may be a deliberate shift, but a shuffled one is not."""
    if x_index is None or index is None or len(x_index) != len(index):
        return
    if not x_index.equals(index) and set(x_index) == set(index):
        message = f"{field} has the rows of x in another order; sort both, or give a plain array"
        raise Error("shape_mismatch", message)
