"""`make all` finishes, without a warning, on each kind of file that a user may have."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import hhcore as hh
from hhcore.report.execute import declared_parameters, read_notebook
from notebooks import helpers
from notebooks.helpers import common
from tools.build import choose_notebooks, run_stale

pytestmark = pytest.mark.slow
HOUSEHOLDS = 80


def undated_line_list(path):
    """A small study with no dates and no serology, which marks its own index cases."""
    people = hh.read_line_list(helpers.synthetic_line_list()).people
    people = people[people.household.isin(people.household.unique()[:HOUSEHOLDS])]
    first = people.first_positive.dropna().groupby(people.household).idxmin()
    columns = {
        "household": people.household,
        "person": people.person,
        "age_group": people.age_group,
        "result": people.positive.map({True: "POS", False: "NEG"}),
        "index_case": people.index.isin(first).astype(int),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def bare_table(path):
    """Finished outbreaks, in groups that are not ages."""
    table = hh.read_cohort(helpers.synthetic_line_list()).to_frame().head(HOUSEHOLDS)
    table = table.filter(regex="^(n|infected|index)_")
    table.columns = table.columns.str.replace("adult", "jabbed").str.replace("child", "not")
    table.to_csv(path, index=False)


def survey(path):
    hh.example("tecumseh").to_csv(path)


def small_dated_line_list(path):
    rows = pd.read_csv(helpers.synthetic_line_list(), dtype=str)
    rows[rows["household"].isin(rows["household"].unique()[:20])].to_csv(path, index=False)


def falls_back(notebook, data):
    """Whether this lesson would put the synthetic study in the file's place."""
    code = "\n".join(cell.source for cell in read_notebook(notebook).cells)
    needs = re.search(r"open_study\(data, needs=(\[.*?\])", code, re.DOTALL)
    study = common._read(data)
    return bool(needs) and not all(common.NEEDS[need][0](study) for need in json.loads(needs[1]))


def synthetic(path):
    path.write_bytes(helpers.synthetic_line_list().read_bytes())


@pytest.mark.parametrize(
    "write", [synthetic, undated_line_list, bare_table, survey, small_dated_line_list]
)
def test_every_notebook_runs(write, tmp_path, monkeypatch):
    data = tmp_path / "my study's $1.csv"
    write(data)
    monkeypatch.setattr(helpers, "TOP", tmp_path)  # where the figures go
    notebooks = choose_notebooks(Path(__file__).parents[2] / "notebooks", "")
    notebooks = [path for path in notebooks if "data" in declared_parameters(path)]
    # One lesson shows that falling back works. The others would only repeat the synthetic run.
    notebooks = notebooks[:1] + [path for path in notebooks[1:] if not falls_back(path, data)]
    run_stale(notebooks, tmp_path, data, "")
    for path in notebooks:
        cells = read_notebook(tmp_path / path.name).cells
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        assert outputs
        assert [out.text for out in outputs if out.get("name") == "stderr"] == [], path.name
