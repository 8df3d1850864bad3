"""Write the page that sets each published result beside ours."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import hhcore as hh
from notebooks import helpers
from tools.reproduction import counts, fits, others
from tools.reproduction.april import april_report
from tools.reproduction.rows import (
    AGREES,
    DIFFERS,
    DRAWN,
    NO_DATA,
    markdown,
    table,
    wrapped,
)

OPENING = """This page sets the results of Dattner et al., "The role of children in the spread of
    COVID-19" (the preprint and its supplement), and of the Gertner Institute's report of 30 April
    2020, beside what hhcore computes from the public Bnei Brak line list. `make reproduction`
    writes it, with seed 0; do not edit it by hand. [Three other studies](#other-studies) follow.

    Code decides each verdict by the test beside it. "As rounded" means that every number in the row
    rounds to the printed one. We worked from machine-read text without the images, so a figure is
    checked by what its caption and the text say. It is "redrawn" where they give nothing to
    compute, and "not checkable" where the data are not public. Where a source makes a claim in
    words, the test is our reading of it."""


def page(lines: hh.LineList) -> str:
    """Run every comparison on the Bnei Brak line list, and return the Markdown."""
    cohort = hh.build_cohort(lines)
    everyone, kept = hh.fit(cohort), fits.paper_households(lines)
    sections = [
        fits.estimates(lines, everyone, kept),
        counts.people_and_households(lines, cohort),
        counts.index_cases_and_durations(lines, cohort),
        counts.serological_results(lines),
        fits.binomial_model(everyone),
        fits.sensitivity_analyses(lines, kept),
        april_report(lines, everyone),
    ]
    verdicts = [AGREES, DIFFERS, DRAWN, NO_DATA]
    tally = [
        [
            f"[{section.title}](#{section.title.lower().replace(' ', '-')})",
            *(str(sum(row.verdict == verdict for row in section.rows)) for verdict in verdicts),
        ]
        for section in sections
    ]
    header = ["Section", *map(str.capitalize, verdicts)]
    parts = ["# Reproduction", wrapped(OPENING), table(header, tally), *map(markdown, sections)]
    return "\n\n".join(parts) + "\n"


def _other_studies(out: Path) -> str:
    """The last section: afresh if its files are at hand, and otherwise as the page has it."""
    if folder := os.environ.get("HHCORE_REFERENCE_DATA"):
        return f"\n{markdown(others.other_studies(Path(folder)))}\n"
    print(f"HHCORE_REFERENCE_DATA is not set, so “{others.TITLE}” stays as it is.")
    old = out.read_text("utf-8") if out.exists() else ""
    return "".join(old.partition(f"\n## {others.TITLE}\n")[1:])


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser("python -m tools.reproduction", description=__doc__)
    parser.add_argument("data", type=Path, help="the Bnei Brak line list")
    parser.add_argument("out", type=Path, help="the Markdown file to write")
    options = parser.parse_args(arguments)
    if not helpers.is_bnei_brak(options.data):
        print(f"{options.data} is not the Bnei Brak line list. Run `make data`.", file=sys.stderr)
        return 2
    if options.out.exists() and options.out.samefile(options.data):
        print(f"{options.out} holds the data. Save under another name.", file=sys.stderr)
        return 2
    text = page(hh.read_line_list(options.data)) + _other_studies(options.out)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.write_bytes(text.encode())
    print(f"Wrote {options.out}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
