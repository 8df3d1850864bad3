"""`hhcore report`, and the findings that it puts into words."""

import json

import numpy as np
import pandas as pd
import pytest

import hhcore as hh
from hhcore import datasets
from hhcore.report import execute
from hhcore.report import write as report
from hhcore.report.findings import (
    AS_CHOSEN,
    Source,
    as_read,
    checked,
    chosen_fit,
    headlines,
    open_file,
    with_variants,
)
from hhcore.report.write import write_report
from hhcore.settings import Settings

LABEL = "<img src=x> $5-$10 *a*"
TABLE = "n_adult,infected_adult,primary_adult\n3,2,1\n3,1,1\n"


def test_a_report_keeps_a_users_words_and_agrees_with_the_fit(tmp_path, tab):
    rows = [
        {
            "household": f"=1+{home}",
            "role": LABEL if member % 2 else "plain",
            "result": 9 if member > 3 else 2 - (member == home % 2 or (home + member) % 3 == 0),
            LABEL: "",
            "index_case": member == home % 2,
        }
        for home in range(30)
        for member in range(4 + (home == 0))
    ]
    file, out = tmp_path / "<b>it's {x} $HOME.csv", tmp_path / "out $1"
    pd.DataFrame(rows).to_csv(file, index=False)
    (out / "figures").mkdir(parents=True)
    for name in ("11-from-an-earlier-report.png", "mine.png"):
        (out / "figures" / name).touch()
    reading = {"values": {"result": {"1": "positive", "2": "negative", "9": None}}}
    settings = Settings(
        reading,
        grouping={"group_by": "role", "reference": "plain"},
        seed=3,
        posterior={"draws": 200},
    )

    tab.goto(write_report(file, out, settings).as_uri())
    assert tab.check() > 0
    text = tab.inner_text("main")
    assert f"“{LABEL}”" in text and file.name in text and file.name in tab.title()
    assert "Exercises" not in text and "SYNTHETIC" not in text and "The seed is 3" in text

    read = tab.inner_text("table >> nth=0")
    assert all(column in read for column in rows[0])
    assert "positive: '1' (60)" in read and "negative: '2' (60)" in read and "'9' (1)" in read

    cohort = hh.read_cohort(out / "households.csv")
    assert cohort.household[0] == "=1+0" and "\n=" not in (out / "households.csv").read_text()
    result = json.loads((out / "result.json").read_text())
    assert result["params"] == pytest.approx(hh.fit(cohort, seed=3).params.to_dict())
    assert f"Log-likelihood {result['loglik']:.2f}" in text
    assert {path.name for path in out.iterdir()} == {*report.FILES, "figures"}
    figures = {path.stem for path in (out / "figures").iterdir()}
    assert figures == {"11-estimates-1", "11-outbreak-sizes", "11-posterior", "mine"}
    assert result["posterior"]["params"] and "chosen.fit" not in (out / "report.ipynb").read_text()


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "households.csv"
    path.write_text(TABLE)
    return path


def test_the_input_is_never_overwritten(table, tmp_path):
    with pytest.raises(hh.InputError, match="its own input"):
        write_report(table, tmp_path, Settings())
    with pytest.raises(hh.InputError, match="is a file"):
        write_report(table, table / "below", Settings())
    assert table.read_text() == TABLE and list(tmp_path.iterdir()) == [table]


def test_a_failure_while_writing_leaves_the_earlier_report(table, tmp_path, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    stored = execute.read_notebook(datasets.bundled(report.NOTEBOOK))
    monkeypatch.setattr(execute, "execute", lambda *_, **__: stored)
    monkeypatch.setattr(execute, "write_notebook", disk_full)
    earlier = tmp_path / "out" / "report.html"
    earlier.parent.mkdir()
    earlier.write_text("earlier")
    with pytest.raises(hh.InputError, match="No space"):
        write_report(table, earlier.parent, Settings())
    assert earlier.read_text() == "earlier" and list(earlier.parent.iterdir()) == [earlier]


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "find_spec", lambda name: None)
    with pytest.raises(hh.InputError, match=r"\[notebooks\]"):
        write_report(None, tmp_path, Settings())


def test_every_column_is_listed_and_every_row_of_results_is_counted():
    people = pd.DataFrame({"household": [0, 1, 2] * 10, "age": 30, "result": range(11, 41)})
    people = people.assign(index_case=people.index < 3, **{f"extra {k}": "x" for k in range(70)})
    shown = as_read(hh.read_cohort(people, positive_below={"result": 35}))
    for form in shown, shown.html:
        assert all(column in form for column in people) and "..." not in form
    assert "positive: 'below 35' (24); negative: '35 or more' (6)" in shown


@pytest.mark.parametrize("options", [{"size_scaling": True}, {"model": True}, {"seed": {}}, "x"])
def test_misshapen_options_are_explained(table, options):
    with pytest.raises(hh.InputError, match="reading, grouping, rules, model, fixed and posterior"):
        open_file(table, options, 0, otherwise="")


def pairs(*shares):
    """Households of two, with these shares of contacts infected: a→a, a→b and b→a."""
    kinds = [((2, 0), (1, 0), (2, 0)), ((1, 1), (1, 0), (1, 1)), ((1, 1), (0, 1), (1, 1))]
    rows = [
        (*size, *first, *infected, round(400 * part))
        for (size, first, both), share in zip(kinds, shares, strict=True)
        for infected, part in ((both, share), (first, 1 - share))
    ]
    names = [f"{kind}_{group}" for kind in ("n", "primary", "infected") for group in "ab"]
    return hh.Cohort.from_frame(pd.DataFrame(rows, columns=[*names, "count"]))


@pytest.mark.parametrize(
    ("shares", "words"),
    [
        ((0.4, 0.1, 0.4), ["appears less susceptible", "more or less infectious"]),
        ((0.2, 0.2, 0.6), ["more or less susceptible", "appears more infectious"]),
    ],
)
def test_the_wording_follows_the_result(shares, words):
    fits = with_variants(hh.fit(pairs(*shares)))
    assert list(fits) == [AS_CHOSEN]  # one size and no durations leave nothing to vary
    for expected, sentence in zip(words, headlines(fits, checked(fits, 0))[:2], strict=True):
        assert expected in sentence


def test_the_brief_leads_with_the_better_model_and_gives_its_caveats(line_list_path):
    fits = with_variants(hh.fit(hh.read_cohort(line_list_path)))
    checks = dict.fromkeys(fits, fits[AS_CHOSEN].check(20))
    susceptibility, infectivity, why, test, serology, index = headlines(fits, checks)
    assert "0.46 (" in susceptibility and "depends" not in susceptibility
    assert "1.29 (" in infectivity and "depends on the model: under “As chosen”" in infectivity
    assert "“Rate varies with size”, which fits far better" in why and "rejects" in test
    assert "102 people" in serology and "inferred" in index


def test_a_limit_that_slips_across_one_is_no_disagreement():
    fits = {AS_CHOSEN: hh.fit(pairs(0.4, 0.325, 0.4)), "Other": hh.fit(pairs(0.4, 0.34, 0.4))}
    below, above = (fit.confint().loc["susceptibility[b]", "upper"] for fit in fits.values())
    assert below < 1 < above
    assert "depends" not in headlines(fits, checked(fits, 0))[0]


def test_a_survey_needs_no_options(tmp_path):
    hh.example("tecumseh").to_csv(tmp_path / "survey.csv")
    study = open_file(tmp_path / "survey.csv", {}, 0, otherwise="")
    assert study.settings.make_model() == hh.Model(community="total")


def test_a_saved_fit_of_the_counts_still_gets_the_timed_model_beside_it(tmp_path):
    cohort = hh.example("synthetic").select(np.arange(60))
    hh.fit(cohort).save(tmp_path / "chosen.fit")
    fits = with_variants(chosen_fit(Source(cohort, Settings(), ""), str(tmp_path / "chosen.fit")))
    assert fits["Timed model"].model.timing
    assert "from the chosen model" in " ".join(headlines(fits, checked(fits, 0)))
