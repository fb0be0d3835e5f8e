"""Bytes as text, in the encoding that they show."""

import io
import re
from itertools import islice

from regimevol._errors import DataError
from regimevol.io._limits import check_limit, check_lines
from regimevol.series._settings import remedy

# Those in which prices are exported. A few headers cannot tell all of chardet's apart.
_CODECS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"),
    *("cp1250", "cp1251", "cp1254", "cp1256", "cp874", "cp932", "gb18030", "cp949", "big5"),
)
_WORD = re.compile(rb"[\x80-\xff][A-Za-z\x80-\xff]|[A-Za-z][\x80-\xff]")


def _guess(data: bytes) -> str | None:
    """From the lines with words. Digits are the same in every code page, and a £ tells nothing."""
    if b"\0" in data[:20]:  # two or four bytes a letter
        sample = data[:4000]
    elif data.isascii():
        return "utf-8"
    else:
        sample = b"".join(islice(filter(_WORD.search, io.BytesIO(data)), 100))
    import chardet  # noqa: PLC0415 - most files are ASCII

    found = chardet.detect(sample, include_encodings=_CODECS, empty_input_encoding="cp1252")
    return found["encoding"]


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, str | None]:
    """The text, and its encoding if that had to be guessed."""
    check_lines(name, data)
    check_limit(name, "rows", max(data.count(b"\n"), data.count(b"\r")))
    codec = encoding or _guess(data)
    try:
        text = data.decode(codec or "utf-8")
    except LookupError:
        raise DataError(f"{name}: {encoding!r} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    else:
        if "\0" not in text.rstrip("\0"):
            is_sure = encoding or str(codec).lower().startswith("utf")
            return text.rstrip("\0\x1a").replace("\ufeff", ""), None if is_sure else codec
        line = text.count("\n", 0, text.index("\0")) + 1
    raise DataError(
        f"{name}, row {line}: is not {encoding or 'readable'} text. Export it as CSV, xlsx or "
        f"Parquet. If it is text: {remedy('encoding', 'cp1252', 'shift_jis', 'utf-16-le')}"
    )
