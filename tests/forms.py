"""One series, written in a random combination of the forms that vendors use."""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import zipfile
from dataclasses import dataclass, field

import numpy as np
import openpyxl
import pandas as pd
import xlwt

INDEXES = {
    "weekdays": {"freq": "B"},
    "all week": {"freq": "D"},
    "gulf": {"freq": pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")},
    "weekly": {"freq": "W-FRI"},
    "monthly": {"freq": "MS"},
    "minutes": {"freq": "35min"},
}
HEADERS = [
    ("Date", "Open", "Close", "Volume"),
    ("DATE", "PX_OPEN", "PX_LAST", "PX_VOLUME"),
    ("Datum", "Eröffnung", "Schlusskurs", "Stück"),
    ("Data", "Abertura", "Último", "Vol."),
    ("日付", "始値", "終値", "出来高"),
]
METADATA = [
    ["Exported by the data desk"],
    ["Start Date", "2001-01-02"],
    ["Last price", "2023-06-19", "101.5"],
    ["Rows", "250"],
    ["Date", "2023-06-19", "Price", "99.5"],
    ["Currency:", "USD"],
    ["52-week range", "80", "120"],
    ["Copyright 2023"],
]
FOOTERS = [
    ["Source: the exchange"],
    ["Average", "100"],
    ["Downloaded", "2023-06-20"],
    ["Count", "60"],
]


@dataclass
class Written:
    data: bytes
    options: dict
    close: pd.Series
    forms: list = field(default_factory=list)


def unix(index, factor):
    return [int(stamp.timestamp()) * factor for stamp in index]


def date_columns(index, kind, pick):
    """The form's name, its columns of cells, and their headers if they are not the usual one."""

    def spelled(*patterns):
        return [list(index.strftime(pattern)) for pattern in patterns]

    forms = {f"unix {f}": ([unix(index, f)], None) for f in (1, 10**3, 10**6, 10**9)}
    if kind == "minutes":
        for pattern in (
            "%Y-%m-%d %H:%M",
            "%Y%m%d %H%M%S",
            "%Y%m%d%H%M",
            "%Y%m%dT%H%M%S",
            "%m/%d/%Y %I:%M %p",
        ):
            forms[pattern] = spelled(pattern), None
        for pattern in ("%H:%M", "%H%M", "%H%M%S"):
            forms[f"time {pattern}"] = spelled("%Y%m%d", pattern), ["Date", "Time"]
        forms["bare time"] = (
            [*spelled("%Y%m%d"), list(100 * index.hour + index.minute)],
            ["Date", "Time"],
        )
    else:
        for pattern in (
            "%Y-%m-%d",
            "%Y%m%d",
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%d-%b-%y",
            "%b %d, %Y",
            "%y%m%d",
            "%d%m%Y",
        ):
            forms[pattern] = spelled(pattern), None
        parts = [list(index.year), list(index.month), list(index.day)]
        forms["parts"] = parts, ["year", "mon", "day"]
        forms["parts reversed"] = parts[::-1], ["Day", "Month", "Year"]
        forms["serial"] = [list((index - pd.Timestamp("1899-12-30")).days)], None
        forms["taiwan"] = [[f"{d.year - 1911:03}/{d:%m/%d}" for d in index]], None
        forms["thailand"] = [[f"{d:%d/%m}/{d.year + 543}" for d in index]], None
        if kind == "monthly":
            forms |= {pattern: (spelled(pattern), None) for pattern in ("%Y%m", "%Y-%m", "%YM%m")}
            forms["year and month"] = parts[:2], ["Year", "Month"]
    name = pick(list(forms))
    return name, *forms[name]


def as_text(rows, pick, options, forms, digits):
    separator = pick([",", ",", ";", "\t", "|", " ", "mixed"])
    group, point = pick([("", "."), ("", "."), (",", "."), (".", ","), ("", ","), (" ", ",")])
    quoting = (
        pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]) if separator != "mixed" else csv.QUOTE_MINIMAL
    )
    # A file that commas separate and that shows no decimal comma is taken to have a point.
    if separator == "," and point == "," and (group == "." or digits == 3):
        options["decimal"] = ","
    forms += [repr(separator), group + point, quoting]

    def text(cell):
        if isinstance(cell, Percent):
            return f"{cell:.6f}%".replace(".", point)
        if isinstance(cell, float):
            return f"{cell:,.{digits}f}".translate({ord(","): group, ord("."): point})
        return cell

    file, ending = io.StringIO(), pick(["\n", "\r\n"])
    for row in rows:
        own = pick(["\t", "\t", " "]) if separator == "mixed" else separator
        csv.writer(file, delimiter=own, quoting=quoting, lineterminator=ending).writerow(
            map(text, row)
        )
    return file.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16"]))


class Percent(float):
    """A number that is shown with its % sign."""


def as_workbook(rows, kind, far):
    file = io.BytesIO()
    book = openpyxl.Workbook() if kind == "xlsx" else xlwt.Workbook()
    sheet = book.active if kind == "xlsx" else book.add_sheet("Data")
    percent = xlwt.easyxf(num_format_str="0.00%")
    for i, row in enumerate(rows):
        for j, cell in ((j, cell) for j, cell in enumerate(row) if cell != ""):
            shown = isinstance(cell, Percent)
            value = cell / 100 if shown else cell.item() if isinstance(cell, np.generic) else cell
            if kind == "xlsx":
                sheet.cell(i + 1, j + 1, value).number_format = "0.00%" if shown else "General"
            else:
                sheet.write(i, j, value, *[percent] * shown)
    if far and kind == "xlsx":
        sheet["XFD90000"] = "x"
    book.save(file)
    return file.getvalue()


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("README.txt", "Prices")
        archive.writestr("folder/prices", data)
    return file.getvalue()


def write_series(seed):
    rng = np.random.default_rng(seed)

    def pick(items):
        return items[rng.integers(len(items))]

    def chance(share):
        return bool(rng.random() < share)

    kind, count, digits = pick(list(INDEXES)), int(rng.integers(25, 130)), pick([2, 2, 3, 4])
    start = datetime.date(1985, 1, 1) + datetime.timedelta(int(rng.integers(12_000)))
    index = pd.date_range(start, periods=count, **INDEXES[kind], unit="us")
    moves = rng.normal(0, 0.002 if kind == "minutes" else 0.015, count)
    close = np.round(pick([5, 100, 990, 25_000]) * np.exp(moves.cumsum()), digits)
    name, dates, date_names = date_columns(index, kind, pick)
    words, options, forms = pick(HEADERS), {}, [kind, name, digits]
    columns = {words[2]: close.tolist()}
    holds = pick(["prices", "prices", "bars", "tickers", "returns"])
    if holds in ("bars", "tickers"):
        opens = np.append(close[0], close[:-1]).tolist()
        columns = {words[1]: opens, **columns, words[3]: rng.integers(10**3, 10**9, count).tolist()}
    elif holds == "returns":
        unit = pick(["decimals", "percent", "signed"])
        values = np.round(100 * moves, digits := 6)
        cells = {"decimals": values / 100, "percent": values}.get(unit)
        header = pick(["Log return (%)", "Log return"])
        columns = {header: list(map(Percent, values)) if cells is None else cells.tolist()}
        if header == "Log return" or chance(0.5):
            options["returns"] = "log-percent" if unit == "percent" else "log"
        forms += [unit, header]
        close, digits = values / 100, 8
    if chance(0.25):
        gap, own = int(rng.integers(2, count - 2)), words[2] if holds != "returns" else header
        columns[own][gap], close[gap] = pick(["", "NA", "#N/A N/A", -99.99, -999.0, "."]), np.nan
        forms.append(f"gap {columns[own][gap]}")
    body = [list(row) for row in zip(*dates, *columns.values(), strict=True)]
    date_names = date_names or [words[0]]
    head = [[*date_names, *columns]]
    if holds == "tickers":
        body = [[*row, *(2.0 * close[0] + i for _ in columns)] for i, row in enumerate(body)]
        tickers = [""] * len(dates) + [
            cell for t in ("AAA", "BBB") for cell in (t, *[pick(["", t])] * 2)
        ]
        head, options["symbol"] = [tickers, [*head[0], *columns]][:: pick([1, 1, -1])], "AAA"
    elif holds == "prices" and name != "parts reversed" and chance(0.3):
        head = []
    elif chance(0.15):
        head[0].append("Note")
        body = [[*row, pick(["ok", "ok", "two\nlines, here"])] for row in body]
    body = body[:: pick([1, -1])]
    if head and holds != "tickers" and chance(0.2):
        cut = int(rng.integers(1, count))
        body[cut:cut] = head
        forms.append("joined")
    elif head and chance(0.2):
        other = [[3 * cell if type(cell) is float else cell for cell in row] for row in body]
        body += [[], ["Another series"], *head, *other] if holds != "returns" else []
        forms.append("stacked")
    titles = [pick(METADATA) for _ in range(pick([0, 0, 1, 4]))] if head else []
    rows = [*titles, *[[]] * chance(0.5), *head, *body, *[[], pick(FOOTERS)] * chance(0.3)]
    container = pick(["text"] * 6 + ["xlsx", "xls"])
    forms += [holds, container, titles, head]
    if container == "text":
        data = as_text(rows, pick, options, forms, digits)
    else:
        data = as_workbook(rows, container, chance(0.1))
    data = pick([bytes] * 4 + [gzip.compress, bz2.compress, lzma.compress, zipped])(data)
    return Written(data, options, pd.Series(close, index).dropna(), forms)
