"""`python -m htvopt` is the command `htvopt`."""

import sys

from htvopt.cli import main

if __name__ == "__main__":
    sys.exit(main())
