"""The studies that config and the data folder define, checked before anything runs."""

import ast
import difflib
import hashlib
import importlib.util
import json
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError
from jsonschema.exceptions import best_match

from regimevol._errors import DataError

Settings = dict[str, Any]

USER_FOLDER = Path("data")
_SERIES_PARAMETERS = ("markets", "volume_markets", "assets")
_USER_SERIES = "prices"
# What Snakemake expands in a path, and what Windows forbids in one.
_UNSAFE_IN_FOLDERS = re.compile(r'[{}<>:"\\|?*\x00-\x1f]|^ | $')


@dataclass(frozen=True)
class Series:
    """`settings` is the series' config, with `files` relative to `folder`."""

    folder: Path
    settings: Settings
    key: str  # where in config its options go

    @property
    def names(self) -> list[str]:
        return [
            entry if isinstance(entry, str) else entry["path"] for entry in self.settings["files"]
        ]

    def hashes(self) -> dict[str, str]:
        """A missing file is left for the reading step, which can explain it."""
        paths = {name: self.folder / name for name in self.names}
        return {name: sha256(path) for name, path in paths.items() if path.is_file()}


@dataclass(frozen=True)
class Study:
    title: str
    note: str
    on_request: bool
    series: dict[str, Series]
    quotes: dict[str, Series]  # the file of option quotes, for each series that has one
    chapters: dict[str, Settings]  # each notebook's parameters

    def series_of(self, chapter: str) -> list[str]:
        parameters = self.chapters[chapter]
        return list(dict.fromkeys(n for key in _SERIES_PARAMETERS for n in parameters.get(key, [])))


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def declared_parameters(notebook: Path) -> set[str]:
    """The names that the cell tagged `parameters` assigns."""
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    nodes = (node for cell in tagged for node in ast.walk(ast.parse("".join(cell["source"]))))
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}


def _explain(error: ValidationError) -> str:
    where = ".".join(map(str, error.absolute_path)) or "the top level"
    if error.validator == "additionalProperties" and isinstance(error.schema, dict):
        known, given = list(error.schema["properties"]), error.instance
        unknown = next(key for key in given if key not in known)  # type: ignore[union-attr]
        close = difflib.get_close_matches(unknown, known, n=1)
        advice = f"Did you mean {close[0]!r}?" if close else f"The keys there: {', '.join(known)}."
        return f"Config, at {where}: {unknown!r} is not a known key. {advice}"
    advice = " Put it in quotation marks." if error.validator_value == "string" else ""
    return f"Config, at {where}: {error.message}.{advice}"


def _validated(config: Mapping[str, Any], root: Path) -> Settings:
    plain: Settings = json.loads(json.dumps(config, default=str))  # YAML dates become text
    schema = yaml.safe_load((root / "workflow/schemas/config.schema.yaml").read_text("utf-8"))
    if error := best_match(Draft202012Validator(schema).iter_errors(plain)):
        raise DataError(_explain(error))
    return plain


def _series(name: str, settings: Settings, folder: Path, key: str) -> Series:
    settings = {"label": name, **settings}
    if "bundled" not in settings:
        return Series(folder, settings, key)
    package, bundled = importlib.util.find_spec("arch"), settings.pop("bundled")
    if package is None or package.origin is None:
        raise DataError("The package arch, which ships the demo's prices, is not installed.")
    files = [f"arch/data/{bundled}/{bundled}.csv.gz"]
    return Series(Path(package.origin).parents[1], settings | {"files": files}, key)


def _split_off_quotes(series: dict[str, Series], folder: Path) -> dict[str, Series]:
    """They are read apart, so that new quotes rebuild only the chapters that use them."""
    quotes = {}
    for name, one in series.items():
        if entry := one.settings.pop("quotes", None):
            options = {"path": entry} if isinstance(entry, str) else dict(entry)
            options["files"] = [options.pop("path")]
            quotes[name] = Series(folder, options, f"{one.key} quotes:")
    return quotes


def _study(
    name: str,
    settings: Settings,
    series: dict[str, Series],
    folder: Path,
    config: Settings,
    root: Path,
) -> Study:
    if len({one.settings["label"] for one in series.values()}) < len(series):
        raise DataError(f"Config, at studies.{name}: two series have the same label.")
    chapters = {}
    quotes = _split_off_quotes(series, folder)
    for chapter in sorted(settings.get("chapters") or config["chapters"]):
        declared = declared_parameters(root / "notebooks" / f"{chapter}.ipynb")
        chosen = config["chapters"].get(chapter, {}) | settings.get("chapters", {}).get(chapter, {})
        # papermill only warns about a parameter that the notebook does not have.
        if unknown := sorted(set(chosen) - declared):
            raise DataError(f"notebooks/{chapter}.ipynb has no parameter {unknown[0]!r}.")
        markets = chosen.get("markets", list(series))
        implied = {"study": name, "seed": config["seed"], "assets": []}
        implied |= {"markets": markets, "volume_markets": markets}
        implied["quoted"] = [key for key in markets if key in quotes]
        chapters[chapter] = {key: implied[key] for key in implied if key in declared} | chosen
    title, note = settings.get("title", name), settings.get("note", "")
    study = Study(title, note, settings.get("on_request", False), series, quotes, chapters)
    for chapter in chapters:
        if missing := [key for key in study.series_of(chapter) if key not in series]:
            raise DataError(
                f"Config, at studies.{name}.chapters.{chapter}: the study has no series "
                f"{missing[0]!r}. It has {', '.join(series)}."
            )
    return study


def load_studies(raw: Mapping[str, Any], root: Path) -> dict[str, Study]:
    """The studies in config, then one for each CSV file in the user's folder."""
    config = _validated(raw, root)
    data_dir = Path(config["data_dir"]).expanduser()
    studies = {}
    for name, settings in config["studies"].items():
        series = {
            key: _series(key, own, data_dir, f"studies: {name}: series: {key}:")
            for key, own in settings["series"].items()
        }
        studies[name] = _study(name, settings, series, data_dir, config, root)
    for path in sorted(USER_FOLDER.glob("*.[cC][sS][vV]")):
        name = _UNSAFE_IN_FOLDERS.sub("_", path.stem)
        if name.startswith(".") or not path.is_file():
            continue
        if name.casefold() in map(str.casefold, studies):
            raise DataError(f"{path}: there is already a study called {name!r}. Rename the file.")
        own = {"label": path.stem, **config["files"].get(path.stem, {}), "files": [path.as_posix()]}
        if (quotes := USER_FOLDER / "quotes" / path.name).is_file():
            own.setdefault("quotes", quotes.as_posix())
        series = {_USER_SERIES: Series(Path(), own, f"files: {path.stem}:")}
        studies[name] = _study(name, {"title": own["label"]}, series, Path(), config, root)
    for name in config["files"]:
        if _UNSAFE_IN_FOLDERS.sub("_", name) not in studies:
            print(
                f"regimevol: config has options for data/{name}.csv, which does not exist.",
                file=sys.stderr,
            )
    return studies
