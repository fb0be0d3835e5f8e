"""One ticker's columns, in a table that has several side by side."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from regimevol.io._options import Options
from regimevol.io._stages import SeveralSeriesError, listing
from regimevol.io._vocabulary import HEADERS, VALUES, header_key, loose_key
from regimevol.io.cells._kinds import DATE
from regimevol.io.table._bounds import Table
from regimevol.series._settings import remedy

_FIELD = r"(?P<field>open|high|low|adj[ ._]?close|adjusted|close|volume)"
_WITH_TICKER = [
    re.compile(pattern, re.I)
    for pattern in (rf"{_FIELD}[ ._](?P<ticker>\S+)", rf"(?P<ticker>\S+?)[ ._]{_FIELD}")
]


def _filled(cells: Sequence[str], width: int) -> list[str]:
    """A merged cell has its text in the first of its columns."""
    padded = [cell.strip() for cell in cells[:width]] + [""] * (width - len(cells))
    for j in range(1, width):
        padded[j] = padded[j] or padded[j - 1]
    return padded


def _one_ticker(
    table: Table, line: int, names: Sequence[str], tickers: Sequence[str], symbol: str | None
) -> list[str]:
    """Blank the names of other tickers' columns. Those without a ticker belong to all."""
    present = list(dict.fromkeys(filter(None, tickers)))
    if symbol not in present and (symbol is not None or len(present) > 1):
        cause = f"the symbols are {listing(sorted(present))}. {remedy('symbol', 'NAME')}"
        raise SeveralSeriesError(str(table.sheet.error(line, cause)), "symbol", present)
    return [
        name if own in ("", symbol or own) else "" for name, own in zip(names, tickers, strict=True)
    ]


def _repeats(keys: Sequence[str], wanted: Collection[str]) -> bool:
    counts = Counter(filter(None, keys))
    repeated = {key for key, count in counts.items() if count > 1}
    return bool(repeated.intersection(wanted) or (repeated and repeated == set(counts)))


def by_ticker_row(table: Table, names: list[str], options: Options) -> list[str] | None:
    """Where the fields repeat, and another row of the header tells them apart."""
    header = table.header
    width = len(names)
    if header is None or not table.titles:
        return None
    dates = [
        j for j in range(width) if loose_key(names[j]) in HEADERS["date"] or table.kind(j) == DATE
    ]
    values = [j for j in range(width) if j not in dates]
    wanted = VALUES | {header_key(options.price_column or "")}
    for i in sorted(set(table.above) - {header}, key=lambda i: (abs(i - header), -i))[:4]:
        row = [cell.strip() for cell in table.sheet.rows[i]] + [""] * width
        labelled = loose_key(row[0]) in (*HEADERS["symbol"], *HEADERS["date"], "security")
        tickers = _filled([""] * labelled + row[labelled:], width)
        # Only the upper row can be merged.
        fields = [
            a if b or c else "" for a, b, c in zip(_filled(names, width), names, row, strict=False)
        ]
        fields = fields if i > header else names
        used = [j for j in values if fields[j]]
        pairs = {(tickers[j], loose_key(fields[j])) for j in used}
        if not _repeats([loose_key(fields[j]) for j in used], wanted) or len(pairs) < len(used):
            continue
        if all(ticker for ticker, _ in pairs):
            keys = {key for _, key in pairs}
            if len(keys) > 1 and not keys & wanted and options.symbol not in tickers:
                # Neither row names a field, so the two together name a series.
                return [
                    f"{fields[j]} {tickers[j]}" if j in used else names[j] for j in range(width)
                ]
            shared = [
                j for j in range(width) if j not in used and (j not in dates or len(dates) < 2)
            ]
            tickers = ["" if j in shared else own for j, own in enumerate(tickers)]
            # With dates for each ticker, those to the left of its values are its own.
            if len(dates) > 1:
                for j in dates:
                    tickers[j] = next((tickers[k] for k in used if k > j), "")
            return _one_ticker(table, table.sheet.lines[i], fields, tickers, options.symbol)
    return None


def by_ticker_names(table: Table, names: list[str], symbol: str | None) -> list[str] | None:
    """For headers such as AAPL.Close or Close_MSFT."""
    found = [
        next(filter(None, (own.fullmatch(name) for own in _WITH_TICKER)), None) for name in names
    ]
    if not any(match and header_key(match["field"]) == "close" for match in found):
        return None
    fields = [match["field"] if match else name for name, match in zip(names, found, strict=True)]
    return _one_ticker(table, table.line, fields, [m["ticker"] if m else "" for m in found], symbol)
