"""Whatever they are given, the readers return a sound cohort or raise InputError."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_samples import LAYOUTS, LONG, frame_of, rows_of, saved, text_of

import hhcore as hh

pytestmark = pytest.mark.filterwarnings("error")

AWKWARD = [
    *("", "NA", "0", "1", "-1", "2", "0.5", "1e999", "9" * 30, "inf", "POS", "NEG", "-", "٣", "²"),
    *("01/02/2020", "2020-13-45", "43900", "10-29", "child", "=1", '"', "\n", "Total", "B2"),
    *("index_case", "age_group", "age", "count", "primary_adult", "n_x", "pcr3", "pcr3_day", "day"),
]
cells = st.sampled_from(AWKWARD) | st.text(max_size=8)
layouts = st.sampled_from(list(LAYOUTS.values()))
places = st.integers(0, 500)
options = st.sampled_from(
    [
        *[{}] * 4,
        {"age_cuts": [10, 20]},
        {"group_by": "serology"},
        {"date_order": "dmy"},
        {"rules": hh.Rules(index_case="none", untested="negative")},
        {"rules": hh.Rules(end="last_test", days_range=(0, 19), max_onset_gap=3)},
    ]
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def assert_survives_saving(cohort, folder):
    cohort.to_csv(folder / "saved.csv")
    for again in hh.read_cohort(folder / "saved.csv"), hh.Cohort.from_frame(cohort.to_frame()):
        assert (again.groups, again.synthetic) == (cohort.groups, cohort.synthetic)
        for name in ("household", "size", "infected", "primary", "index", "days", "count"):
            np.testing.assert_array_equal(getattr(again, name), getattr(cohort, name))
        np.testing.assert_array_equal(again.seropositive, cohort.seropositive)
        np.testing.assert_array_equal(again.seronegative, cohort.seronegative)


def assert_sound_or_refused(source, folder, **options):
    try:
        cohort = hh.read_cohort(source, **options)
    except hh.InputError:
        return
    first, *left_out, last = cohort.inclusion.to_numpy()
    assert (first - sum(left_out) == last).all()
    assert last.tolist() == [len(cohort), cohort.count @ cohort.size.sum(axis=1)]
    assert ((cohort.primary <= cohort.infected) & (cohort.infected <= cohort.size)).all()
    assert_survives_saving(cohort, folder)


@settings(max_examples=200)
@given(layouts, st.lists(st.tuples(places, places, cells), max_size=4), options)
def test_spoilt_cells(folder, text, edits, options):
    rows = rows_of(text)
    for row, column, cell in edits:
        rows[row % len(rows)][column % len(rows[0])] = cell
    assert_sound_or_refused(saved(folder, text_of(rows)), folder, **options)


@given(layouts, st.lists(st.tuples(places, st.integers(0, 40), st.binary(max_size=4)), max_size=3))
def test_spoilt_bytes(folder, text, edits):
    content = bytearray(text.encode())
    for at, length, replacement in edits:
        content[at : at + length] = replacement
    assert_sound_or_refused(saved(folder, bytes(content)), folder)


@given(st.binary(max_size=60) | st.text(',;\t\n\r" a1', max_size=30))
def test_noise(folder, content):
    assert_sound_or_refused(saved(folder, content), folder)


anything = st.none() | st.floats() | st.integers() | st.booleans() | st.datetimes() | cells


@given(layouts, st.lists(st.tuples(places, places, anything | st.lists(cells)), max_size=3), places)
def test_frames_of_anything(folder, text, edits, rows):
    frame = frame_of(text).astype(object)
    for row, column, value in edits:
        frame.iat[row % len(frame), column % frame.shape[1]] = value
    assert_sound_or_refused(frame[: rows % 12], folder)


@given(st.permutations(range(9)))
def test_the_order_of_rows_does_not_matter(order):
    def by_label(frame):
        return hh.read_cohort(frame).to_frame().set_index("household").sort_index()

    pd.testing.assert_frame_equal(by_label(frame_of(LONG).iloc[order]), by_label(frame_of(LONG)))


@given(st.lists(cells, min_size=3, max_size=3), st.lists(cells, min_size=2, max_size=2))
def test_any_labels_and_group_names_survive_saving(folder, labels, names):
    frame = frame_of(LONG).replace(
        {"household": dict(zip(["007", "B2", "C3"], labels, strict=True))}
    )
    frame["kind"] = [names[person != "a"] for person in frame["person"]]
    assert_sound_or_refused(frame, folder, group_by="kind")
