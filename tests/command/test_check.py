"""What `hhcore check` shows, the command that it ends with, and settings files."""

import json
import shlex

import pytest
from reading_samples import LONG, frame_of, pairs_of, saved

from hhcore.command.arguments import make_parser
from hhcore.options import flags
from hhcore.settings import SECTIONS, Settings


def last_command(text):
    program, *arguments = shlex.split(text.splitlines()[-1])
    assert program == "hhcore"
    return arguments


@pytest.fixture
def awkward(tmp_path):
    """One obstacle behind another: a header, then a code for no onset, then an unknown result."""
    frame = pairs_of([2, 0, 0, 2], index=1, onset=[3, 6, 3, -99, 4, -99, 2, 7])
    text = frame.rename(columns={"household": "Home no."}).to_csv(index=False)
    return saved(tmp_path, text, "my study.csv")


def test_check_shows_columns_and_values_and_is_content_only_if_all_is_well(run, tmp_path):
    plain = frame_of(LONG).drop(columns="serology")
    _, out, _ = run("check", saved(tmp_path, plain.to_csv(index=False)))
    assert "'test_date' read as test_date" in " ".join(out.split())
    assert "'result' 'POS' 5 positive" in " ".join(out.split())
    assert "No problems were found." in out
    assert last_command(out) == ["fit", str(tmp_path / "study.csv")]
    for doubtful in (frame_of(LONG), plain.assign(second_swab="POS")):
        assert "No problems" not in run("check", saved(tmp_path, doubtful.to_csv(index=False)))[1]


def test_check_ends_with_the_command_that_reads_the_file(run, awkward):
    status, out, err = run("check", awkward, "--index-window", 3)
    assert (status, out) == (2, "")
    command = last_command(err)
    assert "once MEANING is filled in" in err
    assert "still have MEANING" in run(*command)[2]
    status, out, _ = run(*(word.replace("MEANING", "positive") for word in command), "--json")
    result = json.loads(out)
    assert (status, result["households"]) == (0, 4)
    assert result["settings"]["rules"] == {"index_window": 3}
    assert result["settings"]["reading"]["missing"] == ["-99"]


def test_a_drafted_settings_file_gives_the_same_fit_as_the_flags(run, awkward, tmp_path):
    draft = tmp_path / "study.toml"
    by_flags = last_command(run("check", awkward, "--column", "age=")[2])
    by_file = last_command(run("check", awkward, "--column", "age=", "--draft-settings", draft)[2])
    assert by_file == ["fit", str(awkward), "--settings", str(draft)]
    draft.write_text(edited := draft.read_text().replace("MEANING", "positive"))
    by_flags = [word.replace("MEANING", "positive") for word in by_flags]
    assert json.loads(run(*by_file, "--json")[1]) == json.loads(run(*by_flags, "--json")[1])
    overruled = json.loads(run(*by_file, "--json", "--value", "result:2=negative")[1])
    assert overruled["settings"]["reading"]["values"] == {"result": {"2": "negative"}}
    assert "cannot be saved" in run("check", awkward, "--draft-settings", draft)[2]
    assert draft.read_text() == edited


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[reading]\nmising = [-99]", "[reading] has no option 'mising'"),
        ("age_cuts = [10]", "'age_cuts' is not one of the tables"),
        ("[rules\n", "is not a TOML file"),
        ("[reading]\nmissing = [1900-01-01]", "in quotation marks"),
        ("[rules]\nindex_window = 'four'", "index_window must be a whole number"),
        ("[reading]\ncolumns = 'household'", "columns must be a dict"),
        ("seed = 'x'", "seed"),
        ("[model]\ngeneration_time = {avg = 3}", "generation_time"),
    ],
)
def test_a_mistaken_settings_file_is_refused(run, tmp_path, text, cause):
    status, _, err = run(
        "fit", saved(tmp_path, LONG), "--settings", saved(tmp_path, text, "s.toml")
    )
    assert status == 2
    assert cause in err


def test_no_option_silently_replaces_another(run, tmp_path):
    path = saved(tmp_path, LONG)
    assert "in one column" in run("fit", path, "--group-by", "sex", "--group-by", "vaccine")[2]
    assert "twice" in run("fit", path, "--value", "result:2=pos", "--value", "result:2=neg")[2]
    assert run("check", path, "--age-cuts", "18", "--age-cuts", "18")[0] == 0


def test_every_option_survives_being_written_as_flags():
    options = {
        "columns": {"household": "No. = id", "person": None},
        "values": {"Q1: swab": {"<=1:40": "negative", "9": None}, "age": {"1": "<=19"}},
        **{"missing": ["-99", "999"], "positive_above": {"serology": 1.1}},
        **{"positive_below": {"result": 35}, "header": ["a", "", "c d"], "date_order": "dmy"},
        **{"encoding": "cp1255", "sheet": "Wave 1", "age_cuts": [], "group_by": "arm"},
        **{"reference": "control", "index_case": "dates", "indicative_test": "first_positive"},
        **{"index_window": 0, "max_onset_gap": 28, "onset_lead": 4, "test_lead": 9},
        **{"end": "last_test", "count_both_ends": False, "days_range": [1, 30], "finished": True},
        **{"untested": "negative", "case_definition": "either_test", "unusable": "omit"},
        **{"negative_index": "infected", "generation_time": {"mean": 3, "sd": 1.5}},
        **{"mixing": "free", "size_scaling": True, "community": "total", "detection": True},
        **{"condition_on_any_case": True, "serology_sensitivity": 0.9},
        **{"susceptibility": "group + age", "infectivity": "1", "introduction": "C(sex)"},
        **{"timing": True, "incubation": [0, 1, 2], "test_sensitivity": [0, 0.9, 0.5]},
        **{"enrolment": "primary", "serology_specificity": 0.99},
        **{"overdispersion": True, "specificity": "estimate"},
        **{"fixed": {"infectivity[a=b]": 1}, "seed": 3},
        **{"draws": 500, "priors": {"beta": "gamma(2, scale=0.5)"}},
    }
    assert set(options) >= {name for names in SECTIONS.values() for name in names}
    words = [word for name, value in options.items() for word in flags(name, value)]
    given = vars(make_parser().parse_args(["fit", "study.csv", *words]))
    assert Settings().updated(given).options() == options


@pytest.mark.parametrize(
    ("name", "cells", "offered"),
    [
        ("index_patient", [1, 0, 1, 0], "index_case=index_patient"),
        ("repeat_pcr", ["neg", "pos", "neg", "neg"], "result2=repeat_pcr"),
        ("index_vaccinated", [1, 1, 0, 0], None),
        ("primary_school", [0, 1, 0, 1], None),
        ("hiv_result", ["neg", "pos", "neg", "neg"], None),
        ("serology_baseline", ["neg", "pos", "neg", "neg"], None),
    ],
)
def test_only_a_safe_guess_enters_the_command(run, tmp_path, name, cells, offered):
    frame = pairs_of(["neg", "pos"], **{name: cells}).drop(columns="index_case")
    command = last_command(run("check", saved(tmp_path, frame.to_csv(index=False)))[1])
    assert command[2:] == (["--column", offered] if offered else [])


def test_the_command_for_a_survey_has_a_source_of_infection(run, tmp_path):
    path = saved(tmp_path, "n_all,infected_all,count\n2,0,30\n2,1,8\n2,2,5\n")
    assert run(*last_command(run("check", path)[1]))[0] == 0


def test_a_formula_s_column_is_not_called_unused(tmp_path):
    path = saved(tmp_path, frame_of(LONG).assign(**{"Has jab": 1, "ward": 2}).to_csv(index=False))
    columns = Settings(model={"infectivity": "group + Has_jab"}).read(path)[1].columns
    assert columns["read_as"].tolist()[-2:] == ["covariate", ""]
