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
    """Lists what a chapter has published."""
    return BUILD / "studies" / study / "receipts" / f"{chapter}.json"
