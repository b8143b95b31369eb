"""Hands tables to the command as Parquet files."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ._command import InputError


class ArrowStream(Protocol):
    """A table of pandas, Polars, Arrow, DuckDB and others."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


Source: TypeAlias = str | os.PathLike[str] | ArrowStream
Data: TypeAlias = Source | Sequence[Source]


def path_of(source: Source, file: Path) -> str:
    """A path or URL as it is. A table is first written to `file`."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if not isinstance(source, pd.DataFrame) and not hasattr(source, "__arrow_c_stream__"):
        raise TypeError(f"give a path, or a pandas, Polars or Arrow table, not {type(source).__name__}")
    try:
        pq.write_table(from_pandas(source) if isinstance(source, pd.DataFrame) else pa.table(source), file)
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
    is_numbering = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    return pa.Table.from_pandas(frame.reset_index(drop=is_numbering), preserve_index=False)


def name_of(column: object) -> str:
    """The levels of a column's name are joined."""
    return "_".join(str(level) for level in column if level != "") if isinstance(column, tuple) else str(column)
