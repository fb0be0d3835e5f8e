"""`python -m regimevol` is the `regimevol` command."""

import os
import sys

# `-m` puts the working folder first, where a user's `random.py` would stand in for Python's.
if not sys.flags.safe_path and sys.path[0] == os.getcwd():
    del sys.path[0]

from regimevol.cli import main

raise SystemExit(main())
