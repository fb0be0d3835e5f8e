"""One sheet of a workbook, as the cells that its CSV would hold."""

import datetime
import io
from decimal import Decimal
from functools import cache, partial
from typing import Any

from regimevol._errors import DataError
from regimevol.io._sheet import Sheet
from regimevol.io._stages import listing, opening
from regimevol.io._vocabulary import HEADERS, QUOTE_HEADERS, VALUES, loose_key
from regimevol.io.containers._cell_formats import Formats, XlsxBook, ods_formats, xls_formats
from regimevol.series._settings import remedy

Rows = dict[int, list[Any]]  # those that are not blank, by line
_TOP = 60  # rows that show whether a sheet holds data


def _cell_text(value: object, percent: int | None = None) -> str:
    """A number is written with no mark, as 1234e-3, so text cells beside it may use either.

    A cell that is shown with a % sign is written with one, and times ten to the `percent`.
    """
    if not isinstance(value, int | float) or isinstance(value, bool):
        return "" if value is None else str(value)
    if percent is None and float(value).is_integer():
        return str(int(value))
    number = Decimal(repr(value)).scaleb(percent or 0)
    sign, digits, exponent = number.as_tuple()
    text = f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return text if percent is None else f"{text}%"


def _holds_data(rows: Rows) -> bool:
    top = list(rows.values())
    dated = sum(any(isinstance(cell, datetime.date) for cell in row) for row in top)
    keys = [{loose_key(cell) for cell in row if isinstance(cell, str)} for row in top]
    others = {*HEADERS["date"], *HEADERS["year"], *QUOTE_HEADERS["ask"]}
    return dated > 4 or any(own & VALUES and own & others for own in keys)


def _uncalculated(rows: Rows, formats: Formats) -> dict[int, int]:
    """Columns of formulas without one result. Some writers store zeros in place of them."""

    def has_result(j: int, first: int) -> bool:
        cells = (row[j] for line, row in rows.items() if line >= first and j < len(row))
        return any(cells)

    return {j: first for j, first in formats.formulas.items() if not has_result(j, first)}


def workbook_sheet(
    data: bytes, kind: str, name: str, wanted: str | None, notes: list[str]
) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook  # noqa: PLC0415 - most files are text

    def rows_of(title: str, most: int | None = None) -> Rows:
        if xlsx is not None and xlsx.is_sparse(title):
            return xlsx.rows(title, most)
        try:
            sheet = dense(title)
        except CalamineError as error:
            if "limit" not in str(error):
                raise
            if xlsx is not None:
                return xlsx.rows(title, most)
            cause = (
                f"the sheet {title!r} has a cell far from all others. Delete it, or save as xlsx."
            )
            raise DataError(f"{name}: {cause}") from None
        if sheet.start is None:
            return {}
        first = sheet.start[0] + 1
        margin = [""] * sheet.start[1]
        rows = enumerate(sheet.to_python(nrows=most), first)
        return {line: margin + row for line, row in rows if row.count("") < len(row)}

    def top_of(title: str) -> Rows:
        try:
            return rows_of(title, _TOP)
        except DataError as error:
            faults.append(error)
            return {}

    with opening(name, "a workbook"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        xlsx = XlsxBook(data) if kind == "xlsx" else None
        dense = cache(partial(book.get_sheet_by_name, load_merged_cells=False))
        titles = likely = book.sheet_names
        faults: list[DataError] = []
        if wanted is not None:
            if wanted not in titles:
                raise DataError(f"{name}: has no sheet {wanted!r}, only {listing(titles)}.")
            likely = [wanted]
        elif len(titles) > 1:
            tops = {title: top for title in titles if (top := top_of(title))}
            likely = [title for title, top in tops.items() if _holds_data(top)]
            if faults and not likely:
                raise faults[0]
            likely = likely or list(tops) or titles[:1]
        if len(likely) != 1:
            raise DataError(f"{name}: has the sheets {listing(likely)}. " + remedy("sheet", "NAME"))
        title = likely[0]
        rows = rows_of(title)
        readers = {"xls": xls_formats, "ods": ods_formats}
        formats = xlsx.formats(title) if xlsx else Formats()
        formats = readers[kind](data, title) if kind in readers else formats
    notes += [f"The sheet {title!r} was read."] * (len(titles) > 1)
    percent = formats.percent_columns()
    cells = {
        line: [_cell_text(value, percent.get(j)) for j, value in enumerate(row)]
        for line, row in rows.items()
    }
    cells = {line: row for line, row in cells.items() if "".join(row).strip()}
    blank = _uncalculated(rows, formats)
    return Sheet(name, "", list(cells.values()), list(cells), notes, uncalculated=blank)
