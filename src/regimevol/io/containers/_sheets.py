"""Stage 2: a file of any supported format as a sheet of cells."""

import gc
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from regimevol._errors import DataError
from regimevol.io._limits import check_limit
from regimevol.io._options import FileOptions
from regimevol.io._sheet import Sheet
from regimevol.io._stages import opening, stage
from regimevol.io.containers._bytes import unpack
from regimevol.io.containers._delimited import split_text
from regimevol.io.containers._text import decode
from regimevol.io.containers._workbooks import workbook_sheet


@contextmanager
def without_collection() -> Iterator[None]:
    """The garbage collector would walk over millions of rows again and again, to free nothing."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _parquet(data: bytes, name: str) -> pd.DataFrame:
    from pyarrow import parquet  # noqa: PLC0415 - slow to import

    about = parquet.read_metadata(io.BytesIO(data))
    check_limit(name, "rows", about.num_rows)
    check_limit(name, "cells", about.num_rows * about.num_columns)
    groups = map(about.row_group, range(about.num_row_groups))
    check_limit(name, "bytes, unpacked", sum(group.total_byte_size for group in groups))
    return pd.read_parquet(io.BytesIO(data))


def _frame_sheet(data: bytes, name: str, kind: str, notes: list[str]) -> Sheet:
    """As cells, since such a file too may hold its dates as text or numbers, or be a panel."""
    with opening(name, kind.title()):
        frame = _parquet(data, name) if kind == "parquet" else pd.read_stata(io.BytesIO(data))
    check_limit(name, "cells", frame.size)
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    header = frame.columns.to_frame().T.astype(str).to_numpy().tolist()
    rows = header + frame.astype(str).fillna("").to_numpy().tolist()
    lines = [line for line, row in enumerate(rows, 1) if any(row)]
    return Sheet(name, ",", [rows[line - 1] for line in lines], lines, notes)


def _sheet(data: bytes, kind: str, name: str, options: FileOptions, notes: list[str]) -> Sheet:
    if kind not in ("text", "parquet", "stata"):
        return workbook_sheet(data, kind, name, options.sheet, notes)
    if options.sheet is not None:
        raise DataError(f"{name}: is not a workbook, so it has no sheet {options.sheet!r}.")
    if kind != "text":
        return _frame_sheet(data, name, kind, notes)
    text, guess = decode(data, name, options.encoding)
    if guess:
        notes.append(f"The text is not UTF-8, and was read as {guess} (or set encoding).")
    return split_text(text, name, notes, decimal=options.decimal)


def read_sheet(path: Path, name: str, options: FileOptions) -> Sheet:
    notes: list[str] = []
    with stage(name, "unpacking"):
        data, kind = unpack(path, name, options.member, notes)
    with stage(name, "splitting into cells"):
        sheet = _sheet(data, kind, name, options, notes)
        if not sheet.rows:
            sheet.check_calculated(sheet.uncalculated)
            raise DataError(f"{name}: is empty.")
    return sheet
