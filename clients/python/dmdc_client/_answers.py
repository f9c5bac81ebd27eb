"""What a model answers about its plant, with NumPy's arrays."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from operator import index

import numpy as np
from numpy.typing import NDArray

from ._arrays import Data, Floats, floats
from ._link import Json

States = str | int | Iterable[str | int] | None
Point = Mapping[str, Data] | None
History = tuple[Data, Data | None] | None


class RunWarning(UserWarning):
    """A model with `lift` has left the range of its data, or has diverged. `code` says which."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def warned(reply: Json) -> Json:
    """The reply, once the warnings of its run have been issued."""
    for warning in reply.get("warnings", []):
        if warning["code"] in ("outside_data", "diverged"):
            warnings.warn(RunWarning(warning["code"], warning["message"]), stacklevel=3)
    return reply


def as_point(point: Point) -> Json | None:
    return None if point is None else {key: floats(v).ravel().tolist() for key, v in point.items()}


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
class StepResponse:
    """A step response in its band. The arrays are indexed by input, step and state.

    `lower` and `upper` hold the truth 95 times in 100, and are infinite where the data do not bound
    it. They are None if the daemon sent no band.
    """

    x: Floats
    lower: Floats | None
    upper: Floats | None
    states: list[str]
    inputs: list[str]


def _edge(values: Data, unbounded: float) -> Floats:
    numbers = floats(values)
    return np.where(np.isnan(numbers), unbounded, numbers)


def step_response_of(reply: Json) -> StepResponse:
    lower = upper = None
    if "lower" in reply:
        lower, upper = _edge(reply["lower"], -np.inf), _edge(reply["upper"], np.inf)
    return StepResponse(floats(reply["x"]), lower, upper, reply["states"], reply["inputs"])


@dataclass(frozen=True, eq=False)
class Forecast:
    """A prediction in its band. The arrays have a row for each step and a column for each state.

    `lower` and `upper` hold each reading to come with the probability `level`, and are infinite if
    there are no errors to go by. `t` has the rows' times in seconds, or is None.
    """

    x: Floats
    lower: Floats
    upper: Floats
    t: Floats | None
    level: float


def forecast_of(reply: Json, level: float) -> Forecast:
    lower, upper = _edge(reply["lower"], -np.inf), _edge(reply["upper"], np.inf)
    times = floats(reply["t"]) if "t" in reply else None
    return Forecast(floats(reply["x"]), lower, upper, times, level)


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
