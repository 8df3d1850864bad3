"""Saved fits: the same numbers again, and a clear message for a file that is not one."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading_samples import LONG, saved

import hhcore as hh

pytestmark = pytest.mark.filterwarnings("ignore::hhcore.FitWarning")


def fits():
    study = hh.example("synthetic")
    tie = [("detection[adult]", "detection[child]")]
    at_bound = {"n_all": 3, "primary_all": 1, "infected_all": [1], "count": 12}
    return {
        "large": lambda: hh.fit(study, seed=3),
        "small": lambda: hh.fit(
            study.select(np.arange(20)),
            hh.Model(detection=True, tied=tie),
            fixed={"infectivity[child]": 1},
        ),
        "at a bound": lambda: hh.fit(hh.Cohort.from_frame(pd.DataFrame(at_bound))),
    }


@pytest.mark.parametrize("kind", ["large", "small", "at a bound"])
def test_a_loaded_fit_has_the_same_numbers_and_goes_on(kind, tmp_path):
    fit = fits()[kind]()
    fit.save(tmp_path / "one.fit")
    hh.load_fit(tmp_path / "one.fit").save(tmp_path / "two.fit")
    again = hh.load_fit(tmp_path / "two.fit")
    assert again.summary() == fit.summary()
    assert (again.loglik, again.aic, again.model) == (fit.loglik, fit.aic, fit.model)
    for name in ("params", "standard_errors", "mc_error"):
        pd.testing.assert_series_equal(getattr(again, name), getattr(fit, name), check_exact=True)
    pd.testing.assert_frame_equal(again.confint(), fit.confint(), check_exact=True)
    tables = (each.cohort.to_frame(case_serology=True) for each in (again, fit))
    pd.testing.assert_frame_equal(*tables)
    pd.testing.assert_frame_equal(again.cohort.problems, fit.cohort.problems)
    pd.testing.assert_frame_equal(again.confint(0.8), fit.confint(0.8), rtol=0.02)
    top = again.profile("beta", [fit.params["beta"]]).iloc[0]
    assert top == pytest.approx(fit.loglik, abs=0.01)
    assert again.bootstrap(20).summary() == fit.bootstrap(20).summary()


@pytest.fixture
def stored(tmp_path):
    hh.fit(hh.read_cohort(saved(tmp_path, LONG))).save(tmp_path / "study.fit")
    return tmp_path / "study.fit"


def rewritten(path, change):
    path.write_bytes(gzip.compress(change(gzip.decompress(path.read_bytes()).decode()).encode()))


def test_the_file_says_what_it_holds_and_names_no_folder(stored):
    text = gzip.decompress(stored.read_bytes()).decode()
    assert "holds the study's rows" in json.loads(text)["notice"]
    assert str(stored.parent) not in text


def test_damage_anywhere_is_noticed(stored):
    whole = stored.read_bytes()
    for at in range(12, len(whole), 97):
        for broken in (whole[:at], whole[:at] + bytes([whole[at] ^ 255]) + whole[at + 1 :]):
            stored.write_bytes(broken)
            with pytest.raises(hh.InputError, match="damaged"):
                hh.load_fit(stored)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format":1', '"format":2', "in format 2.*Upgrade"),
        ('"hhcore fit"', '"notes"', "not a saved fit"),
        ('{"Model":', '{"Popen":', "damaged"),
        ('"size_scaling":false', '"size_scaling":true', "other parameters"),
    ],
)
def test_a_newer_or_altered_file_is_refused(stored, old, new, cause):
    rewritten(stored, lambda text: text.replace(old, new))
    with pytest.raises(hh.InputError, match=cause):
        hh.load_fit(stored)


def test_other_files_are_neither_loaded_nor_overwritten(tmp_path, monkeypatch):
    data = saved(tmp_path, LONG)
    fit = hh.fit(hh.read_cohort(data))
    with pytest.raises(hh.InputError, match="not a saved fit"):
        hh.load_fit(data)
    with pytest.raises(hh.InputError, match="cannot be read"):
        hh.load_fit(tmp_path / "absent.fit")
    with pytest.raises(hh.InputError, match="the data came from"):
        fit.save(data)

    def full_disk(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    earlier = saved(tmp_path, "earlier", "study.fit")
    monkeypatch.setattr("pathlib.Path.write_bytes", full_disk)
    with pytest.raises(hh.InputError, match="No space left"):
        fit.save(earlier)
    assert earlier.read_text() == "earlier"
    assert sorted(tmp_path.iterdir()) == [data, earlier]


# Written by the release that brought in format 1, from 20 synthetic households. Never rewrite them.
@pytest.mark.parametrize(
    ("name", "beta", "limits", "households"),
    [("counts", 0.456319, [0.110983, 1.280336], 20), ("timed", 0.288528, [0.158331, 0.483844], 19)],
)
def test_files_of_format_1_open_whole(name, beta, limits, households):
    fit = hh.load_fit(Path(__file__).with_name("stored") / f"format-1-synthetic-{name}.fit")
    assert fit.params["beta"] == pytest.approx(beta, abs=1e-6)
    assert fit.confint().loc["beta"].tolist() == pytest.approx(limits, abs=1e-6)
    assert (fit.households, fit.cohort.synthetic) == (households, True)
    again = hh.loglik(fit.cohort, fit.model, fit.working_values)
    assert again == pytest.approx(fit.loglik, abs=0.3)
