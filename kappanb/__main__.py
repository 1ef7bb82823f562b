"""`python -m kappanb` is the `kappanb` command."""

import sys

from kappanb.cli import main

if __name__ == "__main__":
    sys.exit(main())
