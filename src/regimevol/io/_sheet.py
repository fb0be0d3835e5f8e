"""A delimited text file as rows of text, each with its line number."""

import codecs
import csv
import gzip
import io
import zlib
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from regimevol._errors import DataError
from regimevol.io._options import remedy

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"%PDF")
_SEPARATORS = "\t;|,"  # a comma may be a decimal mark, so it loses ties


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank."""

    name: str
    separator: str
    rows: list[list[str]]
    lines: list[int]

    def error(self, line: int, cause: str) -> DataError:
        return DataError(f"{self.name}, row {line}: {cause}")


def _decode(path: Path, name: str, encoding: str | None) -> str:
    try:
        data = path.read_bytes()
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"{name}: cannot be read: {cause}.") from None
    if data.startswith(_BINARY):
        raise DataError(f"{name}: is a workbook or other binary file. Save it as CSV.")
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise DataError(f"{name}: {encoding!r} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    else:
        if "\0" not in text:
            return text
        line = text.count("\n", 0, text.index("\0")) + 1
    raise DataError(
        f"{name}, row {line}: is not {marked or encoding or 'UTF-8'} text. "
        + remedy("encoding", "cp1252", "shift_jis", "utf-16-le")
    )


def _separator(sample: str) -> str:
    """The one that splits most rows into the same number of cells."""

    def agreement(separator: str) -> int:
        lines = islice(io.StringIO(sample, newline=""), 100)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        return max(Counter(len(row) for row in reader if len(row) > 1).values(), default=0)

    return max(_SEPARATORS, key=agreement)


def read_sheet(path: Path, name: str, encoding: str | None) -> Sheet:
    text = _decode(path, name, encoding).rstrip("\x1a")
    separator = _separator(text[:50_000])
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    sheet, line = Sheet(name, separator, [], []), 1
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
    if not sheet.rows:
        raise DataError(f"{name}: is empty.")
    return sheet
