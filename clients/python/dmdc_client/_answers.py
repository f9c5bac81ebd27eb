"""What a model answers about its plant, with NumPy's arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from operator import index

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats, floats
from ._link import Json

States = str | int | Iterable[str | int] | None


def as_states(states: States) -> list[str | int] | None:
    if states is None:
        return None
    several = states if isinstance(states, Iterable) and not isinstance(states, str) else [states]
    return [state if isinstance(state, str) else index(state) for state in several]


@dataclass(frozen=True, eq=False)
class Bode:
    """The response to sines. `magnitude` and `phase` are indexed by frequency, state and input.

    The magnitude is a plain ratio. The phase is in degrees, from -180 to 180.
    """

    frequencies: Floats
    magnitude: Floats
    phase: Floats
    states: list[str]
    inputs: list[str]


@dataclass(frozen=True, eq=False)
class Record:
    """The latest snapshots, oldest first, beside the model's values for the same rows.

    NaN marks a missing reading, or a row with too little past for a prediction. `t` is None if no
    snapshot has a time. `breaks` has the rows that start a run, and `outliers` the row and column
    of each wild reading. `first` is the number of row 0, from 1. If `projected`, `x` is only the
    part of the snapshots that lies within the tracked directions.
    """

    x: Floats
    u: Floats
    t: Floats | None
    one_step: Floats
    free_run: Floats
    breaks: NDArray[np.int64]
    outliers: NDArray[np.int64]
    states: list[str]
    inputs: list[str]
    first: int
    projected: bool


def record_of(reply: Json) -> Record:
    def table(key: str, names: str = "states") -> Floats:
        return floats(reply[key]).reshape(len(reply["x"]), len(reply[names]))

    return Record(
        x=table("x"),
        u=table("u", "inputs"),
        t=None if reply["t"] is None else floats(reply["t"]),
        one_step=table("one_step"),
        free_run=table("free_run"),
        breaks=np.array(reply["breaks"], dtype=np.int64),
        outliers=np.array(reply["outliers"], dtype=np.int64).reshape(-1, 2),
        states=reply["states"],
        inputs=reply["inputs"],
        first=reply["first"],
        projected=reply["projected"],
    )
