"""What can go wrong."""

from typing import Any


class Error(Exception):
    """A refused request. `code` is one of the protocol's error codes, such as "not_ready"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


class Disconnected(Error, ConnectionError):
    """No daemon answered in the time allowed. Its `code` is "unavailable"."""


def disconnected(message: str) -> Disconnected:
    return Disconnected("unavailable", message)


def error_in(message: dict[str, Any]) -> Error:
    return Error(message["error"]["code"], message["error"]["message"])


def may_pass(error: Error) -> bool:
    """Whether the same request may succeed later."""
    return error.code in ("unavailable", "storage", "overloaded")
