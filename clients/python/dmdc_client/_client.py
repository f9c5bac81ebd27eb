"""The way in."""

import os
import ssl
from typing import Any

from ._alarms import Alarm, alarms_of
from ._channels import Channels
from ._errors import Disconnected, Error, disconnected
from ._fleet import Fleet, fleet_of
from ._link import NULL, Json, parse_address
from ._patterns import PatternResult, result_of, templates_in
from ._session import Options, Session
from ._settings import as_config, has_labels
from ._stream import Stream
from ._times import as_span

USUAL_RETRY = 60.0


class Client:
    """A connection to the daemon, which threads may share. Get one from `connect`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._streams: dict[str, Stream] = {}

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connection. Subscriptions have their own."""
        self._session.close()

    def stream(self, name: str, /, **settings: Any) -> Stream:
        """The stream of this name, created if need be, and given these settings.

        A new stream has those of its template beneath them.
        """
        # One object for a name, as a change of producer would break the run of snapshots.
        stream = self._streams.setdefault(name, Stream(self._session, name))
        stream._open(settings)
        return stream

    def alarms(
        self, *, start: Any = None, end: Any = None, limit: int | None = None, open: bool = False
    ) -> list[Alarm]:
        """Like `Stream.alarms`, for all the streams that the token may read."""
        span = as_span(start, end)
        return alarms_of(self._session.request("alarms", limit=limit, open=open, **span))

    def list(self, pattern: str | None = None) -> list[str]:
        """The names of the streams that the token may read, or of those that match.

        Here and below, each * in a pattern stands for any characters.
        """
        names: list[str] = self._session.request("list", pattern=pattern)["streams"]
        return names

    def template(self, pattern: str, /, **settings: Any) -> dict[str, Any]:
        """Declares the settings of new streams that match, and returns them all.

        It replaces any template of the same pattern. Existing streams stay as they are.
        """
        config = as_config(settings, Channels.unnamed())
        full: Json = self._session.request("template", pattern=pattern, config=config)["config"]
        return full

    def delete_template(self, pattern: str) -> None:
        """Removes the template of this very pattern, if there is one."""
        self._session.request("template", pattern=pattern, config=NULL)

    def templates(self) -> dict[str, dict[str, Any]]:
        """The settings of each template by its pattern, the most specific first."""
        return templates_in(self._session)

    def configure(self, pattern: str, /, **settings: Any) -> PatternResult:
        """Like `Stream.configure`, for each stream that matches."""
        if has_labels(settings):
            return self._configure_each(pattern, settings)
        config = as_config(settings, Channels.unnamed())
        result = result_of(self._session.request("configure", pattern=pattern, config=config))
        for name in result.changed:
            if stream := self._streams.get(name):
                stream._note_change(config)
        return result

    def pin(self, pattern: str, *, start: Any = None, end: Any = None) -> PatternResult:
        """Like `Stream.pin`, for each stream that matches."""
        return result_of(self._session.request("pin", pattern=pattern, **as_span(start, end)))

    def unpin(self, pattern: str) -> PatternResult:
        """Like `Stream.unpin`, for each stream that matches."""
        return result_of(self._session.request("unpin", pattern=pattern))

    def fleet(self, pattern: str = "*", *, limit: int | None = None) -> Fleet:
        """Compares the streams that match, and gives a row for each, or for the worst `limit`."""
        return fleet_of(self._session.request("fleet", pattern=pattern, limit=limit))

    def _configure_each(self, pattern: str, settings: Json) -> PatternResult:
        """For values with labels, since each stream has its own order of channels."""
        result = PatternResult([], {})
        for name in self.list(pattern):
            try:
                (self._streams.get(name) or Stream(self._session, name)).configure(**settings)
                result.changed.append(name)
            except Disconnected:
                raise
            except Error as error:
                result.refused[name] = error
        return result


def connect(
    address: str = "127.0.0.1:7740",
    *,
    token: str | None = None,
    tls: bool | ssl.SSLContext = False,
    ca_file: str | os.PathLike[str] | None = None,
    timeout: float = 60.0,
    retry: float | None = None,
) -> Client:
    """Connects to HOST:PORT, or to the first that answers of several, separated by commas.

    `tls=True` verifies the daemon against the system's authorities, and `ca_file` against that
    file. `timeout` is the seconds to wait for a reply. `retry` is the seconds to keep trying after
    a fault, from the start; by default the first connection has one try, and later faults 60 s.
    """
    if not 0 < timeout < 1e9:
        raise ValueError(f"timeout is {timeout}; give a positive, finite number of seconds")
    context = None
    if isinstance(tls, ssl.SSLContext):
        if ca_file is not None:
            raise ValueError("give ca_file or an SSLContext, not both")
        context = tls
    elif tls or ca_file is not None:
        context = ssl.create_default_context(cafile=None if ca_file is None else os.fspath(ca_file))
    addresses = tuple(map(parse_address, address.split(",")))
    patience = USUAL_RETRY if retry is None else retry
    session = Session(Options(addresses, token or None, context, timeout, patience))
    try:
        session.persist(lambda: None, retry or 0)
    except Disconnected as error:
        hint = "check that dmdcd runs there, and whether it uses TLS"
        raise disconnected(f"{error.message}; {hint}") from error
    return Client(session)
