"""The `regimevol` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from regimevol import __version__
from regimevol._errors import DataError
from regimevol._fit_command import MODELS, as_json, as_text, fit_model
from regimevol.io._options import CHOICES, Options
from regimevol.io._prices import read_with_account
from regimevol.io._quality import find_problems
from regimevol.io._series import extent, log_returns

__all__ = ["main"]

_MODEL_FLAGS = {
    "dist": (str, "normal, t or ged, each also with skew-"),
    "mean": (str, "constant, zero, or another that the model has"),
    "variance": (str, "garch, gjr or egarch"),
    "regimes": (int, "their number"),
    "form": (str, "of ms-garch: haas, gray or klaassen"),
    "states": (int, "of discrete-sv"),
    "spacing": (str, "of discrete-sv: linear, log-linear or log-quadratic"),
}


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < int(text) <= 100_000):
        raise argparse.ArgumentTypeError("must be a whole number from 1 to 100,000")
    return int(text)


def _cores(text: str) -> str:
    return text if text == "all" else str(_count(text))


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

    def command(name: str, purpose: str, files: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        own.add_argument("files", nargs="+", metavar="FILE", help=files)
        _add_reading_options(own)
        return own

    one_series = "several files make one series"
    add = command(
        "run", "build the whole report for price files", "each gets a report"
    ).add_argument
    add("--out", default="report", metavar="DIR", help="the report's folder (default: report)")
    add("--chapters", type=_comma_list, metavar="N,...", help="by number or name (default: all)")
    add("--quotes", metavar="FILE", help="option quotes on the series, for chapters 4 and 5")
    add("--together", action="store_true", help="one report with the files side by side")
    add("--config", metavar="FILE", help="YAML with chapter parameters, or options by file")
    add("--seed", type=int, help="of everything random")
    add("--cores", type=_cores, default="all", metavar="N", help="how many to use (default: all)")
    add("--profile", metavar="NAME", help="slurm, or the folder of a Snakemake profile")

    add = command("fit", "fit one model to a series' log returns", one_series).add_argument
    add("--model", choices=MODELS, default="garch", help="default: garch")
    for flag, (kind, meaning) in _MODEL_FLAGS.items():
        add(f"--{flag}", type=kind, default=argparse.SUPPRESS, help=meaning)
    add("--horizon", type=_count, default=10, metavar="N", help="periods to forecast (default: 10)")
    add("--json", action="store_true", help="print the result as JSON")

    add = command(
        "check", "show how a price file is read and what looks wrong", one_series
    ).add_argument
    add("--csv", action="store_true", help="print date,close,volume instead")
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


def _fit(files: list[str], settings: dict[str, Any]) -> None:
    model, horizon, show = settings.pop("model"), settings.pop("horizon"), settings.pop("json")
    flags = {flag: settings.pop(flag) for flag in _MODEL_FLAGS if flag in settings}
    prices, account = read_with_account(files, settings)
    for sentence in account.left_out:
        print(f"regimevol: {sentence}", file=sys.stderr)
    try:
        fit = fit_model(log_returns(prices), model, flags)
        print(
            as_json(fit, horizon)
            if show
            else "\n".join([*account.notes, "", as_text(fit, horizon)])
        )
        if not fit.converged:
            raise DataError(fit.message)
    except DataError as error:
        raise DataError(f"{', '.join(files)}: {error}") from None


def main(argv: Sequence[str] | None = None) -> int:
    settings = vars(_parser().parse_args(argv))
    command, files, status = settings.pop("command"), settings.pop("files"), 0
    try:
        if command == "run":
            from regimevol._run import run  # noqa: PLC0415 - the other commands need no workflow

            options = {f.name: settings.pop(f.name) for f in fields(Options) if f.name in settings}
            status = run(files, options, **settings)
        elif command == "fit":
            _fit(files, settings)
        else:
            _check(files, settings.pop("csv"), settings)
        sys.stdout.flush()
    except DataError as error:
        print(f"regimevol: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("regimevol: stopped. The same command goes on from here.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status
