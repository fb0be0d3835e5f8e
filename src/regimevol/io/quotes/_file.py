"""One file of option quotes through the stages, to checked rows."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from regimevol._errors import DataError
from regimevol.io._options import QuoteOptions
from regimevol.io._sheet import Sheet
from regimevol.io._stages import listing, stage
from regimevol.io._vendors import NO_QUOTE, vendor_of
from regimevol.io._vocabulary import KINDS, KNOWN, MONTHS
from regimevol.io.cells._dates import Times, are_counts, in_zone, parse_times
from regimevol.io.cells._values import nines, parse_numbers, without_codes
from regimevol.io.containers._sheets import read_sheet, without_collection
from regimevol.io.quotes._cells import NUMBERS, chain_cells
from regimevol.io.quotes._layout import is_chain
from regimevol.io.quotes._units import in_common_units, settle_sides
from regimevol.io.table._bounds import Table, find_tables
from regimevol.series._account import Account
from regimevol.series._settings import as_day, remedy

_APART = 3.0  # between the middle strikes of two tables
_NOT_TICKERS = (KINDS, KNOWN, MONTHS, ("am", "pm"))


def _refuse(
    sheet: Sheet, quotes: pd.DataFrame, faulty: pd.Series, cause: str, shown: str = ""
) -> None:
    """At the first faulty quote, with its value in the column `shown`."""
    if faulty.any():
        row = quotes[faulty].iloc[0]
        raise sheet.error(row["line"], cause + (f" It is {row[shown]!s:.40}." if shown else ""))


def _dates(
    sheet: Sheet, cells: pd.DataFrame, options: QuoteOptions, names: list[str]
) -> pd.DataFrame:
    texts = cells.reindex(columns=["date", "expiry", "symbol_expiry"]).astype(object)
    texts["expiry"] = texts["expiry"].where(texts["expiry"].notna(), texts.pop("symbol_expiry"))
    days = pd.DataFrame(np.datetime64("NaT", "us"), cells.index, texts.columns)
    columns = {str(role): own.dropna() for role, own in texts.items() if own.notna().any()}
    iso = [role for role, own in columns.items() if own.str.fullmatch(r"\d{4}-\d\d-\d\d").all()]
    apart = [role for role, own in columns.items() if role in iso or are_counts(own.tolist())]
    # Spelled dates are read together, as evidence on each other's order of day and month.
    together = [role for role in columns if role not in apart]
    for group in filter(None, [*([role] for role in apart), together]):
        both = pd.concat({role: columns[role] for role in group})
        lines = cells["line"][both.index.get_level_values(1)].tolist()
        own = replace(options, date_format=None, timezone=None) if group[0] in iso else options
        times = parse_times(sheet, both.tolist(), lines, own, names)
        for role in group:
            part = both.index.get_level_values(0) == role
            one = Times(times.stamps[part], times.ahead[part], [])
            one = in_zone(sheet, one, lines, own.timezone if role == "date" else None)
            days.loc[columns[role].index, role] = one.stamps.normalize()
    return days.rename(columns={"date": "quote_date"})


def _numbers(
    sheet: Sheet, cells: pd.DataFrame, decimal: str, options: QuoteOptions
) -> pd.DataFrame:
    numbers = pd.DataFrame(np.nan, cells.index, list(NUMBERS))
    for role in cells.columns.intersection(list(NUMBERS)):
        texts, codes = without_codes(cells[role].fillna("").tolist(), options.missing, decimal)
        values = parse_numbers(sheet, texts, cells["line"].tolist(), decimal, role, "")
        codes += [NO_QUOTE] * (role in ("bid", "ask"))
        coded = np.isin(values, codes) | (nines(values, signed=False) & (values < 0))
        numbers[role] = np.where(coded, np.nan, values)
    if "contracts" in cells:
        numbers["volume"] = numbers["contracts"].fillna(0.0)
        numbers["contracts"] = numbers["volume"].where(
            numbers["ask"].isna()
        )  # only a close is stale
    return numbers


def _kinds(sheet: Sheet, cells: pd.DataFrame) -> pd.Series:
    given = cells.reindex(columns=["type", "symbol_type"]).astype(object)
    named, inside = (
        given[key].map(lambda own: KINDS.get(own.lower()), na_action="ignore") for key in given
    )
    cause = "the type must be call or put (or C, P, CE, PE)."
    _refuse(
        sheet,
        cells,
        given["type"].notna() & named.isna() & inside.isna() & cells["side"].isna(),
        cause,
        "type",
    )
    _refuse(
        sheet,
        cells,
        named.notna() & inside.notna() & (named != inside),
        "the type is not that of the contract symbol.",
        "contract",
    )
    return inside.where(inside.notna(), named.where(named.notna(), cells["side"])).astype(str)


def _selected(
    sheet: Sheet, quotes: pd.DataFrame, options: QuoteOptions, account: Account
) -> pd.DataFrame:
    """An option for a term that the file has itself picks the quotes with that value."""
    for key in ("quote_date", "expiry", "kind"):
        given = getattr(options, key)
        if given is None or quotes[key].isna().all():
            continue
        kept = quotes[key] == (given if key == "kind" else as_day(key, given))
        if not kept.any():
            present = listing(sorted(set(quotes[key].astype(str))))
            advice = f"If its column means something else: {remedy('columns', '[A, B, ...]')}"
            raise DataError(
                f"{sheet.name}: no quote has the {key} {given}. It has {present}. " + advice
            )
        if not kept.all():
            account.notes.append(
                f"{sheet.name}: `{key}` picks {kept.sum():,} of {len(kept):,} quotes."
            )
        quotes = quotes[kept]
    return quotes


def _checked(sheet: Sheet, quotes: pd.DataFrame) -> pd.DataFrame:
    quotes["strike"] = quotes["strike"].fillna(quotes["symbol_strike"])
    quotes["crossed"] = (quotes["bid"] > quotes["ask"]) & (quotes["ask"] > 0)
    if quotes["crossed"].mean() > 0.2:
        _refuse(
            sheet, quotes, quotes["crossed"], "bid is above ask. " + remedy("bid_column", "NAME")
        )
    quotes["price"] = quotes["price"].fillna(
        ((quotes["bid"] + quotes["ask"]) / 2).where(quotes["ask"] > 0)
    )
    days = quotes["trading_days"]
    for faulty, cause, shown in (
        (~(quotes["strike"] > 0), "the strike must be a positive number.", "strike"),
        ((quotes[["price", "bid"]] < 0).any(axis=1), "the price is negative.", ""),
        (quotes["underlying"] <= 0, "the underlying's price must be positive.", "underlying"),
        (quotes["expiry"] < quotes["quote_date"], "the expiry is before the quote date.", ""),
        (
            ((days < 0) | (days % 1 != 0)) & (days.notna() | quotes["expiry"].isna()),
            "trading_days must be a whole number, 0 or more.",
            "trading_days",
        ),
    ):
        _refuse(sheet, quotes, faulty, cause, shown)
    return quotes


def _tickers(table: Table) -> set[str]:
    """Words in capitals just above the header."""
    words = re.findall(
        r"\b[A-Z]{2,6}\b", " ".join(cell for row in table.titles[-2:] for cell in row)
    )
    return {word for word in words if not any(word.lower() in known for known in _NOT_TICKERS)}


def _is_other_chain(quotes: pd.DataFrame, earlier: pd.DataFrame) -> bool:
    """The tables of one chain differ in their dates or type, and lie around one price."""
    terms = ["quote_date", "expiry", "kind", "strike"]
    both = pd.concat([earlier, quotes]).drop_duplicates([*terms, "price"])
    ratio = quotes["strike"].median() / earlier["strike"].median()
    return not 1 / _APART < ratio < _APART or both.duplicated(terms).sum() > len(quotes) / 2


def _of_one_underlying(
    tables: list[Table], quotes: pd.DataFrame, options: QuoteOptions
) -> pd.DataFrame:
    """A sheet may stack the tables of several chains. `header_row` picks where one begins."""
    chains = [table for table in tables if table.line in set(quotes["table"])]
    starts = [chains[0].line]
    for before, table in pairwise(chains):
        old = _tickers(before)
        new = _tickers(table)
        is_renamed = old and new and old.isdisjoint(new)
        ours, theirs = (quotes[quotes["table"] == each.line] for each in (table, before))
        if is_renamed or _is_other_chain(ours, theirs):
            starts.append(table.line)
    if len(starts) == 1:
        return quotes
    if options.header_row is None:
        rows = ", ".join(map(str, starts[:-1][:11])) + f" and {starts[-1]}"
        cause = f"the sheet holds chains on different underlyings, with headers in rows {rows}. "
        raise tables[0].sheet.error(starts[1], cause + remedy("header_row", *map(str, starts[:3])))
    return quotes[quotes["table"] < starts[1]]


@without_collection()
def read_chain(
    path: Path, name: str, options: QuoteOptions, closes: pd.Series | None, account: Account
) -> pd.DataFrame:
    """Every quote with its `file` and `line`, whether it can be used or not."""
    sheet = read_sheet(path, name, options)
    with stage(name, "finding the table"):
        if len(sheet.rows) == 1:
            raise DataError(f"{name}: has one row, and so no quotes under a header.")
        tables = find_tables(sheet, options)
    with stage(name, "naming the columns"):
        cells, decimal = chain_cells(tables, options, account)
    names = next(table.names or [] for table in tables if is_chain(table, options))
    with stage(name, "reading the dates"):
        dates = _dates(sheet, cells, options, names)
    with stage(name, "reading the numbers"):
        symbols = cells.reindex(columns=["line", "table", "root", "symbol_strike", "on_coins"])
        quotes = pd.concat([_numbers(sheet, cells, decimal, options), dates, symbols], axis=1)
        quotes = quotes.assign(
            kind=_kinds(sheet, cells), on_coins=quotes["on_coins"].eq(True), file=name
        )
        quotes = _of_one_underlying(tables, _checked(sheet, quotes), options)
        quotes = _selected(sheet, settle_sides(sheet, quotes), options, account)
        return in_common_units(sheet, quotes, closes, vendor_of(names), options, account)
