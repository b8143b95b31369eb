"""Hands tables to the command as Parquet files."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol, TypeAlias, runtime_checkable

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ._command import InputError

# Seconds from 1970 to 2001. No table has so many rows.
LEAST_EPOCH = 10**9


class ArrowStream(Protocol):
    """A table of pandas, Polars, Arrow, DuckDB and others."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


@runtime_checkable
class Lazy(Protocol):
    """A query of Polars."""

    def collect(self) -> ArrowStream: ...


Source: TypeAlias = str | os.PathLike[str] | ArrowStream | Lazy
Data: TypeAlias = Source | Sequence[Source]


def path_of(source: Source, file: Path) -> str:
    """A path or URL as it is. A table is first written to `file`."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, Lazy) and not isinstance(source, pd.DataFrame):
        source = source.collect()
    if not isinstance(source, pd.DataFrame) and not hasattr(source, "__arrow_c_stream__"):
        raise TypeError(f"give a path, or a pandas, Polars or Arrow table, not {type(source).__name__}")
    try:
        pq.write_table(plain(from_pandas(source) if isinstance(source, pd.DataFrame) else pa.table(source)), file)
    except (pa.ArrowException, ValueError) as cause:
        raise InputError(f"the table cannot be read: {cause}") from cause
    return str(file)


def paths_of(data: Data | None, folder: Path) -> list[str]:
    sources = [] if data is None else data if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    return [path_of(source, folder / f"table-{number}.parquet") for number, source in enumerate(sources, 1)]


def from_pandas(frame: pd.DataFrame) -> pa.Table:
    """An index becomes columns, unless it only numbers the rows."""
    frame = frame.set_axis([name_of(column) for column in frame.columns], axis="columns")
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    is_unnamed = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    if is_unnamed and len(frame) and frame.index.min() >= LEAST_EPOCH and "time" not in frame.columns:
        frame, is_unnamed = frame.rename_axis("time"), False
    spare = [level for level, name in enumerate(frame.index.names) if is_unnamed or name in frame.columns]
    frame = frame.reset_index(spare, drop=True) if spare else frame
    frame = frame if is_unnamed or frame.index.names == [None] and spare else frame.reset_index()
    return pa.table([array_of(column) for _, column in frame.items()], [str(name) for name in frame.columns])


def array_of(column: pd.Series) -> pa.Array:
    """A column of mixed types is text, as it would be in a CSV file."""
    try:
        return pa.Array.from_pandas(column)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        return pa.Array.from_pandas(column.map(str, na_action="ignore"), type=pa.string())


def plain(table: pa.Table) -> pa.Table:
    """Parquet cannot hold the categories of Polars as they are."""

    def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
        if not pa.types.is_dictionary(column.type) or not pa.types.is_string_view(column.type.value_type):
            return column
        chunks = [pa.array(chunk.dictionary.to_pylist(), pa.string()).take(chunk.indices) for chunk in column.chunks]
        return pa.chunked_array(chunks, pa.string())

    return pa.table([decoded(column) for column in table.columns], table.column_names)


def name_of(column: object) -> str:
    """The levels of a column's name are joined."""
    return "_".join(str(level) for level in column if level != "") if isinstance(column, tuple) else str(column)
