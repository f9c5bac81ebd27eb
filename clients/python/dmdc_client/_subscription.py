"""Models and drift events as they happen."""

import math
import time
from dataclasses import dataclass, fields

from ._errors import Error, error_in
from ._link import Json
from ._model import Model, is_small
from ._session import Options, Session


@dataclass(frozen=True)
class Drift:
    """The plant has stopped following its model."""

    stream: str
    version: int
    time: float
    pairs: int
    drift_events: int
    error_ratio: float
    message: str


class Subscription:
    """An iterator of `Model` and `Drift` with its own connection. See `Stream.subscribe`."""

    def __init__(
        self, options: Options, stream: str, include: list[str], timeout: float | None
    ) -> None:
        self._session = Session(options)
        self._stream = stream
        self._include = include
        self._timeout = math.inf if timeout is None else timeout
        self._small = False
        self._subscribed: tuple[int, bool] | None = None
        self._last_seen: list[object] = []
        try:
            self._session.persist(self._subscribe)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "Subscription":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        self.close()

    def __iter__(self) -> "Subscription":
        return self

    def __next__(self) -> Model | Drift:
        deadline = time.monotonic() + self._timeout
        while not self._session.closed:
            try:
                event = self._session.persist(lambda: self._receive(deadline))
            except (Error, ValueError):
                if self._session.closed:
                    break
                raise
            if event and (item := self._item_in(event)):
                return item
            if not event and time.monotonic() >= deadline:
                raise TimeoutError(f"{self._stream} had no event within {self._timeout} s")
        raise StopIteration

    def close(self) -> None:
        """Ends the iteration, also in another thread."""
        self._session.close()

    def _subscribe(self) -> None:
        wanted = (self._session.connections, self._small)
        if self._subscribed != wanted:
            include = self._include + ["state_space"] * self._small
            self._session.exchange("subscribe", stream=self._stream, include=include)
            self._subscribed = wanted

    def _receive(self, deadline: float) -> Json | None:
        self._subscribe()
        seconds = min(self._session.options.timeout, max(deadline - time.monotonic(), 1e-3))
        event = self._session.event(seconds)
        if event is None:
            # Only a request tells a quiet stream from a daemon that has vanished.
            self._session.exchange("ping")
        elif event["event"] == "unsubscribed":
            self._subscribed = None
            raise error_in(event)
        return event

    def _item_in(self, event: Json) -> Model | Drift | None:
        if event["event"] == "drift":
            drift = {field.name: event[field.name] for field in fields(Drift)}
            if drift["error_ratio"] is None:
                drift["error_ratio"] = math.inf
            return Drift(**drift)
        if event["event"] != "model":
            return None
        model = event["model"]
        self._small = is_small(model)
        # Each new subscription begins with the latest model: whole this time, or one already seen.
        # A search can change the model of a version that has been seen.
        identity = [model.get(key) for key in ("version", "method", "r", "input_lag")]
        if (self._small and "state_space" not in model) or identity == self._last_seen:
            return None
        self._last_seen = identity
        return Model(model, self._session.options)
