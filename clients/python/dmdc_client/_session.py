"""A link that is opened on demand, and opened again when it fails."""

import ssl
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ._errors import Error, disconnected, error_in, may_pass
from ._link import Address, Json, Link, encode

T = TypeVar("T")

FIRST_PAUSE = 0.02
LONGEST_PAUSE = 1.0


@dataclass(frozen=True)
class Options:
    addresses: tuple[Address, ...]
    token: str | None = field(repr=False)
    tls: ssl.SSLContext | None
    timeout: float
    retry: float


class Session:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.connections = 0
        self.closed = False
        self._link: Link | None = None
        self._turn = 0
        self._events: deque[Json] = deque()
        self._lock = threading.RLock()

    def close(self) -> None:
        self.closed = True
        self._drop()

    def request(self, op: str, **fields: Any) -> Json:
        """The reply to a request that is safe to repeat."""
        return self.persist(lambda: self.exchange(op, **fields))

    def persist(self, action: Callable[[], T], seconds: float | None = None) -> T:
        """Calls `action` on an open link, and again on a new one after a fault that may pass."""
        seconds = self.options.retry if seconds is None else seconds
        deadline = None
        pause = FIRST_PAUSE
        with self._lock:
            while not self.closed:
                try:
                    self._open()
                    return action()
                except Error as error:
                    if not may_pass(error):
                        raise
                    self._drop()
                    if deadline is None:
                        deadline = time.monotonic() + seconds
                    untrusted = isinstance(error.__cause__, ssl.SSLCertVerificationError)
                    if untrusted or time.monotonic() >= deadline:
                        raise
                time.sleep(pause)
                pause = min(2 * pause, LONGEST_PAUSE)
        raise ValueError("the connection has been closed; connect again")

    def exchange(self, op: str, **fields: Any) -> Json:
        """One try at a request, from within `persist`. Fields that are None are left out."""
        line = encode({"op": op} | {k: v for k, v in fields.items() if v is not None})
        link = self._current()
        try:
            link.send(line)
            while (reply := link.receive(self.options.timeout)) and "event" in reply:
                self._events.append(reply)
            if reply is None:
                raise disconnected(f"{link.name} did not reply within {self.options.timeout} s")
        except BaseException:
            # After Ctrl-C too, or the next request would get this one's reply.
            self._drop()
            raise
        if not reply["ok"]:
            raise error_in(reply)
        return reply

    def event(self, seconds: float) -> Json | None:
        """The next event, or None after that long a silence. From within `persist`."""
        return self._events.popleft() if self._events else self._current().receive(seconds)

    def _current(self) -> Link:
        if self._link is None:
            raise disconnected("the connection was lost")
        return self._link

    def _drop(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    def _open(self) -> None:
        addresses = self.options.addresses
        untried = len(addresses)
        while self._link is None:
            # Starting after the last one leaves a daemon that has stopped serving.
            address = addresses[self._turn % len(addresses)]
            self._turn += 1
            untried -= 1
            try:
                self._link = Link(address, self.options.tls, self.options.timeout)
                self.exchange("auth" if self.options.token else "ping", token=self.options.token)
                self.connections += 1
            except BaseException as error:
                self._drop()
                if not (untried and isinstance(error, Error) and may_pass(error)):
                    raise
