"""`regimevol run`: the workflow, for given files and in a folder of their own."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from snakemake.utils import update_config

from regimevol._cache import homeless_environment
from regimevol._checked import read_checked
from regimevol._errors import DataError
from regimevol._layout import BUILD, PROJECT
from regimevol._workflow import stale
from regimevol._workflow.command import build, holding
from regimevol._workflow.config import Study, file_stem, load_studies
from regimevol._workflow.ownership import check_free, replace
from regimevol._workflow.pages import index
from regimevol._workflow.pages.drafts import is_indexed
from regimevol._workflow.privacy import REQUEST, clear_up
from regimevol.cli._check import tell
from regimevol.cli._flags import check_unused, read_beside_prices
from regimevol.io._options import Options
from regimevol.io._stages import listing
from regimevol.series._returns import check_dated
from regimevol.series._settings import calendar_of


def _chapters(wanted: Sequence[str] | None) -> list[str]:
    """By number or by name."""
    known = sorted(path.stem for path in PROJECT.glob("notebooks/*.ipynb"))
    names = {
        key: name for name in known for key in (name, name[3:], name[:2], name[:2].lstrip("0"))
    }
    for key in wanted or []:
        if key not in names:
            raise DataError(f"There is no chapter {key!r}. The chapters: {', '.join(known)}.")
    return sorted({names[key] for key in wanted}) if wanted else known


def _studies(changes: dict[str, Any]) -> dict[str, Study]:
    """As Snakemake will see them, with these changes to the config."""
    config = yaml.safe_load((PROJECT / "config/config.yaml").read_bytes())
    update_config(config, changes)
    return load_studies(config, PROJECT)


def _own_config(path: str | None) -> dict[str, Any]:
    try:
        found = yaml.safe_load(Path(path).read_bytes()) if path else None
    except (OSError, yaml.YAMLError) as error:
        raise DataError(f"{path}: cannot be read: {' '.join(str(error).split())}") from None
    if not isinstance(found, dict | None):
        raise DataError(f"{path}: must hold config keys, such as `chapters:`.")
    if found and isinstance(found.get("files"), dict):  # YAML reads a name such as 7203 as a number
        found["files"] = {str(name): own for name, own in found["files"].items()}
    return found or {}


def _unmatched(path: str | None, config: dict[str, Any], files: Sequence[str]) -> list[str]:
    """One config may serve many files, so spare names matter only if a file has none."""
    names, stems = config.get("files", {}), [file_stem(Path(name)) for name in files]
    spare, lacking = [n for n in names if n not in stems], [n for n in stems if n not in names]
    text = (
        f"{path}: has options for {listing(spare)}, but none for {listing(lacking)}. "
        "A file goes by its name without folder or ending."
    )
    return [text] * bool(spare and lacking)


def _read(name: str, options: dict[str, Any], quotes: dict[str, Any] | None) -> None:
    prices = read_checked(name, options)[0]
    check_dated(prices, name)
    if quotes is not None:
        own = {key: value for key, value in quotes.items() if key != "path"}
        read_beside_prices(quotes["path"], own, prices, calendar_of(prices, options))


def _readable(
    files: Sequence[str],
    options: dict[str, Any],
    quotes: dict[str, Any] | None,
    config: dict[str, Any],
) -> list[str]:
    """A bad file is named at once, and costs only its own report."""
    good, faults, reading = [], [], Options.keys()
    for name in files:
        own = config.get("files", {}).get(file_stem(Path(name)), {})
        try:
            _read(name, {k: v for k, v in own.items() if k in reading} | options, quotes)
            good.append(name)
        except DataError as error:
            faults.append(str(error))
    tell(faults if good else faults[:-1])
    if not good:
        raise DataError(faults[-1])
    return good


def _summary(root: Path, studies: dict[str, Study], built: dict[str, dict[str, Any]]) -> str:
    if len(built) < 2:
        return ""
    os.environ.update(homeless_environment(root / BUILD / "cache"))  # for matplotlib
    from regimevol._workflow.pages.across import effects_figure  # noqa: PLC0415 - slow to import

    return effects_figure(root, {studies[name].title: own for name, own in built.items()})


def _publish_front_page(root: Path, studies: dict[str, Study], unread: list[str]) -> list[str]:
    """The page that opens the folder: one study's index, or a list. Gives those that are built."""
    built = {
        name: index.receipts(root, name, study.chapters)
        for name, study in studies.items()
        if is_indexed(root, name)
    }
    if len(studies) == len(built) == 1 and not unread:
        ((name, study),) = studies.items()
        series, base = index.described_series(root, name, study.series), index.reports_folder(name)
        page = index.index_page(root, name, study.outline, built[name], series, base=base)
    else:
        entries = [index.listing_entry(key, studies[key].title, own) for key, own in built.items()]
        failed = [study.title for name, study in studies.items() if name not in built]
        page = index.listing_page(entries, unread + failed, _summary(root, studies, built))
    if built:
        replace(root / "index.html", page)
    return list(built)


def _private_folders(studies: dict[str, Study], arguments: Sequence[str]) -> list[Path]:
    folders = [Path(text) for text in arguments if os.path.isabs(text)]
    for study in studies.values():
        for series in (*study.series.values(), *study.quotes.values()):
            folders += [source.folder for source in (series, *series.companions.values())]
    return folders


def _separate(folder: Path, studies: dict[str, Study], before: dict[str, dict[str, str]]) -> None:
    for name, study in studies.items():
        if moved := stale.set_aside(folder, name, study.source, before[name]):
            tell([f"{name}: earlier pages, from other data, are now in {moved}."])


def _build(folder: Path, changes: dict[str, Any], arguments: list[str]) -> bool:
    """Whether every study has a whole report, with a result in it."""
    studies, front = _studies(changes), folder / "index.html"
    check_free([front])
    with holding(folder):
        before = {name: stale.published_sources(folder, name) for name in studies}
        for name, chapters in before.items():
            stale.keep_ledgers(folder, name, chapters)
        (folder / REQUEST).write_text(json.dumps(changes, default=str))
        try:
            outcome = build(folder, [*arguments, "--configfile", str(REQUEST)], isolated=True)
        finally:
            chapters_of = {name: study.chapters for name, study in studies.items()}
            clear_up(folder, chapters_of, _private_folders(studies, arguments))
            _separate(folder, studies, before)
        if not (outcome.whole or outcome.started):
            return False  # any report in the folder is an earlier run's
        built = _publish_front_page(folder, studies, changes["run"]["unread"])
        for name in built:
            tell(index.shortfalls(folder, name, studies[name].chapters))
        results = all(index.has_result(folder, name, studies[name].chapters) for name in built)
    if built or outcome.published:
        print(f"Open {front}")
    return outcome.whole and results


def run(
    files: Sequence[str],
    options: dict[str, Any],
    of_quotes: dict[str, Any],
    *,
    out: str,
    chapters: Sequence[str] | None,
    quotes: str | None,
    together: bool,
    config: str | None,
    seed: int | None,
    cores: str,
    profile: str | None,
) -> int:
    """The exit status: 1 if any file has no whole report, or one without a result."""
    files, folder = list(dict.fromkeys(files)), Path(out).expanduser().resolve()
    if quotes is None:
        check_unused(of_quotes, "is for the file that --quotes names")
    elif len(files) > 1:
        raise DataError("--quotes belongs to one price file. Run the files one at a time.")
    changes = _own_config(config) | ({} if seed is None else {"seed": seed})
    changes |= {"plain_names": True} if profile else {}
    changes["run"] = {"files": [], "chapters": _chapters(chapters), "together": together}
    _studies(changes)
    tell(_unmatched(config, changes, files))
    good = _readable(files, options, of_quotes | {"path": quotes} if quotes else None, changes)
    extra = {"quotes": of_quotes | {"path": os.path.abspath(quotes)}} if quotes else {}
    changes["run"] |= {"files": list(map(os.path.abspath, good)), "options": options | extra}
    changes["run"]["unread"] = [Path(name).name for name in files if name not in good]
    arguments = ["--cores", cores]
    if profile is not None:
        shipped = PROJECT / "workflow/profiles" / profile
        arguments += ["--profile", str(shipped if shipped.is_dir() else Path(profile).resolve())]
    try:
        return int(not _build(folder, changes, arguments) or len(good) < len(files))
    except OSError as error:
        raise DataError(f"{out}: cannot hold the report: {error.strerror}.") from None
