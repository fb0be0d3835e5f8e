"""One build as `make` and `regimevol run` do it: locked, logged, shown, and stopped whole."""

import getpass
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple, cast

import psutil

from regimevol._cache import homeless_environment
from regimevol._layout import BUILD, PROJECT
from regimevol._workflow.control import EVENT_MARK, EVENTS_VARIABLE, PREFIX, locked
from regimevol._workflow.display import Display
from regimevol._workflow.ownership import check_free

LOG = Path("logs/run.txt")
_GRACE, _LAST_GRACE = 4, 60  # seconds for the steps to stop, and for Snakemake to cancel jobs
_FAULT = re.compile(r"[\w.]*(?:Error|Exception)\b|.*: error: ")
# What Snakemake prints for any failed step.
_NO_CAUSE = re.compile(r"RuleException|CalledProcessError|Error in rule|WorkflowError:\s*At least")


class Outcome(NamedTuple):
    whole: bool
    started: bool  # whether it got as far as its steps
    published: int  # pages


@contextmanager
def holding(root: Path) -> Iterator[None]:
    """Keep other commands out of the folder. Snakemake takes the other lock when it starts."""
    check_free([root / LOG])
    with locked(root, "command.lock"):
        with locked(root):
            (root / LOG).parent.mkdir(exist_ok=True)
            (root / LOG).write_text(f"{PREFIX}Snakemake's output.\n")
        yield


def find_cause(lines: Sequence[str]) -> str:
    """The first error in Snakemake's output, with the lines that finish it."""
    for i, line in enumerate(lines):
        if _FAULT.match(line) and not _NO_CAUSE.match("".join(lines[i : i + 2])):
            rest = lines[i + 1 : i + 3] if line.rstrip().endswith(":") else []
            return " ".join("".join([line, *(s for s in rest if s[:1] != " ")]).split())
    return next((line.strip() for line in reversed(lines) if line.strip()), "")


class _Output:
    """Sorts Snakemake's output into the display and the log."""

    def __init__(self, log: IO[str]) -> None:
        self.display, self.log = Display(), log
        self.lines: list[str] = []
        self.started = self.explained = self.quiet = False

    def read(self, stream: IO[bytes]) -> None:
        for raw in stream:
            line, _, marked = raw.decode(errors="replace").partition(EVENT_MARK)
            try:
                event = json.loads(marked) if marked else {}
            except ValueError:
                line, event = line + marked, {}
            event = event or ({"text": line.rstrip()} if line.startswith(PREFIX) else {})
            self.lines += [line] * bool(line)
            self.started |= "pages" in event
            self.explained = event.get("explained", self.explained)
            with suppress(OSError):  # a full disk or a closed terminal must not block the pipe
                if not self.quiet:
                    self.display.show(event)
            with suppress(OSError):
                self.log.write(f"{event['text']}\n" if "text" in event else line)
                self.log.flush()


def _alive(processes: set[psutil.Process]) -> set[psutil.Process]:
    """With their children. A notebook's kernel is in a process group of its own."""
    found = set()
    for process in processes:
        with suppress(psutil.Error):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found |= {process, *([] if process in found else process.children(recursive=True))}
    return found


def _stop(snakemake: subprocess.Popen[bytes], processes: set[psutil.Process]) -> None:
    """Returns when none of the processes is left. Another Ctrl-C ends the waiting."""
    processes, began = _alive(processes), time.monotonic()
    with suppress(OSError), cast(IO[bytes], snakemake.stdin) as orders:
        orders.write(b"x")
    while processes:
        try:
            waited = time.monotonic() - began
            for process in processes:
                grace = _LAST_GRACE if process.pid == snakemake.pid else _GRACE
                with suppress(psutil.Error):
                    if waited > grace or snakemake.poll() is not None:
                        process.kill()
            time.sleep(0.05)
            processes = _alive(processes)
        except KeyboardInterrupt:
            began -= _LAST_GRACE
    snakemake.wait()


@contextmanager
def _terminating_as_interrupt() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    theirs = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, theirs)


def _environment(root: Path, isolated: bool) -> dict[str, str]:
    environment = os.environ | homeless_environment(root / BUILD / "cache")
    environment |= {"PYTHONUTF8": "1", EVENTS_VARIABLE: "1"}
    try:
        getpass.getuser()
    except (KeyError, OSError):  # Snakemake wants a name, which a container's user may lack
        environment["USER"] = "unknown"
    if paths := environment.get("PYTHONPATH"):  # a relative entry would come to mean the folder
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths.split(os.pathsep)))
    return environment | ({"PYTHONSAFEPATH": "1"} if isolated else {})


def build(root: Path, arguments: Sequence[str], *, isolated: bool) -> Outcome:
    """Run Snakemake in a folder that is held. If `isolated`, no step imports from that folder."""
    command = [sys.executable, "-P", "-m", "regimevol._workflow.launch", *arguments]
    command += ["--snakefile", str(PROJECT / "Snakefile")]
    command += ["--workflow-profile", str(PROJECT / "profiles/default")]
    with (root / LOG).open("a", encoding="utf-8") as log, _terminating_as_interrupt():
        snakemake = subprocess.Popen(
            command,
            cwd=root,
            env=_environment(root, isolated),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        output, processes = _Output(log), {psutil.Process(snakemake.pid)}
        reader = threading.Thread(target=output.read, args=[snakemake.stdout], daemon=True)
        try:
            reader.start()
            while snakemake.poll() is None:
                processes = _alive(processes)
                output.display.tick()
                with suppress(subprocess.TimeoutExpired):
                    snakemake.wait(1)
        except KeyboardInterrupt:
            output.quiet = True
            raise
        finally:
            _stop(snakemake, processes)
            reader.join(5)
            output.display.close()
    if status := snakemake.returncode:
        cause = (
            f"Snakemake was ended by signal {-status}" if status < 0 else find_cause(output.lines)
        )
        failure = "" if output.explained else f"{PREFIX}the build failed: {cause}\n"
        output.display.say(f"{failure}The log is {root.resolve() / LOG}")
    return Outcome(status == 0, output.started, output.display.published)
