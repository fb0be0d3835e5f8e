"""Where the workflow keeps things, relative to the project's folder."""

from pathlib import Path

PACKAGE = Path(__file__).parent
# The Snakefile, notebooks and config: inside an installed package, or around a clone's source.
PROJECT = PACKAGE / "_project" if (PACKAGE / "_project").is_dir() else PACKAGE.parents[1]
PUBLISHED = PROJECT / "workflow/published"
SCORECARD = PROJECT / "workflow/scorecard"
# Beside Snakemake's records of what made each file, so that deleting those also deletes these.
BUILD = Path(".snakemake/regimevol")
NOTEBOOK = "notebook.ipynb"  # the executed one, in a chapter's folder
FINDINGS_TAG = "findings"  # marks the cell that opens an executed notebook with them
STAGE_VARIABLE = "REGIMEVOL_STAGE"  # names the folder in which a running notebook saves files


def notebook_file(name: str) -> Path:
    """In the project. A chapter's name starts with its number, and a summary's does not."""
    return Path("notebooks" if name[0].isdigit() else "notebooks/summaries", f"{name}.ipynb")


def series_folder(study: str, series: str) -> Path:
    return BUILD / "studies" / study / "series" / series


def quotes_folder(study: str, series: str) -> Path:
    return BUILD / "studies" / study / "quotes" / series


def chapter_folder(study: str, chapter: str) -> Path:
    return BUILD / "studies" / study / "chapters" / chapter


def receipt_file(study: str, chapter: str) -> Path:
    """Lists what a chapter has published, and what the index shows of it."""
    return BUILD / "studies" / study / "receipts" / f"{chapter}.json"


def ledger_file(study: str, chapter: str) -> Path:
    """The same list, which lasts while Snakemake makes the receipt again."""
    return BUILD / "studies" / study / "ledgers" / f"{chapter}.json"


def indexed_file(study: str) -> Path:
    """As old as the study's finished index. A provisional index makes it older than any input."""
    return BUILD / "studies" / study / "indexed"
