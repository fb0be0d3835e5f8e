"""Workbooks and Parquet files, turned into what their CSV would hold."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

import pandas as pd

from regimevol._errors import DataError
from regimevol.io._options import remedy
from regimevol.io._text import check_size
from regimevol.io._vocabulary import HEADERS, RETURNS, loose_key

WORKBOOK_MARKS, PARQUET_MARK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), b"PAR1"


@contextmanager
def _opening(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        cause = str(error).partition("\n")[0].rstrip(".")
        raise DataError(f"{name}: cannot be opened as {kind}: {cause}.") from None


def _cell_text(value: object) -> str:
    """A number is written with no mark, as 1234e-3, so text cells beside it may use either."""
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return str(value)


def workbook_rows(data: bytes, name: str, wanted: str | None) -> tuple[list[list[str]], list[str]]:
    """Every row of one sheet, and a note if there were others."""
    from python_calamine import CalamineWorkbook  # noqa: PLC0415 - most files are text

    with _opening(name, "a workbook"):
        if zipfile.is_zipfile(io.BytesIO(data)):
            entries = zipfile.ZipFile(io.BytesIO(data)).infolist()
            check_size(name, sum(entry.file_size for entry in entries))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = book.sheet_names
        if wanted is not None and wanted not in titles:
            raise DataError(
                f"{name}: has no sheet {wanted!r}, only {', '.join(map(repr, titles))}."
            )
        sheets = {
            title: book.get_sheet_by_name(title) for title in ([wanted] if wanted else titles)
        }
        found = [title for title, sheet in sheets.items() if sheet.height] or list(sheets)[:1]

        def holds_data(title: str) -> bool:
            top = sheets[title].to_python(nrows=60)
            dated = sum(any(isinstance(cell, datetime.date) for cell in row) for row in top)
            keys = [{loose_key(str(cell)) for cell in row} for row in top]
            values = {*HEADERS["price"], *RETURNS}
            return dated > 4 or any(own & values and own & {*HEADERS["date"]} for own in keys)

        likely = found if len(found) == 1 else list(filter(holds_data, found))
        if len(likely) != 1:
            cause = f"has the sheets {', '.join(map(repr, likely or found))}. "
            raise DataError(f"{name}: {cause}" + remedy("sheet", "NAME"))
        rows = sheets[likely[0]].to_python(skip_empty_area=False)
    notes = [f"The sheet {likely[0]!r} was read."] * (len(titles) > 1)
    return [[_cell_text(cell) for cell in row] for row in rows], notes


def parquet_text(data: bytes, name: str) -> str:
    from pyarrow import parquet  # noqa: PLC0415 - slow to import

    with _opening(name, "Parquet"):
        about = parquet.read_metadata(io.BytesIO(data))
        check_size(name, 8 * about.num_rows * about.num_columns, about.num_rows)
        table = pd.read_parquet(io.BytesIO(data))
    counted = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    return table.to_csv(index=not counted, lineterminator="\n")
