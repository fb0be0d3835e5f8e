"""What a chapter notebook uses to show, and save, its tables, figures and findings."""

import sys

from regimevol._calendar import Calendar
from regimevol._layout import PROJECT
from regimevol._measure import Measure
from regimevol._progress import track
from regimevol.report import plots
from regimevol.report._chapter import Chapter
from regimevol.report._fit_table import Fits, fit_notes, fit_rows, show_fits
from regimevol.report._samples import Panel, Sample, for_each
from regimevol.report._summary import Summary
from regimevol.report._tables import wide
from regimevol.report._text import (
    LAW_LABELS,
    beside,
    brackets,
    fixed,
    listed,
    number,
    pvalue,
    stacked,
    stars,
    tally,
)

# The chapters import `support`, which Python finds by itself only if it starts in their folder.
sys.path.append(str(PROJECT / "notebooks"))

__all__ = [
    "LAW_LABELS",
    "Calendar",
    "Chapter",
    "Fits",
    "Measure",
    "Panel",
    "Sample",
    "Summary",
    "beside",
    "brackets",
    "fit_notes",
    "fit_rows",
    "fixed",
    "for_each",
    "listed",
    "number",
    "plots",
    "pvalue",
    "show_fits",
    "stacked",
    "stars",
    "tally",
    "track",
    "wide",
]
