"""A notebook's kernel as a fork of its step, which has the server's libraries."""

import atexit
import gc
import json
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

from jupyter_client.provisioning.local_provisioner import LocalProvisioner

from regimevol._workflow.forks import server


def _become_kernel(orders: IO[str], other_end: IO[str], step: int) -> None:
    other_end.close()
    os.setsid()
    with orders:
        if not (order := orders.readline()):
            return
    arguments, environment = json.loads(order)
    os.environ.update(environment)
    own = [os.path.abspath(entry) for entry in environment["PYTHONPATH"].split(os.pathsep)]
    sys.path[:] = dict.fromkeys([*own, *server.first_path])
    sys.argv[1:] = [*arguments, f"--IPKernelApp.parent_handle={step}"]
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if pandas := sys.modules.get("pandas"):  # imported in no kernel, it expects a terminal
        pandas.set_option("display.max_columns", 20)
    if random := sys.modules.get("numpy.random"):
        random.seed()
    gc.freeze()
    from ipykernel.kernelapp import IPKernelApp  # noqa: PLC0415 - only a kernel needs it

    IPKernelApp.launch_instance()
    # Its closing of sockets races with its own threads, and can hang until the kernel is killed.
    app: Any = IPKernelApp.instance()
    atexit.unregister(app.close)
    app.reset_io()


class _Child:
    """As much of `subprocess.Popen` as a provisioner uses."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._status: int | None = None

    def poll(self, flags: int = os.WNOHANG) -> int | None:
        if self._status is None:
            ended, status = os.waitpid(self.pid, flags)
            self._status = os.waitstatus_to_exitcode(status) if ended else None
        return self._status

    def wait(self) -> int | None:
        return self.poll(0)

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)


@contextmanager
def forked_provisioner() -> Iterator[type[LocalProvisioner] | None]:
    """None in a step that the server did not start.

    The fork is made at once and waits for its arguments, so that it inherits no event loop, and no
    temporary folder that it would delete on exit.
    """
    if not server.first_path:
        yield None
        return
    reading, writing = os.pipe()
    with open(reading) as theirs, open(writing, "w") as orders:
        step = os.getpid()
        if not (pid := os.fork()):
            server.run_and_exit(partial(_become_kernel, theirs, orders, step))
        child = _Child(pid)

        class Provisioner(LocalProvisioner):
            process: Any
            pid: Any
            pgid: Any

            async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
                arguments = cmd[cmd.index("-f") :]
                print(json.dumps([arguments, options["env"]]), file=orders, flush=True)
                self.process, self.pid, self.pgid = child, pid, pid
                return self.connection_info

        try:
            yield Provisioner
        finally:
            child.send_signal(signal.SIGKILL)
            child.wait()
