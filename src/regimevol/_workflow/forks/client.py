"""Snakemake's side: it starts the server, and hands it the steps' scripts."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress

from regimevol._workflow.control import notebook_environment

BEGUN = b"+"  # a step's first word on its socket. The server adds its exit status.
# Like a script, the server must not import from the working folder.
_LAUNCH = (
    "import sys; sys.flags.safe_path or sys.path.pop(0); "
    "from regimevol._workflow.forks.server import serve; serve()"
)


class Server:
    """It has no address, and ends when its input closes, however this process ends."""

    def __init__(self) -> None:
        self._requests, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        environment = os.environ | notebook_environment(threads=1)  # libraries read it on import
        environment["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # or ipykernel's debugger warns
        if not environment.get("MPLBACKEND"):  # as ipykernel would choose
            environment["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # until it has a handler
        try:
            with theirs:
                command = [sys.executable, "-c", _LAUNCH]
                self._process = subprocess.Popen(command, stdin=theirs.fileno(), env=environment)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def run(self, rule: str, script: str, temporary: str | None) -> int | None:
        """The script's exit status, or None if the server is gone and did not begin it."""
        ours, theirs = socket.socketpair()
        with ours, ours.makefile("rb") as replies:
            with theirs, suppress(OSError):
                request = json.dumps([rule, script, temporary]).encode()
                socket.send_fds(self._requests, [request], [theirs.fileno()])
            reply = replies.readline()
        return int(reply.removeprefix(BEGUN) or -signal.SIGKILL) if reply else None

    def close(self) -> None:
        self._requests.close()
        self._process.wait()
