"""The process that imports what a rule needs, and then forks for each of its steps."""

import atexit
import gc
import json
import os
import runpy
import select
import signal
import socket
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from typing import NoReturn

from regimevol._workflow.control import GARBAGE_THRESHOLD
from regimevol._workflow.forks.client import BEGUN

first_path: list[str] = []  # the server's sys.path, or empty if this is neither it nor its fork
# Whatever is missing here is merely imported again by each step that needs it.
_IMPORTS = {
    "read": ["regimevol._workflow.read"],
    "quotes": ["regimevol._workflow.read"],
    "compile": ["regimevol.models"],
    "chapter": [
        *("regimevol._workflow.execute", "ipykernel.kernelapp", "ipykernel.debugger"),
        *("regimevol.report", "regimevol.stats", "regimevol.forecasting", "regimevol.pricing"),
        *("matplotlib.backends.backend_pdf", "seaborn", "arviz_stats.base"),
    ],
    "page": ["regimevol._workflow.pages.publish"],
    "index": ["regimevol._workflow.pages.provenance"],
}


@cache
def _prepare(rule: str) -> None:
    for name in ["snakemake.iocontainers", *_IMPORTS.get(rule, ())]:
        with suppress(Exception):  # the step meets the same fault, and reports it
            import_module(name)
    if rule == "chapter":
        with suppress(Exception):  # numba does this before it loads its first kernel
            import_module("numba.core.registry").cpu_target.target_context.refresh()
    gc.freeze()  # or the collector would make each fork copy all pages


def run_and_exit(work: Callable[[], object]) -> NoReturn:
    """End a fork as Python ends a script, but without taking every module apart."""
    status = 1
    try:
        work()
        status = 0
    except SystemExit as end:
        status = end.code if isinstance(end.code, int) else int(end.code is not None)
    except KeyboardInterrupt:
        status = 130
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            threading._shutdown()  # type: ignore[attr-defined]
            atexit._run_exitfuncs()
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)


def _step(script: str, temporary: str | None, reply: int, inherited: list[int]) -> None:
    os.write(reply, BEGUN)
    signal.set_wakeup_fd(-1)
    for descriptor in inherited:
        os.close(descriptor)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if temporary:
        os.environ.update(dict.fromkeys(("TMPDIR", "TMP", "TEMPDIR", "TEMP"), temporary))
        tempfile.tempdir = None
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    sys.argv = [script]
    runpy.run_path(script, run_name="__main__")


class _Steps:
    def __init__(self) -> None:
        self.replies: dict[int, int] = {}  # each running step's socket, by its process
        self.stopped = False
        self.signals, self._wake = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(self._wake, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.signal(signal.SIGINT, self.stop)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])

    def stop(self, *_: object) -> None:
        self.stopped = True
        for process in self.replies:
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGINT)

    def start(self, rule: str, script: str, temporary: str | None, reply: int) -> None:
        if not self.stopped:
            _prepare(rule)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        if not (process := os.fork()):
            inherited = [self.signals, self._wake, *self.replies.values()]
            run_and_exit(partial(_step, script, temporary, reply, inherited))
        self.replies[process] = reply
        if self.stopped:  # it was not there to be interrupted with the others
            os.kill(process, signal.SIGINT)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])

    def report_ended(self) -> None:
        with suppress(BlockingIOError):
            os.read(self.signals, 2**16)
        for process in list(self.replies):
            ended, status = os.waitpid(process, os.WNOHANG)
            if ended:
                with suppress(OSError), open(self.replies.pop(process), "w") as reply:
                    print(os.waitstatus_to_exitcode(status), file=reply)


def serve() -> NoReturn:
    """Requests come on standard input. At its end, any running steps are interrupted."""
    gc.set_threshold(GARBAGE_THRESHOLD)
    first_path[:] = sys.path
    run_and_exit(partial(_answer, socket.socket(fileno=0), _Steps()))


def _answer(requests: socket.socket, steps: _Steps) -> None:
    while True:
        ready, _, _ = select.select([requests.fileno(), steps.signals], [], [])
        steps.report_ended()
        if requests.fileno() in ready:
            request, sockets, _, _ = socket.recv_fds(requests, 2**16, 1)
            if not request:
                return steps.stop()
            rule, script, temporary = json.loads(request)
            os.set_inheritable(sockets[0], False)
            steps.start(rule, script, temporary, sockets[0])
