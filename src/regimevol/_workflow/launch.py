"""Snakemake as `make` and `regimevol run` start it: it stops when its standard input closes.

That happens when the command is interrupted, and also when it is killed.
"""

import os
import signal
import threading
from contextlib import suppress

import psutil

from regimevol._workflow.control import interrupt_once


def _stop_with_command() -> None:
    os.read(0, 1)
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            process.send_signal(signal.SIGINT)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


if __name__ == "__main__":
    interrupt_once()
    threading.Thread(target=_stop_with_command, daemon=True).start()
    from snakemake.cli import main

    main()
