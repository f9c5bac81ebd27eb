"""Data whose columns have labels, in one form: frames, series, dictionaries and records."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Rows, as_rows
from ._errors import Error
from ._pandas import is_pandas


@dataclass(frozen=True)
class Table:
    """`take` gives the columns at some positions, so that the others need not be numbers.

    `index` is pandas' labels of the rows. Unless `ordered`, only the labels tell the columns apart.
    """

    labels: list[Any]
    take: Callable[[list[int]], Rows]
    index: Any = None
    ordered: bool = True


def _is_record(values: Any) -> bool:
    return isinstance(values, Mapping) or hasattr(values, "_fields") or is_pandas(values, "Series")


def is_labelled(values: Any) -> bool:
    if isinstance(values, np.ndarray | np.generic):
        return values.dtype.names is not None
    if values is None or isinstance(values, float):
        return False
    if _is_record(values) or hasattr(values, "columns"):
        return True
    return isinstance(values, list | tuple) and len(values) > 0 and _is_record(values[0])


def series_as_column(field: str, series: Any) -> Table:
    return Table([series.name], lambda _: as_rows(field, series, column=True), series.index)


def table_of(field: str, values: Any) -> Table:
    """Of anything that `is_labelled`. A series is one row."""
    if is_pandas(values, "DataFrame"):
        return _of_frame(field, values)
    if is_pandas(values, "Series"):
        cells = values.to_numpy()
        return Table(values.index.tolist(), lambda at: as_rows(field, cells[at]))
    if isinstance(values, Mapping):
        return _of_columns(field, list(values), list(values.values()), ordered=False)
    if isinstance(values, np.ndarray | np.generic):
        structured: Any = values
        names = list(structured.dtype.names)
        return _of_columns(field, names, [structured[name] for name in names])
    if hasattr(values, "_fields"):
        return _of_columns(field, list(values._fields), list(values))
    if hasattr(values, "columns"):
        # Polars and Arrow.
        names = list(getattr(values, "column_names", None) or values.columns)
        return _of_columns(field, names, [values[name] for name in names])
    return _of_records(field, values)


def named_values(values: Any) -> dict[str, float | None]:
    """One snapshot by its labels, with None for what is missing."""
    table = table_of("values", values if is_labelled(values) else dict(values.items()))
    rows = table.take(list(range(len(table.labels))))
    if rows.shape != (1, len(set(map(str, table.labels)))):
        raise Error(
            "shape_mismatch", "values must have one number for each name; for more, use push"
        )
    numbers = zip(table.labels, rows[0].tolist(), strict=True)
    return {str(label): None if math.isnan(number) else number for label, number in numbers}


def _of_frame(field: str, frame: Any) -> Table:
    labels = frame.columns.tolist()

    def take(at: list[int]) -> Rows:
        chosen = frame if at == list(range(len(labels))) else frame.iloc[:, at]
        if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in set(chosen.dtypes)):
            return as_rows(field, chosen)
        # By column, to name one at fault, and as pandas would cast a category's NaN to an integer.
        columns = [as_rows(f"{field}[{labels[i]!r}]", frame.iloc[:, i], column=True) for i in at]
        return np.hstack(columns)

    return Table(labels, take, frame.index)


def _of_columns(
    field: str, labels: list[Any], columns: list[Any], *, ordered: bool = True
) -> Table:
    def take(at: list[int]) -> Rows:
        if all(isinstance(columns[i], float) for i in at):
            return as_rows(field, [columns[i] for i in at])
        parts = [as_rows(f"{field}[{labels[i]!r}]", columns[i], column=True) for i in at]
        indexes = [columns[i].index for i in at if is_pandas(columns[i], "Series")]
        for i, part in zip(at, parts, strict=True):
            if len(part) != len(parts[0]):
                message = (
                    f"{field}[{labels[i]!r}] has {len(part)} values but {field}[{labels[at[0]]!r}] "
                    f"has {len(parts[0])}; give each a value a snapshot"
                )
                raise Error("shape_mismatch", message)
        if not all(index.equals(indexes[0]) for index in indexes):
            message = f"the series in {field} differ in their index; join them in a DataFrame"
            raise Error("shape_mismatch", message)
        return np.hstack(parts)

    return Table(labels, take, ordered=ordered)


def _of_records(field: str, records: Sequence[Any]) -> Table:
    """As in pandas, a label that only some of the dictionaries have is missing in the others."""
    if all(isinstance(record, Mapping) for record in records):
        labels = list({label: None for record in records for label in record})
        columns = [[record.get(label) for record in records] for label in labels]
        return _of_columns(field, labels, columns, ordered=False)
    rows = [table_of(field, record) for record in records if _is_record(record)]
    labels = rows[0].labels
    if len(rows) < len(records) or any(set(row.labels) != set(labels) for row in rows):
        # Only positions are common to them all.
        whole = as_rows(field, records)
        return Table(list(range(whole.shape[1])), lambda at: whole[:, at])

    def take(at: list[int]) -> Rows:
        def places(row: Table) -> list[int]:
            return at if row.labels == labels else [row.labels.index(labels[i]) for i in at]

        return np.vstack([row.take(places(row)) for row in rows])

    return Table(labels, take)
