"""Recognising pandas' objects. A caller who has one has imported pandas, so this never does."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_pandas(value: object, kind: str) -> bool:
    """Whether `value` is of pandas' class of this name, such as "Series"."""
    return isinstance(value, getattr(sys.modules.get("pandas"), kind, ()))


def is_na(values: Any) -> NDArray[np.bool_]:
    """Where `values` has pandas' NA or NaT. Without pandas, it can have neither."""
    pandas = sys.modules.get("pandas")
    return np.asarray(pandas.isna(values) if pandas else np.zeros(np.shape(values)), bool)


def holds_times(index: Any) -> bool:
    return is_pandas(index, "PeriodIndex") or (
        is_pandas(index, "Index") and index.dtype.kind in "mM"
    )
