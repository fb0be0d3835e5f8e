"""A file of any supported kind as rows of text, each with its line number."""

import csv
import gc
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from regimevol._errors import DataError
from regimevol.io._binary import PARQUET_MARK, WORKBOOK_MARKS, parquet_text, workbook_rows
from regimevol.io._options import Options
from regimevol.io._text import decode, read_bytes

_SEPARATORS = "\t;|,"  # a comma may be a decimal mark, so it loses ties


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank. A workbook has no `separator`."""

    name: str
    separator: str
    rows: list[list[str]]
    lines: list[int]
    notes: list[str] = field(default_factory=list)

    def error(self, line: int, cause: str) -> DataError:
        return DataError(f"{self.name}, row {line}: {cause}")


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


def _separator(sample: str) -> str:
    """The one that splits most rows into the same number of cells. Spaces are the last resort."""
    lines = list(islice(io.StringIO(sample, newline=""), 100))

    def agreement(separator: str) -> int:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        return max(Counter(len(row) for row in reader if len(row) > 1).values(), default=0)

    best = max(_SEPARATORS, key=agreement)
    return " " if not agreement(best) and agreement(" ") > max(len(lines) / 2, 1) else best


def _delimited(text: str, name: str, notes: list[str]) -> Sheet:
    # Excel's hint is a line of its own, which must still be counted.
    hint = re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.I)
    text = text[hint.end() :] if hint else text
    separator = hint[1] if hint and hint[1] != '"' else _separator(text[:50_000])
    # A StringIO would hold four bytes for every character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    sheet, line = Sheet(name, separator, [], [], notes), 1
    try:
        for row in reader:
            joined = "".join(row)
            if reader.line_num > line and sheet.rows and separator in joined:
                raise sheet.error(line, "has a quotation mark that is not closed on that row.")
            if joined.strip():
                sheet.rows.append(row)
                sheet.lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise sheet.error(line, f"is not valid CSV ({error}). Look for a stray quote.") from None
    return sheet


def _sheet(data: bytes, name: str, options: Options) -> Sheet:
    if data.startswith(WORKBOOK_MARKS):
        rows, notes = workbook_rows(data, name, options.sheet)
        lines = [line for line, row in enumerate(rows, 1) if "".join(row).strip()]
        return Sheet(name, "", [rows[line - 1] for line in lines], lines, notes)
    if options.sheet is not None:
        raise DataError(f"{name}: is not a workbook, so it has no sheet {options.sheet!r}.")
    if data.startswith(PARQUET_MARK):
        return _delimited(parquet_text(data, name), name, [])
    if re.match(rb"%PDF|\s*<(?:!doctype|html|\?xml)|\s*[{\[]\s*[{\[\"]", data[:200], re.I):
        raise DataError(f"{name}: is PDF, HTML, XML or JSON. Export it as CSV, xlsx or Parquet.")
    text, inferred = decode(data, name, options.encoding)
    note = f"The text is not UTF-8, and was read as {inferred} (set encoding to change that)."
    return _delimited(text, name, [note] * bool(inferred))


def read_sheet(path: Path, name: str, options: Options) -> Sheet:
    sheet = _sheet(read_bytes(path, name), name, options)
    if not sheet.rows:
        raise DataError(f"{name}: is empty.")
    return sheet
