"""What calamine, which reads workbooks fast, cannot tell: percentages, formulas and far cells."""

import contextlib
import io
import re
import warnings
import zipfile
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import islice
from typing import Any
from xml.etree import ElementTree

_TOP = 300  # rows whose formats stand for their columns
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_DENSE = 2_000_000  # cells, which calamine allocates whether they are filled or not
_LEAST_CELL = 15  # bytes of XML


@dataclass
class Formats:
    """By column: how its numbers are shown, and the line of its first formula."""

    shown: defaultdict[int, Counter[int | None]] = field(
        default_factory=lambda: defaultdict(Counter)
    )
    formulas: dict[int, int] = field(default_factory=dict)

    def add(self, column: int, number_format: str) -> None:
        """A % in quotation marks is only a sign. A bare one also multiplies by 100."""
        power = 2 if "%" in _LITERAL.sub("", number_format) else 0
        self.shown[column][power if "%" in number_format else None] += 1

    def percent_columns(self) -> dict[int, int]:
        """The power of ten by which each is shown."""
        usual = {j: counts.most_common(1)[0][0] for j, counts in self.shown.items()}
        return {j: power for j, power in usual.items() if power is not None}


class XlsxBook:
    """Streams a sheet cell by cell, which is slow but costs nothing for empty space."""

    def __init__(self, data: bytes) -> None:
        import openpyxl  # noqa: PLC0415 - most files are text

        self._data = data
        self._open = openpyxl.load_workbook
        self._size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        self._sheets: dict[str, Any] = {}
        self._areas: dict[str, int] = {}
        # It is stricter than calamine. Without it, the sizes of the values show their unit.
        with contextlib.suppress(Exception):
            self._sheets = self._load(values=False)
            self._areas = {
                title: (sheet.max_row or 0) * (sheet.max_column or 0)
                for title, sheet in self._sheets.items()
            }

    def _load(self, values: bool) -> dict[str, Any]:
        with warnings.catch_warnings(action="ignore"):
            book = self._open(io.BytesIO(self._data), True, data_only=values, keep_links=False)
        return {sheet.title: sheet for sheet in book.worksheets}

    def is_sparse(self, title: str) -> bool:
        return self._areas.get(title, 0) > max(_DENSE, self._size / _LEAST_CELL)

    def rows(self, title: str, most: int | None) -> dict[int, list[Any]]:
        sheet = self._load(values=True)[title]
        rows = {}
        sheet.reset_dimensions()
        with warnings.catch_warnings(action="ignore"):
            for line, row in enumerate(islice(sheet.iter_rows(values_only=True), most), 1):
                if filled := [j for j, value in enumerate(row) if value is not None]:
                    rows[line] = list(row[: filled[-1] + 1])
        return rows

    def formats(self, title: str) -> Formats:
        formats = Formats()
        if title not in self._sheets:
            return formats
        self._sheets[title].reset_dimensions()
        with warnings.catch_warnings(action="ignore"):
            for line, row in enumerate(islice(self._sheets[title].iter_rows(), _TOP), 1):
                for j, cell in enumerate(row):
                    if cell.value is not None and cell.data_type in ("n", "f"):
                        formats.add(j, cell.number_format)
                    if cell.data_type == "f":
                        formats.formulas.setdefault(j, line)
        return formats


def xls_formats(data: bytes, title: str) -> Formats:
    import xlrd  # noqa: PLC0415 - most files are text

    formats = Formats()
    with contextlib.suppress(Exception):  # as for xlsx
        settings = {"formatting_info": True, "on_demand": True, "ragged_rows": True}
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **settings)
        for row in islice(book.sheet_by_name(title).get_rows(), _TOP):
            for j, cell in enumerate(row):
                if cell.ctype == xlrd.XL_CELL_NUMBER:
                    formats.add(
                        j, book.format_map[book.xf_list[cell.xf_index].format_key].format_str
                    )
    return formats


def ods_formats(data: bytes, title: str) -> Formats:
    formats = Formats()
    inside = False
    rows = 0
    column = 0
    with zipfile.ZipFile(io.BytesIO(data)).open("content.xml") as content:
        for event, node in ElementTree.iterparse(content, ("start", "end")):
            tag = node.tag.rpartition("}")[2]
            if event == "end":
                node.clear()
                continue
            own = {key.rpartition("}")[2]: value for key, value in node.items()}
            if tag == "table":
                inside = own.get("name") == title
            elif inside and tag == "table-row":
                rows = rows + 1
                column = 0
                if rows > _TOP:
                    break
            elif inside and tag.endswith("table-cell"):
                repeats = int(own.get("number-columns-repeated", 1))
                if own.get("value-type") in ("float", "percentage"):
                    for j in range(column, column + min(repeats, _TOP)):
                        formats.add(j, "%" * (own["value-type"] == "percentage"))
                column += repeats
    return formats
