"""`python -m fem` is the `tetwave` command."""

from fem.cli import main

raise SystemExit(main())
