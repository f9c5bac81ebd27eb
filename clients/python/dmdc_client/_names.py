"""Which column is which channel."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from ._errors import Error
from ._slips import warn
from ._tables import Table

MOST_LISTED = 8


def listed(labels: Sequence[Any]) -> str:
    more = f" and {len(labels) - MOST_LISTED} more" if len(labels) > MOST_LISTED else ""
    return ", ".join(map(repr, labels[:MOST_LISTED])) + more or "none"


def names_in(table: Table, known: set[str]) -> list[str | None]:
    """The channel that each label names. It may be a number, or one level of a MultiIndex."""
    if table.ordered and table.labels == list(range(len(table.labels))):
        return [None] * len(table.labels)

    def name_in(label: Any) -> str | None:
        found = known.intersection(map(str, label if isinstance(label, tuple) else [label]))
        return found.pop() if len(found) == 1 else None

    return [name_in(label) for label in table.labels]


def by_name(field: str, table: Table, names: list[str]) -> list[int] | None:
    """The position of each name, if the table has them all."""
    found = names_in(table, set(names))
    places = {name: i for i, name in enumerate(found) if name is not None}
    if len(places) < len(names):
        return None
    if twice := [name for name, count in Counter(found).items() if name and count > 1]:
        raise Error("shape_mismatch", f"{field} has {listed(twice)} twice; give each channel once")
    return [places[name] for name in names]


def _loosely(label: str) -> str:
    return label.strip().casefold()


def check_positions(
    field: str, table: Table, kind: str, names: list[str], others: list[str]
) -> None:
    """Lets columns without these names go by position, unless a label says that it is wrong."""
    channels = {_loosely(name) for name in names + others}

    def misplaced(label: Any, name: str) -> bool:
        parts = label if isinstance(label, tuple) else [label]
        texts = {_loosely(part) for part in parts if isinstance(part, str)}
        return _loosely(name) not in texts and not texts.isdisjoint(channels)

    on_its_side = table.index is not None and len(table.index) == len(names) > 1
    on_its_side = on_its_side and set(table.index) == set(names)
    fits = table.ordered and len(table.labels) == len(names) and not on_its_side
    present = set(names_in(table, set(names)))
    lacking = [name for name in names if name not in present]
    seen = f"{field} lacks the {kind} {listed(lacking)}, and has {listed(table.labels)}"
    if fits and not any(map(misplaced, table.labels, names)):
        if any(label in names for label in table.labels if isinstance(label, str)):
            warn(f"{seen}, so its columns go by position; use the stream's names")
        return
    advice = "use the stream's names, or give a plain array to go by position"
    if on_its_side:
        advice = "its rows have those names, so transpose it"
    raise Error("shape_mismatch", f"{seen}; {advice}")
