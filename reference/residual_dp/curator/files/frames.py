"""Parquet files and pandas, Polars or Arrow frames. Their values are read as the text they print as."""

from collections.abc import Iterator
from contextlib import suppress
from io import BufferedReader
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from residual_dp.core.errors import InputError
from residual_dp.curator.files.cells import Spelling
from residual_dp.curator.files.columns import Array
from residual_dp.curator.files.records import BROKEN
from residual_dp.curator.schema import Schema, locate

BATCH_ROWS = 1 << 16


def open_parquet(file: BufferedReader) -> Any:
    try:
        return pyarrow.parquet.ParquetFile(file, pre_buffer=False, buffer_size=1 << 20)
    except (pa.ArrowException, OSError):
        raise InputError("the Parquet file is damaged or incomplete") from None


class FrameTable:
    """The declared columns of a frame or an open Parquet file, as batches of strings."""

    skipped_lines = 0

    def __init__(self, frame: Any, schema: Schema) -> None:
        library = next((name for name in ("pandas", "polars") if _is_from(frame, name)), None)
        if library == "pandas" and hasattr(frame, "columns"):
            frame = frame.reset_index(
                [name for name in frame.index.names if name and name not in frame.columns]
            )
            positions = locate(schema.columns, [str(name) for name in frame.columns])
            self.total, self._parts = len(frame), _pandas_parts(frame, positions)
            kinds = [frame.dtypes.iloc[position].kind in "iuf" for position in positions]
        else:
            if library == "polars" and hasattr(frame, "collect"):
                frame = frame.collect()
            if isinstance(frame, pyarrow.parquet.ParquetFile):
                fields, self.total = frame.schema_arrow, frame.metadata.num_rows
            elif hasattr(frame, "__arrow_c_stream__") and not hasattr(frame, "dtype"):
                frame = frame.to_arrow() if library == "polars" else pa.table(frame)
                fields, self.total = frame.schema, frame.num_rows
            else:
                raise InputError(
                    f"a {type(frame).__name__} is not a path, nor a pandas, Polars or Arrow table"
                )
            names = [fields.names[position] for position in locate(schema.columns, fields.names)]
            self._parts = _arrow_parts(frame, names)
            kinds = [_is_number(fields.field(name).type) for name in names]
        missing, layout = frozenset(schema.missing), schema.file
        written = Spelling(missing, layout.decimal_mark, date_order=layout.date_order)
        self.spellings = [Spelling(missing, ".") if typed else written for typed in kinds]

    def notes(self) -> Iterator[str]:
        return iter(())

    def batches(self) -> Iterator[tuple[list[Array], int]]:
        """Each batch, with the number of rows read so far."""
        done = 0
        try:
            for columns in self._parts:
                done += len(columns[0])
                yield columns, done
        except (pa.ArrowException, OSError):
            raise InputError("the Parquet file is damaged or incomplete") from None


def _is_from(frame: object, library: str) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(frame).__mro__)


def _is_number(kind: Any) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_integer(kind))


def _arrow_parts(frame: Any, names: list[str]) -> Iterator[list[Array]]:
    if isinstance(frame, pa.Table):
        batches = frame.select(names).to_batches(BATCH_ROWS)
    else:
        batches = frame.iter_batches(BATCH_ROWS, columns=names, use_threads=False)
    for batch in batches:
        yield [_as_text(batch.column(name)) for name in names]


def _pandas_parts(frame: Any, positions: list[int]) -> Iterator[list[Array]]:
    for start in range(0, len(frame), BATCH_ROWS):
        yield [_series_as_text(frame.iloc[start : start + BATCH_ROWS, position]) for position in positions]


def _series_as_text(series: Any) -> Array:
    # Arrow would choose one type for a column of objects by looking at all of them.
    if series.dtype.kind != "O":
        with suppress(pa.ArrowException, TypeError):
            values = pa.array(series, from_pandas=True)
            return _as_text(values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values)
    cells = zip(series.tolist(), series.isna().tolist(), strict=True)
    return pa.array([None if missing else _object_as_text(value) for value, missing in cells], pa.string())


def _object_as_text(value: object) -> str:
    try:
        text = value.decode() if isinstance(value, bytes) else str(value)
        text.encode()
    except Exception:  # Whatever one cell's own __str__ raises, the other rows must load.
        return BROKEN
    return (
        text.removesuffix(".0")
        if isinstance(value, float)
        else text.lower()
        if isinstance(value, bool)
        else text
    )


def _as_text(values: Array) -> Array:
    """Arrow's own text for each value. Where it has none for some, the array is halved until they stand alone."""
    try:
        values.slice(0, 0).cast(pa.string())
    except pa.ArrowException:
        raise InputError(
            f"a column of type {values.type} cannot be read: leave it out of the schema"
        ) from None
    with suppress(pa.ArrowException):
        if pa.types.is_dictionary(values.type):
            return _as_text(values.dictionary).take(values.indices)
        texts = values.cast(pa.string())
        texts.validate(full=True)
        return texts
    if len(values) <= 1:
        return pa.array([BROKEN] * len(values), pa.string())
    half = len(values) // 2
    return pa.concat_arrays([_as_text(values[:half]), _as_text(values[half:])])
