"""Bytes as text, in the encoding that they show."""

import codecs
import re

from regimevol._errors import DataError
from regimevol.io._limits import check_limit, check_lines
from regimevol.io._options import remedy
from regimevol.io._vocabulary import KNOWN, SPELLINGS, loose_key

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp932", "gb18030", "cp1251", "cp1250", "cp949", "cp950", "cp1254", "euc_jp"),
    *("cp1256", "cp874", "mac_roman", "cp850", "latin-1"),
)


def _unmarked(data: bytes) -> str:
    """UTF-16 shows in its zero bytes. Code pages agree on digits, so only words can differ, and the
    one that makes most of them known is taken."""
    for start, codec in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[start:2000:2].count(0) > max(len(data[:2000]) // 4, 4):
            return codec
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        # With UTF-8 letters before the fault, this is a damaged file and not another encoding.
        if not data[: error.start].isascii() and error.start > 4000:
            return "utf-8"
    else:
        return "utf-8"

    def sense(codec: str) -> int:
        try:
            top = data.decode(codec)[:4000]
        except UnicodeDecodeError:
            return -1
        cells = set(re.split(r'[,;\t|\r\n"]', top.lower()))
        words = sum(loose_key(cell) in KNOWN for cell in cells) + len(cells & SPELLINGS)
        return words + bool(re.search(r"\d[年년]\s*\d", top))

    return max(_CODE_PAGES, key=sense)


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, str | None]:
    """The text, and its encoding if that had to be inferred."""
    given = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding)
    check_lines(name, data)
    check_limit(name, "rows", max(data.count(b"\n"), data.count(b"\r")))
    codec = given or _unmarked(data)
    try:
        text = data.decode(codec)
    except LookupError:
        raise DataError(f"{name}: {encoding!r} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    else:
        if "\0" not in text.rstrip("\0"):
            inferred = None if given or codec == "utf-8" else codec
            return text.rstrip("\0\x1a").replace("\ufeff", ""), inferred
        line = text.count("\n", 0, text.index("\0")) + 1
    raise DataError(
        f"{name}, row {line}: is not {given or 'readable'} text. "
        + remedy("encoding", "cp1252", "shift_jis", "utf-16-le")
    )
