"""The operations on one stream."""

import copy
import secrets
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ._answers import (
    Bode,
    Forecast,
    History,
    Point,
    Record,
    States,
    StepResponse,
    as_point,
    as_states,
    forecast_of,
    record_of,
    step_response_of,
    warned,
)
from ._arrays import Data, Floats, Rows, as_rows, floats, matrix, pack
from ._channels import Channels, Snapshots
from ._errors import Error
from ._link import Json
from ._model import Model, as_parts, is_small
from ._sender import Sender
from ._session import Session
from ._settings import as_config, with_defaults
from ._subscription import Subscription
from ._tables import is_labelled, named_values
from ._times import as_time

NUMBERS_IN_BATCH = 1 << 17


@dataclass(frozen=True)
class PushResult:
    """What became of the snapshots. `duplicates` had arrived before they were sent again.

    With `resample`, `late` counts the readings that came too late for the grid.
    """

    accepted: int
    duplicates: int
    missing: int
    version: int
    late: int = 0


def _result_of(replies: list[Json]) -> PushResult:
    accepted, duplicates, missing, late = (
        sum(reply.get(key, 0) for reply in replies)
        for key in ("accepted", "duplicates", "missing", "late")
    )
    return PushResult(accepted, duplicates, missing, replies[-1]["version"], late)


class Stream:
    """One plant's snapshots and model. Get one from `Client.stream`."""

    def __init__(self, session: Session, name: str) -> None:
        self.name = name
        self._session = session
        self._small = False
        # The settings to restore if a new connection finds the stream gone.
        self._config: Json | None = None
        self._config_connection = 0
        self._given: Json = {}
        self._channels = Channels(self.status)
        self._push_lock = threading.RLock()
        self._producer = f"python-{secrets.token_hex(12)}"
        self._next_seq = 0
        self._pushed_version = 0
        self._numbers_in_batch = NUMBERS_IN_BATCH

    def __repr__(self) -> str:
        return f"Stream({self.name!r})"

    def push(
        self, x: Data, u: Data | None = None, *, t: Any = None, restart: bool = False
    ) -> PushResult:
        """Sends one snapshot, or a row a snapshot, and waits until the daemon has them all.

        `u` is the input applied from its `x` until the next. A 1-D `u` beside several rows of `x`
        is one input. NaN, None, NA or a mask marks a missing value. Frames, series and dictionaries
        go by the channels' names, and then `x` may hold the inputs too. `t` has a time for each
        snapshot: seconds, any kind of date or duration, or an RFC 3339 string. `restart` says that
        a new run begins here.
        """
        with self._push_lock:
            # A push that fails uses up a number, so that no pair spans what was lost.
            self._next_seq += 1
            snapshots = self._channels.snapshots(x, u, t, ask=True)
            self._next_seq -= 1
            return self._push(snapshots, restart)

    def push_values(self, values: Mapping[str, Any], *, t: Any = None) -> PushResult:
        """Sends one snapshot by the channels' names. None, NaN or NA marks a missing value.

        `values` may be a series. With the setting `resample`, it may name any of the channels, and
        needs `t`.
        """
        with self._push_lock:
            seq = self._next_seq
            self._next_seq += 1
            numbers = named_values(values)
            time = None if t is None else as_time(t)
            reply = self._push_batch({"values": numbers, "t": time, "seq": seq})
            self._pushed_version = reply["version"]
        return _result_of([reply])

    def sender(self, *, buffer: int = 64 << 20) -> Sender:
        """For pushes that do not wait for the daemon. Use it in a `with` statement.

        It holds about `buffer` bytes of snapshots at most, and then makes its caller wait.
        """
        return Sender(self._push, self._channels, buffer)

    def model(
        self,
        *,
        include: str | Iterable[str] = (),
        fresh: bool = False,
        operating_point: Point = None,
    ) -> Model:
        """The latest model. It covers this client's pushes, and with `fresh` everyone's.

        `include` names any of basis, modes, full, state_space, noise, continuous and terms.
        With `lift`, `operating_point` has the "x" and "u" to linearise at, here and for responses.
        """
        parts = as_parts(include)
        point = self._point(operating_point)
        fields = self._poll(parts, fresh, point)
        # The daemon owes a connection its own pushes only, and this may be a new one.
        behind = fields["version"] < self._pushed_version
        if behind or (self._small and "state_space" not in fields):
            fields = self._poll(parts, fresh or behind, point)
        return Model(fields, self._session.options)

    def subscribe(
        self, *, include: str | Iterable[str] = (), timeout: float | None = None
    ) -> Subscription:
        """The latest model, then each new `Model` and `Drift`, across reconnections.

        With a `timeout`, waiting that many seconds for one raises `TimeoutError`.
        """
        return Subscription(self._session.options, self.name, as_parts(include), timeout)

    @overload
    def predict(
        self,
        u: Data | None = None,
        *,
        steps: int | None = None,
        history: History = None,
        level: None = None,
    ) -> Floats: ...

    @overload
    def predict(
        self,
        u: Data | None = None,
        *,
        steps: int | None = None,
        history: History = None,
        level: float,
    ) -> Forecast: ...

    def predict(
        self,
        u: Data | None = None,
        *,
        steps: int | None = None,
        history: History = None,
        level: float | None = None,
    ) -> Floats | Forecast:
        """The states that follow from `u`, or from holding the last input for `steps`.

        Row i is the state i + 1 steps after the latest snapshot, or after `history`, a pair of
        x and u. With one input, a 1-D `u` has a value for each step. With `lift`, a run that leaves
        the range of the data or diverges issues a `RunWarning`.

        With a `level`, such as 0.9, it returns a `Forecast`, which also has a band and the times.
        """
        if hasattr(history, "keys"):
            raise Error("bad_request", "history is a pair; give (x, u), or (x, None)")
        past_x, past_u = history or (None, None)
        channels = self._channels
        given: list[Any] = [v for v in (u, past_u) if v is not None]
        if is_labelled(past_x) or any(is_labelled(v) or np.ndim(v) == 1 for v in given):
            channels.refresh()

        def inputs(field: str, values: Data | None) -> Rows | None:
            column = channels.count("inputs") == 1
            return None if values is None else channels.rows(field, "inputs", values, column=column)

        future, before = inputs("u", u), inputs("history.u", past_u)
        start = past = None
        if past_x is not None:
            column = channels.is_one_state(past_x)
            start = channels.rows("history.x", "states", past_x, column=column)
            past = {"x": pack(start), "u": [] if before is None else pack(before)}
        try:
            packed = None if future is None else pack(future)
            reply = self._ask("predict", u=packed, steps=steps, history=past, level=level)
        except Error as error:
            channels.explain(error, "u", "inputs", future)
            channels.explain(error, "history.x", "states", start)
            channels.explain(error, "history.u", "inputs", before)
            raise
        warned(reply)
        return matrix(reply["x"]) if level is None else forecast_of(reply, level)

    def frequency_response(self, frequencies: ArrayLike) -> Floats:
        """The singular values of the transfer matrix, a row for each frequency in Hz."""
        packed = pack(as_rows("frequencies", frequencies))
        return matrix(self._ask("frequency_response", frequencies=packed)["singular_values"])

    def bode(
        self, frequencies: ArrayLike, *, states: States = None, operating_point: Point = None
    ) -> Bode:
        """The magnitude and phase from each input to each state, at these frequencies in Hz.

        Here and below, `states` chooses some, by name or by number from 0.
        """
        rows = as_rows("frequencies", frequencies)
        reply = self._ask(
            "frequency_response",
            frequencies=pack(rows),
            include=["bode"],
            states=as_states(states),
            operating_point=self._point(operating_point),
        )
        warned(reply)
        magnitude, phase = floats(reply["magnitude"]), floats(reply["phase"])
        return Bode(floats(rows).ravel(), magnitude, phase, reply["states"], reply["inputs"])

    @overload
    def step_response(
        self,
        steps: int | None = None,
        *,
        states: States = None,
        operating_point: Point = None,
        band: Literal[False] = False,
    ) -> Floats: ...

    @overload
    def step_response(
        self,
        steps: int | None = None,
        *,
        states: States = None,
        operating_point: Point = None,
        band: Literal[True],
    ) -> StepResponse: ...

    def step_response(
        self,
        steps: int | None = None,
        *,
        states: States = None,
        operating_point: Point = None,
        band: bool = False,
    ) -> Floats | StepResponse:
        """The change from rest after an input has risen by 1, indexed by input, step and state.

        The input rises in step 0. Without `steps`, the response goes on until it has settled.
        With `band`, the result is a `StepResponse`, which has this array as `x`, and its bounds.
        """
        point = self._point(operating_point)
        reply = self._ask(
            "step_response", steps=steps, states=as_states(states), operating_point=point
        )
        warned(reply)
        return step_response_of(reply) if band else floats(reply["x"])

    def record(self, limit: int | None = None, *, states: States = None) -> Record:
        """The latest snapshots that the daemon keeps, beside the model's predictions of them."""
        return record_of(warned(self._ask("record", limit=limit, states=as_states(states))))

    def configure(self, **settings: Any) -> dict[str, Any]:
        """Changes these settings, and returns them all. None restores a default."""
        config = as_config(settings, self._channels)
        return self._keep_config(self._ask("configure", config=config), config)

    def status(self) -> dict[str, Any]:
        """The stream's counts, version and settings."""
        status: Json = self._ask("status")["status"]
        return status

    def history(
        self, *, start: Any = None, end: Any = None, limit: int | None = None
    ) -> list[dict[str, Any]]:
        """Past spectra, oldest first: the latest `limit` between the times `start` and `end`."""
        span = {key: as_time(t) for key, t in (("from", start), ("to", end)) if t is not None}
        entries: list[Json] = self._ask("history", limit=limit, **span)["history"]
        return entries

    def reset(self, **settings: Any) -> None:
        """Forgets the snapshots. It keeps the settings, except those given, which may be any."""
        config = as_config(settings, self._channels)
        reply = self._ask("reset", config=config or None)
        self._channels.pushed = {}
        if settings:
            self._keep_config(reply, config)

    def delete(self) -> None:
        """Removes the stream and its history."""
        tries = 0

        def attempt() -> None:
            nonlocal tries
            tries += 1
            self._session.exchange("delete", stream=self.name)

        try:
            self._session.persist(attempt)
        except Error as error:
            # An earlier try may have worked, and lost its reply.
            if error.code != "unknown_stream" or tries == 1:
                raise
        self._config = None
        self._given, self._channels.config, self._channels.pushed = {}, {}, {}
        self._pushed_version = 0

    def _ask(self, op: str, **fields: Any) -> Json:
        return self._session.request(op, stream=self.name, **fields)

    def _poll(self, parts: list[str], fresh: bool, point: Json | None) -> Json:
        include = parts + ["state_space"] * self._small
        try:
            fields: Json = self._ask("model", include=include, fresh=fresh, operating_point=point)[
                "model"
            ]
        except Error as error:
            # What the caller did not ask for must not cost it the model.
            if error.code != "too_large" or not self._small:
                raise
            fields = self._ask("model", include=parts, fresh=fresh, operating_point=point)["model"]
        self._small = is_small(fields)
        return fields

    def _open(self, settings: Json) -> None:
        if not settings:
            # Looking first needs no right to write.
            try:
                self._keep_config(self.status(), {})
                return
            except Error as error:
                if error.code != "unknown_stream":
                    raise
        config = as_config(settings, self._channels)
        try:
            self._keep_config(self._ask("create", config=config), config)
        except Error as error:
            if error.code == "unauthorized" and not settings:
                raise Error("unknown_stream", f"there is no stream {self.name!r}") from error
            if error.code != "conflict":
                raise
            self.configure(**config)

    def _keep_config(self, reply: Json, given: Json) -> Json:
        self._given |= given
        self._config = with_defaults(reply["config"], self._given)
        self._channels.config = reply["config"]
        self._config_connection = self._session.connections
        return copy.deepcopy(dict(reply["config"]))

    def _point(self, point: Point) -> Json | None:
        if point is None:
            return None
        ordered = dict(point)
        for key, kind in (("x", "states"), ("u", "inputs")):
            if is_labelled(point.get(key)):
                self._channels.refresh()
                ordered[key] = self._channels.rows(f"operating_point.{key}", kind, point[key])
        return as_point(ordered)

    def _push(self, snapshots: Snapshots, restart: bool) -> PushResult:
        x, u, t, labels = snapshots
        with self._push_lock:
            # The numbers are used up even if the push fails.
            seq = self._next_seq
            self._next_seq += len(x)
            if len(x) == 0:
                self._next_seq += restart
                return PushResult(0, 0, 0, self.status()["version"])
            try:
                replies = self._push_rows(x, u, t, seq, restart)
            except Error as error:
                self._channels.explain(error, "x", "states", x)
                raise
            self._channels.pushed |= labels
            self._pushed_version = replies[-1]["version"]
        return _result_of(replies)

    def _push_rows(
        self, x: Rows, u: Rows | None, t: list[float | str] | None, seq: int, restart: bool
    ) -> list[Json]:
        width = x.shape[1] + (0 if u is None else u.shape[1]) + 1
        replies = []
        first = 0
        while first < len(x):
            count = min(len(x) - first, max(1, self._numbers_in_batch // width))
            rows = slice(first, first + count)
            batch = {
                "x": pack(x[rows]),
                "u": None if u is None else pack(u[rows]),
                "t": None if t is None else t[rows],
                "seq": seq + first,
                "restart": True if restart and first == 0 else None,
            }
            try:
                replies.append(self._push_batch(batch))
                first += count
            except Error as error:
                if error.code != "too_large" or count == 1:
                    raise
                # The daemon's limit on a line is lower than usual.
                self._numbers_in_batch = count // 2 * width
        return replies

    def _push_batch(self, batch: Json) -> Json:
        # One batch at a time: if a later one overtook a refused one, the daemon would take the
        # refused one's resend for a duplicate.
        def attempt() -> Json:
            self._restore()
            return self._session.exchange(
                "push", stream=self.name, producer=self._producer, **batch
            )

        return self._session.persist(attempt)

    def _restore(self) -> None:
        """Keeps a push from making the stream anew with default settings."""
        if self._config is None or self._config_connection == self._session.connections:
            return
        try:
            self._session.exchange("create", stream=self.name, config=self._config)
        except Error as error:
            if error.code != "conflict":
                raise
        self._config_connection = self._session.connections
