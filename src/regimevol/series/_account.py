"""The record of how a series was made, which the commands and pages show."""

from dataclasses import dataclass, field

from regimevol.series._suspects import Suspect


@dataclass
class Account:
    """Sentences on how the data was read, and `warnings` of rows left out or a doubtful reading."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    suspects: list[Suspect] = field(default_factory=list)  # other than those confirmed
    series: str = ""  # its name in a panel, where a blank is no fault
    of_returns: bool = False  # the prices are an index made from returns, and their level is ours
    # What the files of one series add to, and is then said once for them all.
    without_open: list[str] = field(default_factory=list)  # the files' names
    excluded: dict[str, bool] = field(default_factory=dict)  # whether any row has that day


def warn_once(files: str, account: Account) -> None:
    """Of what concerns all the files of a series, and not each by itself."""
    if lacking := account.without_open:
        others = f" and {len(lacking) - 1:,} more file(s)" * (len(lacking) > 1)
        account.warnings.append(
            f"{lacking[0]}{others}: there is no column for the open, which is left as NaN."
        )
    if days := [day for day, found in account.excluded.items() if not found]:
        account.warnings.append(
            f"{files}: `exclude` leaves out nothing on {', '.join(days)}, as no row has that date."
        )
