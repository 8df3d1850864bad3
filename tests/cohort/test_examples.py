"""The bundled examples give their published fits, and Bnei Brak its size scaling."""

import numpy as np
import pytest

import hhcore as hh


@pytest.mark.parametrize(
    ("name", "households", "chance", "limits", "loglik"),
    [
        ("cold_overcrowded", 181, 0.12780, (0.1079, 0.1496), -204.6658),
        ("cold_crowded", 241, 0.12188, (0.1048, 0.1405), -263.1995),
        ("cold_uncrowded", 242, 0.10243, (0.0866, 0.1199), -240.2344),
    ],
)
def test_common_cold(name, households, chance, limits, loglik):
    cohort = hh.example(name)
    fit = hh.fit(cohort)
    assert len(cohort) == households and "Heasman and Reid" in str(fit)
    assert -np.expm1(-fit.params["beta"]) == pytest.approx(chance, abs=1e-5)
    assert -np.expm1(-fit.confint().loc["beta"].to_numpy()) == pytest.approx(limits, abs=1e-4)
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)


def test_tecumseh():
    fit = hh.fit(hh.example("tecumseh"), hh.Model(community="total"))
    chances = fit.transmission_probabilities()["estimate"]
    assert chances["community", "all"] == pytest.approx(0.140, abs=5e-4)
    assert chances["all", "all"] == pytest.approx(0.155, abs=5e-4)
    assert "Haber, Longini and Cotsonis" in str(fit)


def test_only_the_synthetic_example_says_that_it_is():
    assert hh.example("synthetic").synthetic and not hh.example("tecumseh").synthetic


def test_an_unknown_example_lists_the_real_ones():
    with pytest.raises(hh.InputError, match=r"cold_crowded.*tecumseh"):
        hh.example("cold")


def test_size_scaling_in_bnei_brak(reference_data):
    cohort = hh.read_cohort(reference_data / "sl4hm" / "household_data.csv")
    fit = hh.fit(cohort, hh.Model(size_scaling=True))
    others = fit.params[["beta", "susceptibility[child]", "size_exponent"]]
    assert others.tolist() == pytest.approx([0.66, 0.46, 0.52], abs=0.02)
    assert fit.params["infectivity[child]"] == pytest.approx(1.30, abs=0.05)
    assert fit.loglik == pytest.approx(-1048.1, abs=0.5)
