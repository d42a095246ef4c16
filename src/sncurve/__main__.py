"""`python -m sncurve`."""

from .cli import main

raise SystemExit(main())
