"""Templates, and what a request for many streams did. In a pattern, * is any characters."""

from dataclasses import dataclass
from fnmatch import fnmatchcase

from ._errors import Error, error_in
from ._link import Json
from ._session import Session


@dataclass(frozen=True)
class PatternResult:
    """The names of the streams that took a change, and the error of each that refused it."""

    changed: list[str]
    refused: dict[str, Error]


def result_of(reply: Json) -> PatternResult:
    refused = {each["stream"]: error_in(each) for each in reply["refused"]}
    return PatternResult(reply["changed"], refused)


def templates_in(session: Session) -> dict[str, Json]:
    return {each["pattern"]: each["config"] for each in session.request("templates")["templates"]}


def template_for(session: Session, name: str) -> Json:
    """The settings that a new stream of this name would get from a template, if any."""
    try:
        templates = templates_in(session)
    except Error as error:
        # A daemon of an earlier release has none.
        if error.code != "unknown_op":
            raise
        return {}
    return next((config for pattern, config in templates.items() if fnmatchcase(name, pattern)), {})
