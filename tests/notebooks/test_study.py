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
    loaded = open_study("", NEEDS)
    assert loaded.synthetic and not loaded.is_bnei_brak
    assert "The text describes Bnei Brak" in shown[1]["text/plain"]
    loaded.show(Figure(), "drawn")
    loaded.show(Figure(), "free", uses_data=False)
    assert ["SYNTHETIC" in data["text/plain"] for data in shown] == [True, False, True, False]
    assert (tmp_path / "figures" / "synthetic" / "drawn.png").exists()


def test_the_real_data_are_preferred_and_leave_tracked_figures_alone(
    shown, tmp_path, line_list_path
):
    helpers.bnei_brak_line_list().parent.mkdir(parents=True)
    helpers.bnei_brak_line_list().symlink_to(line_list_path)
    loaded = open_study("", NEEDS)
    assert loaded.is_bnei_brak and not loaded.synthetic and len(shown) == 1
    assert "3,353 people in 637 households" in shown[0]["text/plain"]
    loaded.show(Figure(), "drawn")
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["bnei-brak-rerun"]


@pytest.mark.parametrize(
    ("text", "met"), [(TABLE, ["unmarked"]), (UNDATED, ["children", "index cases"])]
)
def test_a_file_that_lacks_a_need_gives_way_to_the_synthetic_study(shown, tmp_path, text, met):
    (tmp_path / "<b>mine.csv").write_text(text)
    # The path is from the top of the repository, wherever we are.
    assert not open_study("<b>mine.csv", met).synthetic
    assert "&lt;b&gt;mine.csv" in shown[0]["text/html"]
    assert [need for need in NEEDS if not open_study("<b>mine.csv", [need]).synthetic] == met
    shown.clear()
    open_study("<b>mine.csv", NEEDS)
    reason, banner, _ = (data["text/plain"] for data in shown)
    assert "uses the synthetic study instead" in reason and "SYNTHETIC" in banner


def test_a_fits_warning_becomes_a_note_and_no_other_does(shown):
    with warnings.catch_warnings(action="always"):
        others = []
        warnings.showwarning = lambda message, *_: others.append(str(message))
        open_study("")
        warnings.warn("Not identified.", hh.FitWarning, stacklevel=1)
        warnings.warn("Something else.", stacklevel=1)
    assert shown[-1]["text/markdown"] == "**Note:** Not identified."
    assert others == ["Something else."]
