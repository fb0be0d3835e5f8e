"""`regimevol run`: the workflow, for given files and in a folder of their own."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from snakemake.utils import update_config

from regimevol._check_command import tell
from regimevol._errors import DataError
from regimevol._flags import beside_prices, check_unused
from regimevol._layout import BUILD, PROJECT
from regimevol._workflow.config import Study, file_stem, load_studies
from regimevol._workflow.control import PREFIX
from regimevol._workflow.index import publish_front_page, shortfalls
from regimevol.io._options import Options, QuoteOptions
from regimevol.io._prices import calendar_of, check_dated, read_with_account
from regimevol.io._quotes import read_quote_files

_STEPS = re.compile(r"\d+ of \d+ steps \(.*\) done")


def _chapters(wanted: Sequence[str] | None) -> list[str]:
    """By number or by name."""
    known = sorted(path.stem for path in PROJECT.glob("notebooks/*.ipynb"))
    names = {key: name for name in known for key in (name, name[3:], name[:2], name[1])}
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
    return found or {}


def _read(name: str, options: dict[str, Any], quotes: dict[str, Any] | None) -> None:
    prices = read_with_account(name, options)[0]
    check_dated(prices, name)
    if quotes is not None:
        own = QuoteOptions(**{key: value for key, value in quotes.items() if key != "path"})
        with beside_prices():
            read_quote_files(
                Path(), [quotes["path"]], own, prices["close"], calendar_of(prices, options)
            )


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


def _build(out: Path, arguments: list[str], studies: dict[str, Study]) -> bool:
    """Snakemake's own output goes to a log. Progress and our messages also go to the terminal."""
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(PROJECT / "Snakefile")]
    command += ["--workflow-profile", str(PROJECT / "profiles/default"), *arguments]
    shown, log, told = (PREFIX, *(f"{name}/" for name in studies)), out / "logs/run.txt", False
    log.parent.mkdir(exist_ok=True)
    compiling = False
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    environment = os.environ | {"PYTHONUTF8": "1"}
    with (
        log.open("w", encoding="utf-8") as record,
        subprocess.Popen(command, cwd=out, env=environment, **pipes) as process,
    ):
        for raw in process.stdout or []:
            record.write(line := raw.decode(errors="replace"))
            told = told or line.startswith(PREFIX)
            if line.startswith(shown) or _STEPS.match(line):
                print(line, end="", file=sys.stderr, flush=True)
            elif not compiling and line.startswith(("localrule compile", "rule compile")):
                print("Compiling, which takes a minute or two the first time", file=sys.stderr)
                compiling = True
    if process.returncode and not told:
        print(f"{PREFIX}the build failed. Its log is {log}.", file=sys.stderr)
    return process.returncode == 0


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
    """The exit status: 1 if any file has no whole report."""
    files, folder = list(dict.fromkeys(files)), Path(out).expanduser().resolve()
    if quotes is None:
        check_unused(of_quotes, "is for the file that --quotes names")
    elif len(files) > 1:
        raise DataError("--quotes belongs to one price file. Run the files one at a time.")
    changes = _own_config(config) | ({} if seed is None else {"seed": seed})
    changes |= {"plain_names": True} if profile else {}
    changes["run"] = {"files": [], "chapters": _chapters(chapters), "together": together}
    _studies(changes)
    good = _readable(files, options, of_quotes | {"path": quotes} if quotes else None, changes)
    extra = {"quotes": of_quotes | {"path": os.path.abspath(quotes)}} if quotes else {}
    changes["run"] |= {"files": list(map(os.path.abspath, good)), "options": options | extra}
    studies = _studies(changes)
    try:
        (folder / BUILD).mkdir(parents=True, exist_ok=True)
        (folder / BUILD / "run.json").write_text(json.dumps(changes, default=str))
    except OSError as error:
        raise DataError(f"{out}: cannot hold the report: {error.strerror}.") from None
    arguments = ["--configfile", str(BUILD / "run.json"), "--cores", cores]
    if profile is not None:
        shipped = PROJECT / "workflow/profiles" / profile
        arguments += ["--profile", str(shipped if shipped.is_dir() else Path(profile).resolve())]
    whole = _build(folder, arguments, studies) and len(good) == len(files)
    unread = [Path(name).name for name in files if name not in good]
    if built := publish_front_page(folder, studies, unread):
        tell(text for name in built for text in shortfalls(folder, name, studies[name].chapters))
        print(f"Open {folder / 'index.html'}")
    return int(not whole)
