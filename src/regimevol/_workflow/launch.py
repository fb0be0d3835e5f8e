"""Snakemake as `make` and `regimevol run` start it.

It stops at a byte on its standard input, which the command sends when interrupted, and at the end
of that input, which means that the command was killed.
"""

import os
import signal
import threading
from contextlib import suppress

import psutil

from regimevol._workflow.control import interrupt_once


def _stop_with_command() -> None:
    if not os.read(0, 1):  # nobody is left to read, and writing would cut short the clearing up
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            process.send_signal(signal.SIGINT)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


if __name__ == "__main__":
    interrupt_once()
    threading.Thread(target=_stop_with_command, daemon=True).start()
    from snakemake.cli import main

    main()
