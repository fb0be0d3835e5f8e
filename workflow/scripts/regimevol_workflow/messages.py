"""How the parts of a build speak to the user."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from regimevol._errors import STOPPED, DataError

PREFIX = "regimevol: "
# Set by `make` and `regimevol run`, which read events from Snakemake's standard output.
COMMAND_VARIABLE = "REGIMEVOL_COMMAND"


def emit(**event: Any) -> None:
    with suppress(OSError):  # the command may have been killed
        sys.stdout.write(json.dumps(event) + "\n")
        sys.stdout.flush()


def tell(text: str, *, is_cause: bool = False) -> None:
    """Show a line in the terminal. `is_cause` marks one that says why the build failed."""
    if COMMAND_VARIABLE in os.environ:
        emit(text=text, is_cause=is_cause)
    else:
        print(text, file=sys.stderr, flush=True)


def describe(error: BaseException) -> str:
    if isinstance(error, DataError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        where = f"{os.path.abspath(error.filename)}: " if error.filename else ""
        return f"{where}{error.strerror}."
    return f"{type(error).__name__}: {error}"


@contextmanager
def one_message() -> Iterator[None]:
    """Exit with a message, and no traceback, after a fault that the user can mend."""
    try:
        yield
    except KeyboardInterrupt:
        tell(PREFIX + STOPPED)
        raise SystemExit(130) from None
    except (DataError, OSError) as error:
        tell(f"{PREFIX}{describe(error)}", is_cause=True)
        raise SystemExit(1) from None
