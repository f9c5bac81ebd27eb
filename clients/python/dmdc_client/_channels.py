"""From the caller's data to rows in the order of a stream's states and inputs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Rows, as_rows
from ._errors import Error
from ._link import Json
from ._names import by_name, check_positions, listed, names_in
from ._pandas import holds_times, is_pandas
from ._slips import (
    check_same_order,
    check_unused_times,
    looks_transposed,
    transposing,
    warn,
    with_transposing,
)
from ._tables import Table, is_labelled, series_as_column, table_of
from ._times import as_times

Labels = dict[str, list[Any]]


class Snapshots(NamedTuple):
    """`labels` has those of the columns, under "states" and "inputs", if there were any."""

    x: Rows
    u: Rows | None
    t: list[float | str] | None
    labels: Labels


class Channels:
    """What is known of a stream's channels. Below, `kind` is "states" or "inputs"."""

    def __init__(self, status: Callable[[], Json]) -> None:
        """`status` gives the stream's, or for one that is absent, the "config" it will have."""
        self._status = status
        self.config: Json = {}
        # The labels last pushed, which stand in for names that the stream lacks.
        self.pushed: Labels = {}

    @staticmethod
    def unnamed() -> "Channels":
        """Those of no stream in particular."""
        return Channels(lambda: {"config": {}})

    def refresh(self) -> None:
        """Asks the daemon, since any client may name the channels at any time."""
        status = self._status()
        self.config = status["config"]
        if not any(status.get(count) for count in ("snapshots", "missing", "readings")):
            self.pushed = {}

    def with_names_in(self, settings: Json) -> "Channels":
        """The channels as they will be once these settings apply."""
        self.refresh()
        changed = Channels(self._status)
        changed.config = self.config | {
            kind: np.asarray(settings[kind], object).tolist()
            for kind in ("states", "inputs")
            if kind in settings
        }
        return changed

    def names(self, kind: str) -> list[str]:
        channels = self.config.get(kind)
        return channels if isinstance(channels, list) else []

    def count(self, kind: str) -> int | None:
        channels = self.config.get(kind)
        return len(channels) if isinstance(channels, list) else channels

    def rows(self, field: str, kind: str, values: Any, *, column: bool = False) -> Rows:
        """Like `as_rows`, and by name if `values` has labels."""
        if not is_labelled(values):
            return as_rows(field, values, column=column)
        table = self._table(field, kind, values, column)
        return table.take(self.order(field, kind, table))

    def order(self, field: str, kind: str, table: Table) -> list[int]:
        """The positions of the columns to send."""
        names = self.names(kind)
        if names and (places := by_name(field, table, names)):
            return places
        before = self.pushed.get(kind, [])
        positions = {label: i for i, label in enumerate(table.labels)}
        # Numbers may be only the default labels, which say nothing.
        telling = not all(isinstance(label, int) for label in before)
        distinct = len(before) == len(positions) == len(table.labels)
        if telling and distinct and set(before) == positions.keys():
            return [positions[label] for label in before]
        if names:
            others = self.names("inputs" if kind == "states" else "states")
            check_positions(field, table, kind, names, others)
        return list(range(len(table.labels)))

    def snapshots(self, x: Any, u: Any, t: Any, *, ask: bool) -> Snapshots:
        """The arguments of a push. With `ask`, it may wait for the daemon's present names."""
        labels: Labels = {}
        if is_labelled(x) or is_labelled(u):
            if ask:
                self.refresh()
            states, inputs = self._labelled(x, u, t, labels)
        else:
            states = as_rows("x", x)
            inputs = None if u is None else as_rows("u", u, column=len(states) != 1)
        if inputs is not None and inputs.shape[1] == 0:
            inputs = None
        if inputs is not None and len(inputs) != len(states):
            message = f"x has {len(states)} rows but u has {len(inputs)}; give each x its u"
            error = Error("shape_mismatch", message)
            if states.shape[1] in inputs.shape and states.shape[1] > len(states):
                raise with_transposing(error, "x", states)
            if inputs.shape[1] == len(states) > 1:
                raise with_transposing(error, "u", inputs)
            raise error
        try:
            times = None if t is None else as_times(t, len(states))
        except Error as error:
            if error.code == "shape_mismatch" and np.size(t) == states.shape[1] > 1:
                raise with_transposing(error, "x", states) from None
            raise
        if ask and t is None and looks_transposed(states):
            self._check_first_push(x, states, inputs)
        return Snapshots(states, inputs, times, labels)

    def explain(self, error: Error, field: str, kind: str, rows: Rows | None) -> None:
        """Raises the daemon's refusal with more advice, if `rows` would fit once transposed."""
        if error.code == "shape_mismatch" and rows is not None:
            self.refresh()
            if len(rows) == self.count(kind) != rows.shape[1]:
                raise with_transposing(error, field, rows) from None

    def is_one_state(self, x: Any, u: Any = None, t: Any = None) -> bool:
        """Whether the rest of a push shows that the series `x` runs through time."""
        if not is_pandas(x, "Series") or len(x) < 2:
            return False
        if t is not None and np.size(t) == len(x):
            return True
        # A frame's row has strings in its index, or is named by the row's number.
        if isinstance(x.index[0], str) or not isinstance(x.name, str | None):
            return False
        if is_pandas(u, "DataFrame") or is_pandas(u, "Series"):
            other = is_pandas(u, "DataFrame") or u.name != x.name
            beside = other and bool(x.index.equals(u.index))
        else:
            beside = x.name is not None and np.shape(u)[:1] == (len(x),)
        return self.count("states") == 1 or (beside and self.count("states") != len(x))

    def _labelled(self, x: Any, u: Any, t: Any, labels: Labels) -> tuple[Rows, Rows | None]:
        def taken(field: str, kind: str, table: Table) -> Rows:
            places = self.order(field, kind, table)
            labels[kind] = [table.labels[i] for i in places]
            return table.take(places)

        x_index = None
        if is_labelled(x):
            table = self._table("x", "states", x, self.is_one_state(x, u, t))
            states, x_index = taken("x", "states", table), table.index
            if t is None:
                check_unused_times(x, x_index, self.config.get("dt"))
            elif is_pandas(t, "Series"):
                check_same_order("t", t.index, x_index)
            elif holds_times(t):
                check_same_order("t", t, x_index)
            if u is None and self._holds_inputs(table):
                return states, taken("x", "inputs", table)
        else:
            states = as_rows("x", x)
        if not is_labelled(u):
            return states, None if u is None else as_rows("u", u, column=len(states) != 1)
        table = self._table("u", "inputs", u, len(states) != 1)
        check_same_order("u", table.index, x_index)
        return states, taken("u", "inputs", table)

    def _table(self, field: str, kind: str, values: Any, column: bool) -> Table:
        """A series may be a snapshot or one channel. `column` decides if its labels do not."""
        if not is_pandas(values, "Series"):
            return table_of(field, values)
        known = {*self.names("states"), *self.names("inputs")}
        if not isinstance(next(iter(values.index), None), str) or known.isdisjoint(values.index):
            is_named = isinstance(values.name, str) and values.name in known
            if column or is_named or holds_times(values.index):
                # An input that is computed from a state inherits its name.
                inherited = kind == "inputs" and values.name in self.names("states")
                return series_as_column(field, values.rename(None) if inherited else values)
        return table_of(field, values)

    def _holds_inputs(self, table: Table) -> bool:
        """Whether the inputs must be among the columns of x, as there is no u."""
        names = self.names("states")
        if not names or not by_name("x", table, names):
            return False
        if self.count("inputs") is None and len(table.labels) > len(names):
            # Dropping them would silently give a model without inputs.
            found = names_in(table, set(names))
            extra = [label for label, name in zip(table.labels, found, strict=True) if not name]
            raise Error(
                "shape_mismatch",
                f"x has {listed(extra)} beside the states; name the stream's inputs, give u, "
                "or set inputs=0 to ignore them",
            )
        inputs = self.names("inputs")
        if inputs and not by_name("x", table, inputs):
            lacking = [name for name in inputs if not by_name("x", table, [name])]
            raise Error(
                "shape_mismatch", f"x lacks the inputs {listed(lacking)}; add them, or give u"
            )
        return bool(inputs)

    def _check_first_push(self, x: Any, states: Rows, inputs: Rows | None) -> None:
        """Warns before a few long rows make a wide stream, unless something shows it is one."""
        if self.count("states") is not None or (
            inputs is not None and not looks_transposed(inputs)
        ):
            return
        is_snapshot = len(states) == 1 and np.ndim(x) < 2 and not is_pandas(x, "Series")
        if is_snapshot and inputs is None:
            return
        self.refresh()
        if self.count("states") is None:
            n = states.shape[1]
            warn(
                f"this makes a stream of {n} states. {transposing('x', states)}, after "
                f"stream.reset(states=None, inputs=None). To confirm them, set states={n} first"
            )
