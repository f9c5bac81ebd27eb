"""The operations on one stream."""

import copy
import secrets
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, overload

from ._answers import Point
from ._arrays import Data, Rows, pack
from ._channels import Snapshots
from ._errors import Error
from ._link import Json
from ._model import Model, as_parts, is_small
from ._questions import Questions
from ._sender import Sender
from ._session import Session
from ._settings import as_config, make_again
from ._subscription import AlarmSubscription, Subscription
from ._tables import named_values
from ._times import as_span, as_time
from ._watching import Watching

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


class Stream(Questions, Watching):
    """One plant's snapshots and model. Get one from `Client.stream`."""

    def __init__(self, session: Session, name: str) -> None:
        super().__init__(session, name)
        self._small = False
        self._config_connection = 0
        self._given: Json = {}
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
        reference: bool = False,
    ) -> Model:
        """The latest model. It covers this client's pushes, and with `fresh` everyone's.

        `include` has any of basis, modes, full, state_space, noise, continuous, terms and changes.
        With `lift`, `operating_point` has the "x" and "u" to linearise at, here and for responses.
        With `reference`, the pinned model answers, here and for predictions, responses and record.
        """
        parts = as_parts(include)
        point = self._point(operating_point)
        fields = self._poll(parts, fresh, point, reference)
        # The daemon owes a connection its own pushes only, and this may be a new one.
        behind = not reference and fields["version"] < self._pushed_version
        if behind or (self._small and "state_space" not in fields):
            fields = self._poll(parts, fresh or behind, point, reference)
        return Model(fields, self._session.options, reference)

    @overload
    def subscribe(
        self,
        *,
        include: str | Iterable[str] = (),
        timeout: float | None = None,
        alarms: Literal[False] = False,
    ) -> Subscription: ...

    @overload
    def subscribe(
        self,
        *,
        include: str | Iterable[str] = (),
        timeout: float | None = None,
        alarms: Literal[True],
    ) -> AlarmSubscription: ...

    @overload
    def subscribe(
        self, *, include: str | Iterable[str] = (), timeout: float | None = None, alarms: bool
    ) -> Subscription | AlarmSubscription: ...

    def subscribe(
        self,
        *,
        include: str | Iterable[str] = (),
        timeout: float | None = None,
        alarms: bool = False,
    ) -> Subscription | AlarmSubscription:
        """The latest model, then each new `Model` and `Drift`, across reconnections.

        With a `timeout`, waiting that many seconds for one raises `TimeoutError`. With `alarms`,
        each `AlarmEvent` from now on comes too. After a reconnection, so do those that were missed,
        and one may come twice.
        """
        kind = AlarmSubscription if alarms else Subscription
        return kind(self._session.options, self.name, as_parts(include), timeout)

    def configure(self, **settings: Any) -> dict[str, Any]:
        """Changes these settings, and returns them all. None restores a default."""
        config = as_config(settings, self._channels)
        return self._keep_config(self._ask("configure", config=config), config)

    def history(
        self, *, start: Any = None, end: Any = None, limit: int | None = None
    ) -> list[dict[str, Any]]:
        """Past spectra, oldest first: the latest `limit` between the times `start` and `end`."""
        entries: list[Json] = self._ask("history", limit=limit, **as_span(start, end))["history"]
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

    def _poll(self, parts: list[str], fresh: bool, point: Json | None, reference: bool) -> Json:
        def ask(include: list[str]) -> Json:
            reply = self._ask(
                "model", include=include, fresh=fresh, operating_point=point, reference=reference
            )
            model: Json = reply["model"]
            return model

        try:
            fields = ask(parts + ["state_space"] * self._small)
        except Error as error:
            # What the caller did not ask for must not cost it the model.
            if error.code != "too_large" or not self._small:
                raise
            fields = ask(parts)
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
        self._config = reply["config"]
        self._channels.config = reply["config"]
        self._config_connection = self._session.connections
        return copy.deepcopy(dict(reply["config"]))

    def _note_change(self, given: Json) -> None:
        """After a request for many streams, whose reply has no settings."""
        try:
            self._keep_config(self.status(), given)
        except Error as error:
            if error.code != "unknown_stream":
                raise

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
            make_again(self._session, self.name, self._config, self._given)
        except Error as error:
            if error.code != "conflict":
                raise
        self._config_connection = self._session.connections
