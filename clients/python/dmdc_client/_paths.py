"""The paths of a model, each from one input to one state."""

from dataclasses import dataclass

from ._arrays import Interval, interval, number
from ._link import Json


@dataclass(frozen=True)
class Process:
    """The nearest model with one lag, gain exp(-dead_time s) / (time_constant s + 1), in seconds.

    For an integrator, `time_constant` is NaN and `gain` is the slope a second. `error` is the
    largest miss of the step response, as a share of its peak.
    """

    gain: float
    time_constant: float
    dead_time: float
    error: float


@dataclass(frozen=True)
class ModelPath:
    """How one state answers one input. Times are in seconds, but those in `text` in `time_unit`.

    An interval is (low, high), holds the truth 95 times in 100, and is infinite at an end that the
    data do not bound. `gain` is NaN if the state integrates or grows. `slope` is the ramp a second
    if it integrates, and otherwise NaN. `process` is None if the response grows or is zero, and
    `text` is its formula.
    """

    state: str
    input: str
    gain: float
    gain_interval: Interval
    dead_time: float
    dead_time_interval: Interval
    integrates: bool
    slope: float
    slope_interval: Interval
    process: Process | None
    text: str | None
    time_unit: str


def _process_of(fields: Json) -> Process:
    return Process(
        gain=number(fields["gain"]),
        time_constant=number(fields["time_constant"]),
        dead_time=number(fields["dead_time"]),
        error=number(fields["error"]),
    )


def path_of(fields: Json) -> ModelPath:
    return ModelPath(
        state=fields["state"],
        input=fields["input"],
        gain=number(fields["gain"]),
        gain_interval=interval(fields["gain_interval"]),
        dead_time=number(fields["dead_time"]),
        dead_time_interval=interval(fields["dead_time_interval"]),
        integrates=fields["integrates"],
        slope=number(fields["slope"]),
        slope_interval=interval(fields["slope_interval"]),
        process=_process_of(fields["process"]) if fields["process"] else None,
        text=fields.get("text"),
        time_unit=fields.get("time_unit", "s"),
    )
