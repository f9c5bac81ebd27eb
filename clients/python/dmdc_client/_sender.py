"""Pushes that do not wait for the daemon."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._arrays import Data, Rows
from ._channels import Channels, Snapshots
from ._errors import Error
from ._slips import with_transposing

# What Python needs to hold one call's arrays, beside their numbers.
BYTES_FOR_CALL = 400


@dataclass
class Batch:
    """Consecutive calls that can go as one."""

    restart: bool
    x: list[Rows] = field(default_factory=list)
    u: list[Rows] = field(default_factory=list)
    t: list[float | str] = field(default_factory=list)
    rows: int = 0
    size: int = 0


class Sender:
    """Takes snapshots at once, and sends them from a thread. Get one from `Stream.sender`.

    The calls that are made while one batch is on its way go together in the next.
    """

    def __init__(
        self, push: Callable[[Snapshots, bool], object], channels: Channels, buffer: int
    ) -> None:
        if not buffer > 0:
            raise ValueError(f"buffer is {buffer}; give a positive number of bytes")
        self._push = push
        self._channels = channels
        self._buffer = buffer
        self._widths: tuple[int, int] | None = None
        self._batches: deque[Batch] = deque()
        self._unacknowledged = self._held_bytes = 0
        self._broken = self._sending = self._closed = False
        self._failure: BaseException | None = None
        self._lock = threading.Lock()
        self._progress = threading.Condition(self._lock)
        # Python lets an executor finish its work before it exits.
        self._thread = ThreadPoolExecutor(1, "dmdc-sender")

    def __enter__(self) -> "Sender":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def unacknowledged(self) -> int:
        """The snapshots that were taken, and that the daemon has not yet confirmed."""
        return self._unacknowledged

    def push(self, x: Data, u: Data | None = None, *, t: Any = None, restart: bool = False) -> None:
        """Takes a copy of what `Stream.push` takes.

        Only the first call waits for the daemon, so that a wrong size or token shows at once.
        Later ones wait only while the buffer is full.
        """
        with self._lock:
            while self._held_bytes >= self._buffer and not self._failure:
                self._progress.wait()
            if self._failure:
                raise self._failure
            if self._closed:
                raise ValueError("the sender has been closed; get another from stream.sender()")
            # A call that fails breaks the run, so that no pair spans what was refused.
            restart, self._broken = restart or self._broken, True
            first = self._widths is None
            states, inputs, times, labels = self._channels.snapshots(x, u, t, ask=first)
            if len(states) == 0:
                self._broken = restart
                return
            widths = (states.shape[1], 0 if inputs is None else inputs.shape[1])
            if self._widths is None:
                self._push(Snapshots(states, inputs, times, labels), restart)
                self._widths = widths
            elif widths == self._widths:
                self._add(states, inputs, times or [], restart)
                self._channels.pushed |= labels
            else:
                message = "x and u have {} and {} values a snapshot, but had {} and {} before"
                error = Error("shape_mismatch", message.format(*widths, *self._widths))
                on_its_side = len(states) == self._widths[0] != widths[0]
                raise with_transposing(error, "x", states) if on_its_side else error
            self._broken = False

    def flush(self) -> None:
        """Waits until the daemon has every snapshot, or raises the error that stopped them."""
        with self._lock:
            while self._sending:
                self._progress.wait()
            if self._failure:
                raise self._failure

    def close(self) -> None:
        """Flushes, and takes nothing more."""
        self._closed = True
        try:
            self.flush()
        finally:
            self._thread.shutdown(wait=False)

    def _add(self, x: Rows, u: Rows | None, t: list[float | str], restart: bool) -> None:
        if not self._sending:
            self._thread.submit(self._send_all)
            self._sending = True
        if restart or not self._batches or bool(t) != bool(self._batches[-1].t):
            self._batches.append(Batch(restart))
        batch = self._batches[-1]
        size = BYTES_FOR_CALL + x.nbytes
        batch.x.append(x.copy())
        if u is not None:
            batch.u.append(u.copy())
            size += u.nbytes
        batch.t += t
        batch.rows += len(x)
        batch.size += size
        self._unacknowledged += len(x)
        self._held_bytes += size

    def _send_all(self) -> None:
        while True:
            with self._lock:
                self._progress.notify_all()
                if self._failure or not self._batches:
                    self._sending = False
                    return
                batch = self._batches.popleft()
            try:
                u = np.concatenate(batch.u) if batch.u else None
                self._push(
                    Snapshots(np.concatenate(batch.x), u, batch.t or None, {}), batch.restart
                )
            except Exception as error:
                self._failure = error
                # The program may never call again, and would then not hear of it.
                logging.getLogger("dmdc_client").error(
                    "a sender stopped with %d snapshots unacknowledged: %s",
                    self._unacknowledged,
                    error,
                )
                continue
            with self._lock:
                self._unacknowledged -= batch.rows
                self._held_bytes -= batch.size
