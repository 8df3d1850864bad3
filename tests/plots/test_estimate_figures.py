"""The figures of estimates draw the numbers that the results hold, and hide nothing."""

import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

import hhcore as hh

GAMMA, DELTA = "susceptibility[child]", "infectivity[child]"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture(scope="module")
def fit():
    return hh.fit(hh.example("synthetic").select(np.arange(150)))


@pytest.fixture(scope="module")
def comparison(fit):
    return hh.compare({"Plain": fit, "Scaled": hh.fit(fit.cohort, hh.Model(size_scaling=True))})


def marks(axes, marker):
    return [float(line.get_xdata()[0]) for line in axes.lines if line.get_marker() == marker]


def ranges(axes):
    return [list(line.get_xdata()) for line in axes.lines if line.get_solid_capstyle() == "butt"]


def test_a_fit_draws_its_estimates_and_limits_with_ratios_on_a_log_axis(fit):
    rates, ratios = fit.plot(0.9).axes
    assert (rates.get_xscale(), ratios.get_xscale()) == ("linear", "log")
    assert marks(rates, "o") + marks(ratios, "o") == fit.params.tolist()
    assert ranges(rates) + ranges(ratios) == fit.confint(0.9).to_numpy().tolist()


def test_a_comparison_has_every_parameter_and_the_best_model_first(comparison):
    panels = comparison.plot().axes
    assert [axes.get_xscale() for axes in panels] == ["linear", "log", "log", "linear"]
    best = comparison.models["aic"].idxmin()
    assert panels[0].get_yticklabels()[0].get_text() == f"{best} (AIC best)"


def test_a_profile_crosses_its_cut_at_the_limits(fit):
    (axes,) = hh.plots.profile(fit, DELTA).axes
    values, fall = axes.lines[0].get_data()
    at_limits = np.interp(np.log(fit.confint().loc[DELTA]), np.log(values), fall)
    assert axes.get_xscale() == "log" and at_limits == pytest.approx(-1.92, abs=0.1)


def test_open_and_missing_limits_are_drawn_as_such():
    rows = {
        "no upper": (2, 0.5, np.inf),
        "no lower": (0.5, 0, 2),
        "at a bound": (1e-4, 0, 0.6),
        "no limits": (0.7, np.nan, np.nan),
        "unknown": (np.nan, 0, np.inf),
    }
    columns = ["estimate", "lower", "upper"]
    figure = hh.plots.forest({k: pd.DataFrame([row], [GAMMA], columns) for k, row in rows.items()})
    figure.draw_without_rendering()
    (axes,) = figure.axes
    low, high = axes.get_xlim()
    assert (marks(axes, "<"), marks(axes, ">"), marks(axes, "x")) == ([low, low], [high], [0.7])
    assert [text.get_text() for text in axes.texts] == ["not identified"]
    assert figure.get_suptitle() == ""


def test_a_fit_that_did_not_converge_is_flagged(fit, monkeypatch):
    monkeypatch.setattr(fit, "converged", False)
    assert "did not converge" in fit.plot().axes[0].get_title("left")
    assert hh.estimate_table({"Mine": fit}).index.tolist() == ["Mine (not converged)"]


def test_synthetic_data_are_stamped_inside_every_figure(fit, comparison):
    before = dict(mpl.rcParams)
    for figure in fit.plot(), comparison.plot(), fit.check(1).plot(), hh.plots.profile(fit, "beta"):
        figure.savefig(io.BytesIO())
        (stamp,) = figure.texts
        assert stamp.get_text() == "SYNTHETIC DATA"
        assert all(figure.bbox.contains(*corner) for corner in stamp.get_window_extent().corners())
        assert figure._repr_png_().startswith(b"\x89PNG")
    assert hh.estimate_table({"Mine": fit}).columns.name == "SYNTHETIC DATA"
    assert hh.fit(hh.example("cold_crowded")).plot().texts == []
    assert dict(mpl.rcParams) == before


def test_mistakes_are_named(fit):
    with pytest.raises(hh.InputError, match="dict"):
        hh.plots.forest([fit])
    with pytest.raises(hh.InputError, match="infectivity"):
        hh.plots.forest({"Mine": fit}, ["delta"])
    with pytest.raises(hh.InputError, match="not estimated"):
        hh.plots.profile(fit, "delta")
    for checks in {}, {"Mine": fit}, fit.check(1):
        with pytest.raises(hh.InputError, match="named checks"):
            hh.plots.outbreak_sizes(checks)
    with pytest.raises(hh.InputError, match="different data"):
        hh.plots.outbreak_sizes(
            {"a": fit.check(1), "b": hh.fit(hh.example("cold_crowded")).check(1)}
        )


def test_the_point_where_a_search_stopped_is_not_shown_as_an_estimate():
    table = pd.DataFrame({"n_all": [3], "primary_all": 1, "infected_all": 3, "count": 10})
    with pytest.warns(hh.FitWarning):
        fit = hh.fit(hh.Cohort.from_frame(table))
    lower = fit.confint().loc["beta", "lower"]
    assert hh.estimate_table({"All ill": fit}).iloc[0, 0] == f"at a bound ({lower:.2f} to ∞)"
    (axes,) = fit.plot().axes
    assert np.isnan(marks(axes, "o")).all() and len(marks(axes, ">")) == 1
    assert axes.get_xlim()[0] < lower < axes.get_xlim()[1] < 100
