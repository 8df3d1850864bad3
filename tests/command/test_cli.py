"""The command line."""

import hashlib
import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from reading_samples import LONG, TABLE, frame_of, saved

import hhcore as hh

OUTCOMES = pd.DataFrame(
    {
        **{"n_adult": 2, "n_child": 2, "primary_adult": [1, 1, 1, 1, 0, 0, 0]},
        "primary_child": [0, 0, 0, 0, 1, 1, 1],
        "infected_adult": [1, 2, 1, 2, 0, 1, 2],
        "infected_child": [0, 0, 1, 2, 1, 1, 2],
        "count": [40, 20, 10, 5, 20, 8, 3],
    }
)


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def in_new_process(*arguments, then="", **environment):
    script = f"import sys\nfrom hhcore.cli import main\ntry: main()\nfinally: {then or 'pass'}"
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_version_needs_no_heavy_import():
    done = in_new_process("--version", then="print({'numpy', 'pandas'} & set(sys.modules))")
    assert done.stdout == f"hhcore {hh.__version__}\nset()\n"


def test_check_on_a_console_without_hebrew(tmp_path):
    path = saved(tmp_path, LONG.replace("25,NEG", "25,גבולי"))
    unwanted = "print({'numba', 'openpyxl', 'matplotlib'} & set(sys.modules))"
    done = in_new_process("check", path, then=unwanted, PYTHONIOENCODING="ascii")
    assert "row 8, column 'result': '\\u05d2" in done.stdout
    assert done.stdout.endswith("set()\n")
    assert not done.stderr


def test_check_lists_problems_and_the_inclusion_table(run, tmp_path):
    path = saved(tmp_path, LONG + "".join(f"007,x{n},30,,3,void,\n" for n in range(12)))
    status, out, _ = run("check", path)
    assert status == 0
    assert "row 11, column 'result': 'void'" in out
    assert "and 2 more" in out
    assert "no conclusive test 0 12" in " ".join(out.split())
    assert "row 22, column 'result'" in run("check", path, "--all")[1]


def test_reading_options(run, tmp_path):
    frame_of(LONG).rename(columns={"household": "Clan=no"}).to_csv(tmp_path / "a.csv")
    options = ["--column", "household=Clan=no", "--age-cuts", "10,20", "--days-range", "10,45"]
    out = run("check", tmp_path / "a.csv", *options, "--reference", "10-19")[1]
    assert "10-19 (reference) 2 2" in " ".join(out.split())


@pytest.mark.parametrize(
    ("options", "model", "fixed"),
    [
        ([], {}, {}),
        (["--mixing", "free"], {"mixing": "free"}, {}),
        (["--fix", "infectivity[child]=1"], {}, {"infectivity[child]": 1}),
        (
            ["--size-scaling", "--fix", "size_exponent=0.5"],
            {"size_scaling": True},
            {"size_exponent": 0.5},
        ),
        (
            ["--community", "total", "--fix", "community=0.01"],
            {"community": "total"},
            {"community": 0.01},
        ),
    ],
)
def test_json_is_the_librarys_answer(run, tmp_path, options, model, fixed):
    path = saved(tmp_path, OUTCOMES.to_csv(index=False))
    status, out, _ = run("fit", path, "--json", "--seed", 3, *options)
    result = strict_json(out)
    fit = hh.fit(hh.Cohort.from_frame(OUTCOMES), hh.Model(**model), fixed=fixed, seed=3)
    assert (status, result["format"], result["households"], result["seed"]) == (0, 1, 106, 3)
    assert result["params"] == fit.params.to_dict()
    assert result["loglik"] == fit.loglik
    first = fit.params.index[0]
    assert result["confint"][first] == fit.confint().loc[first].tolist()
    assert result["input"]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_options_reach_the_report_as_settings(run, tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr("hhcore.report.write.write_report", lambda *given: calls.append(given))
    options = ["--generation-time", "3,1.5", "--detection", "--serology-sensitivity", "0.85"]
    run("report", "--out", tmp_path, *options, "--no-count-both-ends")
    [(file, out, settings)] = calls
    assert (file, out, settings.rules) == (None, tmp_path, {"count_both_ends": False})
    assert settings.make_model() == hh.Model(
        hh.gamma_generation_time(3, 1.5), detection=True, serology_sensitivity=0.85
    )


@pytest.mark.filterwarnings("error")
def test_an_unidentified_parameter_is_null_and_synthetic_data_say_so(run, tmp_path):
    adults = OUTCOMES[:2].assign(n_child=0, household=["synthetic-1", "synthetic-2"])
    path = saved(tmp_path, adults.to_csv())
    result = strict_json(run("fit", path, "--json")[1])
    assert result["params"]["susceptibility[child]"] is None
    assert result["synthetic"]
    assert result["notes"]
    assert "SYNTHETIC" in run("fit", path)[1]
    assert "SYNTHETIC" in run("check", path)[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "COMMAND"),
        (["fit", "absent.csv"], "absent.csv"),
        (["report", "FILE"], "--out"),
        (["fit", "FILE", "--jsn"], "--jsn"),
        (["fit", "FILE", "--age-cuts", "10"], "cannot apply"),
        (["fit", "FILE", "--age-cuts", "ten"], "not a number"),
        (["fit", "FILE", "--generation-time", "4,5,2,5"], "two numbers"),
        (["fit", "FILE", "--generation-time", "0,1"], "must be positive"),
        (["fit", "FILE", "--generation-weights", "0,0"], "not all zero"),
        (["fit", "FILE", "--fix", "beta"], "beta=0.4"),
        (["fit", "FILE", "--fix", "beta=nan"], "not a number"),
        (["fit", "FILE", "--fix", "gamma=1"], "gamma"),
        (["fit", "FILE", "--fix", "beta=1", "--fix", "beta=2"], "twice, with different values"),
        (["fit", "FILE", "--seed", "-1"], "seed"),
        (["check", "FILE", "--sheet", "Data"], "text file"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, tmp_path, arguments, cause):
    path = saved(tmp_path, TABLE)
    status, out, err = run(*(path if argument == "FILE" else argument for argument in arguments))
    assert (status, out) == (2, "")
    assert err.startswith("hhcore: ")
    assert err.count("\n") == 1
    assert cause in err


def test_a_saved_fit_is_shown_again_with_the_same_posterior(run, tmp_path):
    path, stored = saved(tmp_path, OUTCOMES.to_csv(index=False)), tmp_path / "study.fit"
    bayes = ["--posterior", 200, "--prior", "beta=gamma(2, scale=0.5)"]
    status, out, err = run("fit", path, "--save", stored, *bayes)
    assert (status, "holds the study's rows" in err) == (0, True)
    assert "gamma(2, scale=0.5)" in out
    assert run("show", stored, *bayes)[1] == out
    result = strict_json(run("fit", path, "--json", *bayes)[1])
    assert result["posterior"]["params"]["beta"] == pytest.approx(result["params"]["beta"], rel=0.1)
    assert "is not a saved fit" in run("show", path)[2]


@pytest.mark.parametrize("prior", ["exit(3)", "gamma(print(1))", "describe(1)", "gamma()"])
def test_a_prior_is_parsed_and_never_run(run, tmp_path, prior):
    status, out, err = run("fit", saved(tmp_path, TABLE), "--prior", f"beta={prior}")
    assert (status, out) == (2, "")
    assert "is not a prior" in err
