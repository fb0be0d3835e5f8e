"""The part of a build that runs in Snakemake's main process, and uses its internals.

pyproject.toml bounds the versions of Snakemake for the sake of this module.
"""

import atexit
import logging
import os
import re
import subprocess
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake.script import PythonScript

from regimevol._errors import DataError
from regimevol._layout import BUILD
from regimevol._workflow.config import Study
from regimevol._workflow.control import PREFIX, emit, locked, tell
from regimevol._workflow.forks.client import Server
from regimevol._workflow.ownership import Ledger, check_free, read_json
from regimevol._workflow.pages.drafts import Drafts, Step

_STATES = {"job_info": "running", "job_finished": "done", "job_error": "failed"}
_LABELS = {
    "download": "downloading",
    "read": "reading {study}/{name}",
    "quotes": "reading {study}/{name}",
    "compile": "compiling {name}",
    "index": "{study}/index",
}
_KILLED = re.compile(r"SIGKILL|exit status 137")
_INTERRUPTED = re.compile(r"SIGINT|exit status 130")


def quote_interpreter() -> None:
    """Snakemake hands the path of Python to a shell as it stands, spaces and all."""
    execute = super(PythonScript, PythonScript)._execute_cmd

    def execute_quoted(script: Any, command: str, **options: Any) -> Any:
        return execute(script, command.replace("{py_exec}", "{py_exec:q}"), **options)

    PythonScript._execute_cmd = execute_quoted


def fork_steps(workflow: Any) -> None:
    """Only on Linux, where a process that has loaded these libraries can safely fork."""
    if (
        os.environ.get("REGIMEVOL_FORK") == "0"
        or sys.platform != "linux"
        or workflow.non_local_exec
    ):
        return
    server, execute = Server(), PythonScript.execute_script
    atexit.register(server.close)

    def execute_forked(script: Any, fname: str, edit: bool = False) -> None:
        apart = (script.conda_env, script.container_img, script.env_modules, script.shadow_dir)
        status = None
        # BLAS fixes its number of threads on import, and a download shows progress of its own.
        if script.threads == 1 and script.rulename != "download" and not any(apart):
            status = server.run(script.rulename, fname, script.resources.get("tmpdir"))
        if status is None:
            execute(script, fname, edit)
        elif status:
            raise subprocess.CalledProcessError(status, fname)

    PythonScript.execute_script = execute_forked


def lift_rate_limit(workflow: Any) -> None:
    """Snakemake's default of 100 jobs a second, which a local build never reaches.

    For its sake, every finished job wakes the scheduler once a second until the build ends, so that
    the cost grows with the square of the jobs.
    """
    limit = workflow.scheduler.job_rate_limiter
    if limit and (limit.max_jobs, limit.timespan) == (100, 1) and not workflow.non_local_exec:
        workflow.scheduler.job_rate_limiter = None


def forget_incomplete_chapters() -> None:
    """Snakemake cannot know a chapter's tables in advance, so it misses a deleted one."""
    for receipt in BUILD.glob("studies/*/receipts/*.json"):
        files = read_json(receipt).get("files")
        if files is None or not all(Path(name).exists() for name in files):
            with suppress(DataError), locked(Path()):  # another build may be publishing it
                Ledger(receipt.parents[1].name, receipt.stem).save()
                receipt.unlink()


def _step(job: Any) -> Step:
    wildcards = dict(job.wildcards_dict)
    study = wildcards.pop("study", "")
    return Step(job.rule.name, study, next(iter(wildcards.values()), ""), Path(job.log[0]))


def _label(step: Step) -> str:
    return _LABELS.get(step.rule, "{study}/{name}").format(study=step.study, name=step.name)


def _check_room(step: Step) -> None:
    """Before any step starts, since Snakemake itself clears the way for logs and outputs."""
    results = Path("results", step.study)
    check_free([step.log, step.log.with_suffix(".failed.ipynb")])
    if step.rule == "index":
        check_free([results / "index.html", results / "provenance.json"])
    if step.rule == "page":
        ledger = Ledger(step.study, step.name)
        check_free([results / f"{step.name}.{kind}" for kind in ("html", "ipynb")], ledger.listed)
        ledger.save()  # Snakemake is about to delete the receipt


class Monitor(logging.Handler):
    """Holds the lock, and follows the steps through Snakemake's log records."""

    def __init__(
        self, studies: Mapping[str, Study], root: Path, run: Mapping[str, Any] | None
    ) -> None:
        super().__init__()
        self._studies, self._root, self._run = studies, root, run
        self._held = ExitStack()
        self._steps: dict[int, Step] = {}
        self._errors: dict[int | None, str] = {}  # the latest in each of Snakemake's threads
        self._killed: set[Path] = set()
        self._interrupted = False

    def start(self, dag: Any) -> None:
        self._held.enter_context(locked(Path()))
        self._steps = {dag.jobid(job): _step(job) for job in dag.needrun_jobs() if job.log}
        for step in self._steps.values():
            _check_room(step)
        self._drafts = Drafts(self._studies, list(self._steps.values()), self._root, self._run)
        self._drafts.begin()
        pages = sum(step.rule == "page" for step in self._steps.values())
        emit(pages=pages, indexes=[str(path.absolute()) for path in self._drafts.paths])
        logger.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        event, fields = str(getattr(record, "event", "")), vars(record)
        if event == "error":
            self._errors[record.thread] = record.getMessage()
        self._interrupted |= str(record.msg).startswith("Terminating processes on user request")
        step = self._steps.get(fields.get("jobid", fields.get("job_id", -1)))
        if step is None or event not in _STATES:
            return
        step.state = _STATES[event]
        if step.state == "failed":
            error = self._errors.pop(record.thread, "")
            if self._interrupted or _INTERRUPTED.search(error):
                step.state = "stopped"
            elif _KILLED.search(error):
                self._killed.add(step.log)
        # A provisional page must not fail the build. The last step meets any fault, and says so.
        with suppress(OSError, DataError):
            self._drafts.update(step.study)
        with suppress(OSError):
            running = [_label(own) for own in self._steps.values() if own.state == "running"]
            published = (step.rule, step.state) == ("page", "done")
            emit(running=running, published=_label(step) if published else None)

    def _cause(self, step: Step) -> str:
        text = step.log.read_text("utf-8", "replace") if step.log.is_file() else ""
        if text.startswith(PREFIX):
            return text.partition("\n\nTraceback")[0].rstrip()
        if step.log in self._killed:
            advice = "most often for lack of memory. Try fewer cores, or a shorter series."
            return f"{PREFIX}the step “{_label(step)}” was killed, {advice}"
        return ""

    def finish(self) -> None:
        """Print the failed steps' messages last, where Snakemake's own do not bury them."""
        logger.removeHandler(self)
        failed = [step for step in self._steps.values() if step.state == "failed"]
        causes = list(map(self._cause, failed))
        for step in self._steps.values():
            step.state = step.state if step.state in ("done", "failed") else "stopped"
        with suppress(OSError, DataError):
            self._drafts.end()
        for cause in filter(None, dict.fromkeys(causes)):
            tell(cause)
        emit(explained=bool(causes) and all(causes))
