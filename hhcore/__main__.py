"""`python -m hhcore`, for where the `hhcore` command is not on the PATH."""

import sys

from hhcore.cli import program

if __name__ == "__main__":
    sys.exit(program())
