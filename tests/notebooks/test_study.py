"""What a notebook is told about its data."""

import warnings

import pytest
from matplotlib.figure import Figure

import hhcore as hh
from notebooks import helpers
from notebooks.helpers import common
from notebooks.helpers.common import NEEDS, open_study

TABLE = "n_vaccinated,n_other,infected_vaccinated,infected_other\n2,2,1,0\n"
UNDATED = "household,person,age,result,index_case\n1,a,40,POS,yes\n1,b,5,NEG,no\n"


@pytest.fixture
def shown(monkeypatch, tmp_path):
    """The outputs of a notebook whose repository is an empty folder, but for the synthetic data."""
    outputs = []
    for module in (helpers, common):
        monkeypatch.setattr(module, "TOP", tmp_path)
    monkeypatch.delenv("HHCORE_DATA", raising=False)
    monkeypatch.setattr("IPython.display.display", lambda data, **_: outputs.append(data))
    return outputs


def test_synthetic_data_are_the_fallback_and_say_so_everywhere(shown, tmp_path):
    loaded = open_study("")
    assert loaded.synthetic and not loaded.is_bnei_brak and loaded.has(*NEEDS)
    loaded.show(Figure(), "drawn")
    loaded.show(Figure(), "free", uses_data=False)
    assert ["SYNTHETIC" in data["text/plain"] for data in shown] == [True, False, True, False]
    assert (tmp_path / "figures" / "synthetic" / "drawn.png").exists()


def test_the_real_data_are_preferred_and_leave_tracked_figures_alone(
    shown, tmp_path, line_list_path
):
    helpers.bnei_brak_line_list().parent.mkdir(parents=True)
    helpers.bnei_brak_line_list().symlink_to(line_list_path)
    loaded = open_study("")
    assert loaded.is_bnei_brak and not loaded.synthetic and loaded.has(*NEEDS)
    assert "3,353 people in 637 households" in shown[0]["text/plain"]
    loaded.show(Figure(), "drawn")
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["bnei-brak-rerun"]


@pytest.mark.parametrize(
    ("text", "met"), [(TABLE, []), (UNDATED, ["line list", "children", "index cases"])]
)
def test_each_unmet_need_is_explained_once(shown, tmp_path, text, met):
    (tmp_path / "<b>mine.csv").write_text(text)
    loaded = open_study("<b>mine.csv")  # from the top of the repository, wherever we are
    assert "&lt;b&gt;mine.csv" in shown[0]["text/html"]
    for _ in range(2):
        assert [need for need in NEEDS if loaded.has(need)] == met
    assert len(shown) == 1 + len(NEEDS) - len(met)


def test_a_fits_warning_becomes_a_note_and_no_other_does(shown):
    with warnings.catch_warnings(action="always"):
        others = []
        warnings.showwarning = lambda message, *_: others.append(str(message))
        open_study("")
        warnings.warn("Not identified.", hh.FitWarning, stacklevel=1)
        warnings.warn("Something else.", stacklevel=1)
    assert shown[-1]["text/markdown"] == "**Note:** Not identified."
    assert others == ["Something else."]
