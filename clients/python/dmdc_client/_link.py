"""JSON lines over one socket."""

import contextlib
import json
import re
import socket
import ssl
from typing import Any

from ._errors import disconnected

Json = dict[str, Any]
Address = tuple[str, int]

DEFAULT_PORT = 7740
CONNECT_SECONDS = 5.0
# For a field that is to be sent as null, since one that is None is left out.
NULL = object()


def parse_address(text: str) -> Address:
    found = re.fullmatch(r"(?:\[([^]]+)\]|([^:/\s]+))(?::(\d+))?", text.strip())
    if not found or not 0 < int(found[3] or DEFAULT_PORT) < 65536:
        raise ValueError(f"{text!r} is not an address; write HOST:PORT, or [IPV6]:PORT")
    return found[1] or found[2], int(found[3] or DEFAULT_PORT)


def _plain(value: Any) -> Any:
    if value is NULL:
        return None
    if not hasattr(value, "tolist"):
        raise TypeError(f"{value!r} cannot be sent as JSON")
    return value.tolist()


def encode(request: Json) -> bytes:
    line = json.dumps(request, default=_plain, separators=(",", ":"), allow_nan=False)
    return line.encode() + b"\n"


class Link:
    """Raises `Disconnected` for every fault of the network or of TLS."""

    def __init__(self, address: Address, tls: ssl.SSLContext | None, timeout: float) -> None:
        self.name = f"{address[0]}:{address[1]}"
        self._timeout = timeout
        self._received = bytearray()
        try:
            self._socket = socket.create_connection(address, min(timeout, CONNECT_SECONDS))
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if tls:
                self._socket = tls.wrap_socket(self._socket, server_hostname=address[0])
        except OSError as error:
            raise disconnected(f"cannot connect to {self.name}: {error}") from error

    def close(self) -> None:
        # Closing alone would not wake a thread that is reading.
        with contextlib.suppress(OSError):
            socket.socket.shutdown(self._socket, socket.SHUT_RDWR)
        self._socket.close()

    def send(self, line: bytes) -> None:
        try:
            self._socket.settimeout(self._timeout)
            self._socket.sendall(line)
        except OSError as error:
            raise disconnected(f"cannot send to {self.name}: {error}") from error

    def receive(self, seconds: float) -> Json | None:
        """The next message, or None after that long a silence."""
        searched = 0
        while (end := self._received.find(b"\n", searched)) < 0:
            searched = len(self._received)
            try:
                self._socket.settimeout(seconds)
                chunk = self._socket.recv(1 << 18)
            except TimeoutError:
                return None
            except OSError as error:
                raise disconnected(f"cannot read from {self.name}: {error}") from error
            if not chunk:
                raise disconnected(f"{self.name} closed the connection")
            self._received += chunk
        line = self._received[:end]
        del self._received[: end + 1]
        try:
            message = json.loads(line)
        except ValueError:
            message = None
        if not isinstance(message, dict) or not message.keys() & {"ok", "event"}:
            raise disconnected(f"{self.name} answered {bytes(line[:60])!r}; use dmdcd's TCP port")
        return message
