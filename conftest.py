"""Which data the tests and notebooks run on, and the rules for nbval and for skips.

pytest applies these hooks only to this file's folder and below, so it must sit above `notebooks`.
"""

import os
from pathlib import Path

import pytest

from hhcore.report.figures import CALLER_SAVES
from notebooks import helpers


def real_line_list():
    """The Bnei Brak line list, from the reference folder or from `make data`; else None."""
    if folder := os.environ.get("HHCORE_REFERENCE_DATA"):
        return Path(folder).resolve() / "sl4hm" / "households_dat.csv"
    downloaded = helpers.bnei_brak_line_list()
    return downloaded if downloaded.exists() else None


@pytest.fixture(scope="session")
def line_list_path():
    return real_line_list() or pytest.skip("needs the Bnei Brak line list: run `make data`")


def is_notebook_cell(item):
    return item.path.suffix == ".ipynb"


def pytest_report_header(config):
    if not config.getoption("nbval", False):
        return None
    if real_line_list():
        return "notebooks: Bnei Brak data, compared strictly with the stored outputs"
    return "notebooks: SYNTHETIC data, outputs not compared (run `make data` to compare them)"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """Choose the data for a notebook's kernel, which starts with its first cell."""
    with pytest.MonkeyPatch.context() as patch:
        if is_notebook_cell(item):
            real = real_line_list()
            patch.setenv("HHCORE_DATA", str(real or helpers.synthetic_line_list()))
            patch.setenv(CALLER_SAVES, "1")
            if not real:
                item.options["check"] = False
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Fail on what nbval lets through: an unexecuted cell, a warning or a mistyped magic."""
    result = yield
    if is_notebook_cell(item):
        if item.options["check"] and item.cell.source and item.cell.execution_count is None:
            item.raise_cell_error("The stored cell was never executed: run `make refresh`.")
        for output in item.test_outputs:
            if output.get("name") == "stderr":
                item.raise_cell_error("The cell wrote to standard error.", output.text)
    return result


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return forbid_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return forbid_skip((yield))


def forbid_skip(report):
    """CI has everything that a test may need, so a skip there is a fault."""
    if report.skipped and os.environ.get("HHCORE_FORBID_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"Nothing may skip here: {report.longrepr}"
    return report
