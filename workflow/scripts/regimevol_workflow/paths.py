"""The workflow's own records of a study, relative to the folder of the build."""

from pathlib import Path

from regimevol._layout import BUILD, study_folder

NOTEBOOK = "notebook.ipynb"  # the executed one, in a chapter's folder
RECIPE = "recipe.json"  # what a step was asked for, in the folder that it made
FRONT = BUILD / "front.json"  # what the front page lists, while `regimevol run` builds
REQUEST = BUILD / "run.json"  # the config that `regimevol run` gives to Snakemake


def plan_file(study: str) -> Path:
    """The study's outline, and a fingerprint of each page and series that it should have."""
    return study_folder(study) / "plan.json"


def receipt_file(study: str, chapter: str) -> Path:
    """Lists what a chapter has published, and what the index shows of it."""
    return study_folder(study) / "receipts" / f"{chapter}.json"


def ledger_file(study: str, chapter: str) -> Path:
    """The hashes of a chapter's files, which are noted before the files are written."""
    return study_folder(study) / "ledgers" / f"{chapter}.json"


def preview_file(study: str) -> Path:
    """Exists if `make pages` has rendered the study's pages from its saved notebooks."""
    return study_folder(study) / "preview.json"
