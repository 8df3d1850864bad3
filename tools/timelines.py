"""Every household's timeline in one PDF: `make timelines`."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import hhcore as hh


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser("python -m tools.timelines", description=__doc__)
    parser.add_argument("data", help="a line list with test dates")
    parser.add_argument("out", type=Path, help="the PDF to write")
    options = parser.parse_args(arguments)
    try:
        lines = hh.read_line_list(options.data)
        pages = hh.plots.save_timelines(lines, options.out)
    except (hh.InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    for note in hh.build_cohort(lines, age_cuts=[]).notes:
        print(note)
    kind = "SYNTHETIC timelines" if lines.synthetic else "timelines"
    print(f"Wrote {pages} page{'s' * (pages > 1)} of {kind} to {options.out}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
