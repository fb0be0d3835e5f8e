"""`python -m regimevol` is the `regimevol` command."""

from regimevol.cli import main

raise SystemExit(main())
