"""The `regimevol` command."""

import argparse
import os
import sys
from collections.abc import Sequence

import pandas as pd

from regimevol import __version__
from regimevol._errors import DataError
from regimevol.io._options import CHOICES
from regimevol.io._prices import read_with_account
from regimevol.io._quality import find_problems
from regimevol.io._series import extent

__all__ = ["main"]


def _comma_list(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _true_or_false(text: str) -> bool:
    if text not in ("true", "false"):
        raise argparse.ArgumentTypeError("must be true or false")
    return text == "true"


def _add_reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading options", argument_default=argparse.SUPPRESS)
    add = group.add_argument
    add("--columns", type=_comma_list, metavar="A,B,...", help="names for a file without a header")
    for role in ("date", "price", "volume", "symbol"):
        add(f"--{role}-column", metavar="NAME", help=f"the column that holds the {role}")
    add("--symbol", help="the series to take from a file that holds several")
    add("--date-order", choices=CHOICES["date_order"], help="the order of day, month and year")
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="the text encoding, if it is inferred wrongly")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--returns", choices=CHOICES["returns"], help="for a file of returns, their kind")
    add("--timezone", metavar="ZONE", help="the exchange's zone, for times with an offset from UTC")
    add("--epoch", type=int, choices=(1900, 1904), help="the year from which serial dates count")
    add("--start", metavar="YYYY-MM-DD", help="the first day to keep")
    add("--end", metavar="YYYY-MM-DD", help="the last day to keep")
    add("--exclude", type=_comma_list, metavar="DAY,...", help="days to leave out")
    add("--duplicates", choices=CHOICES["duplicates"], help="which of conflicting rows to keep")
    add("--nonpositive", choices=CHOICES["nonpositive"], help="what to do with prices of 0 or less")
    add("--scale", type=float, help="a factor for every price")
    add("--volume", type=_true_or_false, metavar="true|false", help="whether to read volumes")
    add("--resample", metavar="RULE", help="daily, weekly, monthly, or a bar length such as 5min")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="regimevol", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"regimevol {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    purpose = "show how a price file is read and what looks wrong in it"
    check = commands.add_parser("check", help=purpose, description=purpose, allow_abbrev=False)
    check.add_argument("files", nargs="+", metavar="FILE", help="several files make one series")
    check.add_argument("--csv", action="store_true", help="print date,close,volume instead")
    _add_reading_options(check)
    return parser


def _check(files: list[str], as_csv: bool, settings: dict[str, object]) -> None:
    prices, account = read_with_account(files, settings)
    if as_csv:
        for sentence in account.left_out:
            print(f"regimevol: {sentence}", file=sys.stderr)
        volume = prices["volume"] if "volume" in prices else pd.Series(index=prices.index)
        whole = volume.map(lambda value: f"{value:.15g}", na_action="ignore")
        prices.assign(volume=whole).to_csv(sys.stdout, lineterminator="\n")
        return
    print(extent(prices))
    problems = find_problems(prices)
    for heading, lines in (
        ("How it was read", account.notes + account.left_out),
        ("What looks wrong (nothing was changed)", problems or ["Nothing was found."]),
    ):
        print(f"\n{heading}", *lines, sep="\n  ")


def main(argv: Sequence[str] | None = None) -> int:
    settings = vars(_parser().parse_args(argv))
    del settings["command"]
    try:
        _check(settings.pop("files"), settings.pop("csv"), settings)
        sys.stdout.flush()
    except DataError as error:
        print(f"regimevol: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
