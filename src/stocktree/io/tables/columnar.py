"""Reading Parquet files and Polars frames in chunks, as pandas frames."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from stocktree._support.system import require_memory
from stocktree.errors import InputError

_CHUNK_ROWS = 100_000
_BYTES_PER_CELL = 8
"""The least memory that reading a cell takes: its code in a chunk, and again in the whole column."""


def is_parquet(content: bytes) -> bool:
    """Return whether a file's first bytes are those of Parquet, and not of a text that happens to start alike."""
    return content.startswith(b"PAR1") and 0 in content[:2000]


def parquet_chunks(content: bytes, place: str) -> Iterator[pd.DataFrame]:
    """Yield a Parquet file's rows in at least one frame. Raise InputError if it is damaged or pyarrow is missing."""
    try:
        import pyarrow as pa  # type: ignore[import-untyped]
        import pyarrow.compute as pc  # type: ignore[import-untyped]
        import pyarrow.parquet as pq  # type: ignore[import-untyped]
    except ImportError:
        raise InputError(
            f"{place} is a Parquet file, which needs pyarrow. Install it with: pip install 'stocktree[parquet]'"
        ) from None
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        rows, read = file.metadata.num_rows, 0
        require_memory(_BYTES_PER_CELL * rows * file.metadata.num_columns, place, "Export fewer rows or columns.")
        for batch in file.iter_batches(_CHUNK_ROWS, use_threads=False) if rows else [file.read()]:
            batch.validate(full=True)
            for times in (column for column in batch.columns if pa.types.is_timestamp(column.type)):
                pc.min_max(times).as_py()  # This fails on a year beyond 9999, which pandas would let through.
            read += batch.num_rows
            yield batch.to_pandas(integer_object_nulls=True, use_threads=False)
        if read != rows:
            raise ValueError(f"it has {read:,} of its {rows:,} rows")
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError, OverflowError) as error:
        cause = " ".join(str(error).split())[:200].rstrip(".")
        raise InputError(
            f"{place} cannot be read as Parquet ({cause}). It may be cut short or damaged, so export it again."
        ) from None


def is_polars(source: object) -> bool:
    """Return whether the source is a Polars DataFrame or LazyFrame, without importing Polars."""
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(source, polars.DataFrame | polars.LazyFrame)


def polars_chunks(source: Any, place: str) -> Iterator[pd.DataFrame]:
    """Yield the rows of a Polars DataFrame or LazyFrame in at least one pandas frame. This needs no pyarrow."""
    import polars as pl

    try:
        frame = source.lazy().collect()
    except (pl.exceptions.PolarsError, OSError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"{place} cannot be computed ({cause}). Correct the LazyFrame's query.") from None
    for start in range(0, max(frame.height, 1), _CHUNK_ROWS):
        yield pd.DataFrame({column.name: _as_pandas(column) for column in frame.slice(start, _CHUNK_ROWS)})


def _as_pandas(column: Any) -> "pd.Series[Any]":
    """Return a Polars column as floats, or else as Python values, which keep time zones and long codes exact."""
    if column.dtype.is_float():
        return pd.Series(column.to_numpy())
    return pd.Series(np.fromiter(column.to_list(), object, len(column)), dtype=object)
