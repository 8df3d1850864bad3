"""The files of other programs, written here by other libraries, and their size limits."""

import gzip
import sys
import zipfile
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt
from reading_samples import (
    LONG,
    assert_is_the_study,
    frame_of,
    refusal,
    rows_of,
    said,
    saved,
    text_of,
)

import hhcore as hh


def typed():
    """The study as a statistics package holds it: numbers, and dates."""
    frame = frame_of(LONG).astype(object).astype({"age": float})
    for name in ("onset", "test_date"):
        frame[name] = [date(2021, 1, 1) + timedelta(int(d)) if d else None for d in frame[name]]
    return frame


def write_xls(frame, path, merge=()):
    book = xlwt.Workbook()
    page, dated = book.add_sheet("study", True), xlwt.easyxf(num_format_str="D-MMM-YY")
    for r, row in enumerate([list(frame), *frame.to_numpy().tolist()]):
        for c, value in enumerate(row):
            page.write(r, c, value, *[dated] * isinstance(value, date))
    for top, bottom in merge:
        page.merge(top - 1, bottom - 1, 0, 0)
    book.save(path)


def for_r(frame):
    return frame.assign(
        onset=frame_of(LONG)["onset"], test_date=frame_of(LONG)["test_date"]
    ).astype({"household": object, "onset": object, "test_date": object, "result": "category"})


WRITERS = {
    "xls": write_xls,
    "ods": lambda frame, path: frame.to_excel(path, index=False, engine="odf"),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
    "rds": lambda frame, path: rdata.write_rds(path, for_r(frame)),
    "RData": lambda frame, path: rdata.write_rda(path, {"study": for_r(frame), "n": np.ones(2)}),
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_same_study_whatever_its_name(kind, tmp_path):
    path = tmp_path / f"study.{kind}"
    WRITERS[kind](typed(), path)
    assert_is_the_study(hh.read_cohort(path))
    assert_is_the_study(hh.read_cohort(path.rename(tmp_path / "study.csv")))


@pytest.mark.parametrize("kind", WRITERS)
def test_a_damaged_file_gets_a_message(kind, tmp_path):
    path = tmp_path / f"study.{kind}"
    WRITERS[kind](typed(), path)
    path.write_bytes(path.read_bytes()[:90])
    assert str(path) in refusal(path)


@pytest.mark.parametrize("kind", ["ods", "zsav", "rds", "RData", "csv.gz"])
def test_the_size_limit_holds_unpacked(kind, tmp_path, monkeypatch):
    path, frame = tmp_path / f"study.{kind}", typed().assign(remark="x" * 20_000)
    WRITERS[kind](frame, path)
    assert path.stat().st_size < 100_000
    assert len(hh.read_cohort(path)) == 3
    monkeypatch.setattr("hhcore.limits.MAX_FILE_BYTES", 100_000)
    assert "unpacks to too large a table" in refusal(path)


def test_repeated_rows_of_an_ods_file_count_towards_the_limit(tmp_path):
    WRITERS["ods"](typed(), tmp_path / "small.ods")
    with (
        zipfile.ZipFile(tmp_path / "small.ods") as small,
        zipfile.ZipFile(tmp_path / "vast.ods", "w") as vast,
    ):
        for name in small.namelist():
            repeated = b'<table:table-row table:number-rows-repeated="900000">'
            vast.writestr(name, small.read(name).replace(b"<table:table-row>", repeated))
    assert "unpacks to too large a table" in refusal(tmp_path / "vast.ods")


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_labels_and_missing_codes(kind, tmp_path):
    frame = frame_of(LONG).astype(object)
    # The opposite of hhcore's own 1 and 0, so that only the labels can give the right answer.
    frame["result"] = frame["result"].map({"POS": 0, "NEG": 1})
    labels = {"variable_value_labels": {"result": {0: "Detected", 1: "Not detected"}}}
    path = tmp_path / f"study.{kind}"
    if kind == "sav":
        frame["onset"] = frame["onset"].replace("", "-7").astype(float)
        pyreadstat.write_sav(frame, path, **labels, missing_ranges={"onset": [-7]})
    else:
        frame["onset"] = [float(day) if day else "a" for day in frame["onset"]]
        pyreadstat.write_dta(frame, path, **labels, missing_user_values={"onset": ["a"]})
    cohort = hh.read_cohort(path)
    assert_is_the_study(cohort)
    assert ["result", "0 (Detected)", 5, "positive"] in cohort.values.to_numpy().tolist()


def test_a_workspace_with_two_studies_asks_which(tmp_path):
    path, frame = tmp_path / "both.RData", for_r(typed())
    rdata.write_rda(path, {"pilot": frame[:3], "main": frame})
    assert "--sheet pilot" in refusal(path)
    assert_is_the_study(hh.read_cohort(path, sheet="main"))


def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch):
    pyreadstat.write_sav(typed(), tmp_path / "study.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert '".[formats]"' in refusal(tmp_path / "study.sav")


@pytest.mark.parametrize("row_names", [False, True])
def test_text_as_write_table_saves_it(row_names, tmp_path):
    rows = [[f'"{cell}"' if cell else "NA" for cell in row] for row in rows_of(LONG)]
    rows = [[f'"{at}"'] * (row_names and at > 0) + row for at, row in enumerate(rows)]
    assert_is_the_study(hh.read_cohort(saved(tmp_path, "\n".join(map(" ".join, rows)))))


def test_aligned_text_with_a_gap_is_refused(tmp_path):
    aligned = "n_all  infected_all  days  count\n    3             1    12     20\n"
    assert len(hh.read_cohort(saved(tmp_path, aligned))) == 20
    assert "write NA" in refusal(saved(tmp_path, f"{aligned}    3             2            5\n"))


@pytest.mark.parametrize(
    "remarks", [{2: '"coughs', 5: '"well"'}, {3: '"', 4: '"'}, {8: '"never closed'}]
)
def test_a_stray_quotation_mark_swallows_nobody(remarks, tmp_path):
    lines = LONG.splitlines()
    text = "".join(f"{line},{remarks.get(at, 'remark')}\n" for at, line in enumerate(lines))
    assert f"row {min(remarks) + 1} has a quotation mark" in refusal(saved(tmp_path, text))


def test_a_remark_may_still_run_over_two_lines(tmp_path):
    rows = [[*row, "called twice,\nno answer"] for row in rows_of(LONG)]
    assert_is_the_study(hh.read_cohort(saved(tmp_path, text_of(rows))))


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_merged_household_cells(kind, tmp_path):
    path, spans, frame = tmp_path / f"study.{kind}", [(2, 4), (5, 8), (9, 10)], frame_of(LONG)
    if kind == "xls":
        frame.loc[frame["household"].duplicated(), "household"] = ""
        write_xls(frame, path, spans)
    else:
        frame.set_index(["household", "person"]).to_excel(path, merge_cells=True)
    cohort = hh.read_cohort(path)
    assert_is_the_study(cohort)
    assert "merged with the one above" in said(cohort)


def test_hidden_rows_are_named_and_a_hidden_sheet_is_never_chosen(tmp_path):
    path, book = tmp_path / "study.xlsx", workbook(rows_of(LONG))
    book.active.row_dimensions[4].hidden = True
    book.save(path)
    assert "hidden or filtered out (row 4)" in said(hh.read_cohort(path))
    book.create_sheet("Now").append(["Maison", "Etat"])
    book["Sheet"].sheet_state, book.active = "hidden", 1
    book.save(path)
    assert "hidden sheet 'Sheet'" in refusal(path)
    assert_is_the_study(hh.read_cohort(path, sheet="Sheet"))


def test_a_codebook_is_not_taken_for_a_second_study(tmp_path):
    book = workbook(rows_of(LONG))
    book.create_sheet("Codes").append(["household", "Family ID"])
    book.save(tmp_path / "study.xlsx")
    assert "only 'Sheet' is read" in said(hh.read_cohort(tmp_path / "study.xlsx"))


def test_the_placeholder_of_a_formula_is_no_value(tmp_path):
    book = workbook(rows_of(LONG))
    book.active["C2"] = "=2021-1980"
    book.save(tmp_path / "empty.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "empty.xlsx") as empty,
        zipfile.ZipFile(tmp_path / "zero.xlsx", "w") as zero,
    ):
        for name in empty.namelist():
            content = empty.read(name).replace(b"<v />", b"<v>0</v>")
            zero.writestr(name, content.replace(b"<v></v>", b"<v>0</v>"))
        assert b"<v>0</v>" in zero.read("xl/worksheets/sheet1.xml")
    assert "C2 have no saved value" in refusal(tmp_path / "zero.xlsx")


def test_redcap_with_a_record_for_each_person():
    rows = []
    for record, (_, tests) in enumerate(frame_of(LONG).groupby(["household", "person"])):
        own = {"record_id": record, "redcap_repeat_instrument": "", "redcap_repeat_instance": ""}
        rows.append(own | tests.iloc[0].drop(["person", "test_date", "result"]).to_dict())
        for k, test in enumerate(tests[["test_date", "result"]].to_dict("records"), start=1):
            rows.append(
                own | {"redcap_repeat_instrument": "pcr", "redcap_repeat_instance": k} | test
            )
    assert_is_the_study(hh.read_cohort(pd.DataFrame(rows)))


def test_redcap_with_a_record_for_each_household():
    text = (
        "record_id,redcap_repeat_instrument,redcap_repeat_instance,household,age,result\n"
        "1,,,A,,\n1,member,1,,44,pos\n1,member,2,,6,neg\n"
        "2,,,B,,\n2,member,1,,29,pos\n2,member,2,,31,pos\n2,member,3,,2,neg\n"
    )
    cohort = hh.read_cohort(frame_of(text))
    assert cohort.size.tolist() == [[1, 1], [2, 1]]
    assert cohort.infected.tolist() == [[1, 0], [2, 0]]


def test_a_truncated_archive_is_refused(tmp_path):
    assert "damaged" in refusal(saved(tmp_path, gzip.compress(LONG.encode())[:-12]))


def test_labels_neither_merge_households_nor_explain_half_of_a_code(tmp_path):
    frame = pd.DataFrame({"household": [1, 1, 2, 2], "result": [2, 1, 2, 1]})
    labels = {"household": {1: "North", 2: "North"}, "result": {2: "Positive"}}
    pyreadstat.write_sav(frame, tmp_path / "study.sav", variable_value_labels=labels)
    assert "would have no negative result" in refusal(tmp_path / "study.sav")
    cohort = hh.read_cohort(tmp_path / "study.sav", values={"result": {1: "negative"}})
    assert cohort.infected.tolist() == [[1], [1]]
