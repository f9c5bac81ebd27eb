"""Like streams beside one another, and each beside its reference."""

from dataclasses import dataclass
from typing import Any

from ._arrays import Interval, interval, number
from ._conversions import optional_module
from ._link import Json
from ._names import listed

COLUMNS = (
    "health",
    "open_alarms",
    "verdict",
    "grade",
    "warnings",
    "pairs",
    "age",
    "group",
    "compared",
    "unlike",
    "moved",
    "message",
)


@dataclass(frozen=True)
class GroupFigure:
    """A "gain", "slope", "dead_time", "time_constant", "frequency" or "damping" across a group.

    `state` and `input` are its path, or None for a mode. Times are in seconds, and frequencies in
    Hz. `scatter` is a standard deviation, and `tolerance` the least distance from the median
    that marks a stream. Both are NaN with too few `peers`.
    """

    figure: str
    state: str | None
    input: str | None
    median: float
    scatter: float
    tolerance: float
    peers: int


@dataclass(frozen=True)
class FleetGroup:
    """The streams with the same channels and method. Only they are compared with one another.

    `streams` counts them, `states` and `inputs` have the first 16 names, and `figures` is by name.
    """

    method: str
    n: int
    l: int  # noqa: E741
    states: list[str]
    inputs: list[str]
    streams: int
    figures: dict[str, GroupFigure]


@dataclass(frozen=True)
class Figure:
    """One stream's value of a figure. `reference` is the pinned model's, or NaN."""

    value: float
    interval: Interval
    reference: float


@dataclass(frozen=True)
class FleetRow:
    """One stream. `group` is a place in `Fleet.groups`, and `age` the seconds since its model.

    `unlike` names the `figures` in which it stands out from its peers, and `moved` those that have
    left its reference. `message` says so in words, or why it was not `compared`. Without a model,
    `verdict` and `group` are None.
    """

    stream: str
    health: str
    open_alarms: int
    verdict: str | None
    grade: str | None
    warnings: list[str]
    pairs: int
    age: float
    group: int | None
    compared: bool
    unlike: list[str]
    moved: list[str]
    message: str | None
    figures: dict[str, Figure]


@dataclass(frozen=True, repr=False)
class Fleet:
    """The `rows` of streams, the worst first. `total` also counts those beyond the limit.

    `pending` counts the streams whose first model, or whose reference's, is still to come. Marks
    may be missing until it is 0.
    """

    total: int
    pending: int
    groups: list[FleetGroup]
    rows: list[FleetRow]

    @property
    def marked(self) -> list[FleetRow]:
        """The rows that are unlike their peers, or have moved from their reference."""
        return [row for row in self.rows if row.unlike or row.moved]

    def __repr__(self) -> str:
        names = [row.stream for row in self.marked]
        marked = listed(names) if names else ""
        return f"Fleet(total={self.total}, pending={self.pending}, marked=[{marked}])"

    def to_pandas(self) -> Any:
        """A frame by stream, with a row's fields and then the value of each figure, or NaN."""
        pandas = optional_module("pandas")
        names = dict.fromkeys(name for group in self.groups for name in group.figures)
        records = [
            {key: getattr(row, key) for key in COLUMNS}
            | {name: figure.value for name, figure in row.figures.items()}
            for row in self.rows
        ]
        streams = pandas.Index([row.stream for row in self.rows], name="stream")
        frame = pandas.DataFrame(records, index=streams, columns=[*COLUMNS, *names])
        return frame.astype({"group": "Int64"} | dict.fromkeys(names, "float64"))


def _group_of(fields: Json) -> FleetGroup:
    figures = {
        each["name"]: GroupFigure(
            figure=each["figure"],
            state=each["state"],
            input=each["input"],
            median=number(each["median"]),
            scatter=number(each["scatter"]),
            tolerance=number(each["tolerance"]),
            peers=each["peers"],
        )
        for each in fields["figures"]
    }
    plain = {key: fields[key] for key in ("method", "n", "l", "states", "inputs", "streams")}
    return FleetGroup(**plain, figures=figures)


def _row_of(fields: Json) -> FleetRow:
    figures = {
        name: Figure(each["value"], interval(each["interval"]), number(each.get("reference")))
        for name, each in fields["figures"].items()
    }
    plain: Json = {key: fields[key] for key in COLUMNS} | {"age": number(fields["age"])}
    return FleetRow(stream=fields["stream"], **plain, figures=figures)


def fleet_of(reply: Json) -> Fleet:
    groups, rows = map(_group_of, reply["groups"]), map(_row_of, reply["streams"])
    return Fleet(reply["total"], reply["pending"], list(groups), list(rows))
