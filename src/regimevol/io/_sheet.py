"""What every format becomes: rows of text, each with its line number."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from regimevol._errors import DataError


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank. A workbook has no `separator`."""

    name: str
    separator: str
    rows: list[list[str]]
    lines: list[int]
    notes: list[str] = field(default_factory=list)
    quoted: bool = False
    uncalculated: dict[int, int] = field(default_factory=dict)  # by column, its first formula

    def error(self, line: int, cause: str) -> DataError:
        if not self.separator:  # a workbook's numbers are held as 1234e-3
            cause = re.sub(r"(?<=')-?\d+e-\d+(?=%?')", lambda own: f"{float(own[0]):.15g}", cause)
        return DataError(f"{self.name}, row {line}: {cause}")

    def check_calculated(self, columns: Iterable[int | None]) -> None:
        for j in columns:
            if j in self.uncalculated:
                raise self.error(
                    self.uncalculated[j],
                    f"column {j + 1} holds formulas that were never calculated. Open the workbook "
                    "in a spreadsheet program and save it, which stores their values.",
                )
