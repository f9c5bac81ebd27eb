"""What all the operations on one stream share."""

from typing import Any

from ._channels import Channels
from ._errors import Error
from ._link import Json
from ._patterns import template_for
from ._session import Session


class Handle:
    def __init__(self, session: Session, name: str) -> None:
        self.name = name
        self._session = session
        self._channels = Channels(self._status_or_prospect)
        # The settings to restore if a new connection finds the stream gone.
        self._config: Json | None = None

    def status(self) -> dict[str, Any]:
        """The stream's counts, version, health and settings."""
        status: Json = self._ask("status")["status"]
        return status

    def _status_or_prospect(self) -> Json:
        try:
            return self.status()
        except Error as error:
            if error.code != "unknown_stream":
                raise
        if self._config is not None:
            return {"config": self._channels.config}
        return {"config": template_for(self._session, self.name)}

    def _ask(self, op: str, *, reference: bool = False, **fields: Any) -> Json:
        # A daemon of an earlier release would refuse `reference`, even if it is false.
        return self._session.request(op, stream=self.name, reference=reference or None, **fields)
