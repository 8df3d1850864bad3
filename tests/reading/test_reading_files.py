"""A file as people save it gives the same result as a clean one."""

import csv
import io
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pytest
from reading_samples import (
    LAYOUTS,
    LONG,
    TABLE,
    assert_is_the_study,
    frame_of,
    refusal,
    rows_of,
    saved,
    text_of,
)

import hhcore as hh
from hhcore.limits import MAX_FILE_BYTES

every_layout = pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)


def each_cell(change):
    return lambda rows: text_of([[change(cell) for cell in row] for row in rows])


def numbered(rows, header, start):
    return [header + rows[0], *([str(n), *row] for n, row in enumerate(rows[1:], start))]


FORMS = {
    "clean": text_of,
    "semicolons and decimal commas": lambda r: text_of(r, delimiter=";").replace(".", ","),
    "quoted decimal commas": each_cell(lambda cell: cell.replace(".", ",")),
    "tabs": lambda r: text_of(r, delimiter="\t"),
    "separator hint": lambda r: "sep=;\n" + text_of(r, delimiter=";"),
    "CRLF": lambda r: text_of(r, lineterminator="\r\n"),
    "CR": lambda r: text_of(r, lineterminator="\r"),
    "no last line end": lambda r: text_of(r).rstrip(),
    "all quoted": lambda r: text_of(r, quoting=csv.QUOTE_ALL),
    "title": lambda r: "Household study, by age, 2020\n\n" + text_of(r, delimiter=";"),
    "footnote": lambda r: text_of(r) + "\nExported by the laboratory\n",
    "empty rows": lambda r: text_of([x for row in r for x in ([], row, [" "] * len(row))]),
    "empty columns": lambda r: text_of([["", *row[:2], "", *row[2:], "", ""] for row in r]),
    "trailing separators": lambda r: text_of([r[0], *([*row, ""] for row in r[1:])]),
    "pandas index": lambda r: text_of(numbered(r, [""], 0)),
    "pandas index saved twice": lambda r: text_of(
        numbered(numbered(r, ["Unnamed: 0"], 0), [""], 0)
    ),
    "reset index": lambda r: text_of(numbered(r, ["index"], 0)),
    "R row names": lambda r: text_of(numbered(r, [""], 1), quoting=csv.QUOTE_ALL),
    "R write.table": lambda r: text_of(numbered(r, [], 1), delimiter="\t"),
    "upper case": each_cell(str.upper),
    "spaced headers": lambda r: text_of([[h.replace("_", " ").title() for h in r[0]], *r[1:]]),
    "stray spaces": each_cell(lambda cell: f" {cell}\u00a0\u200f"),
    "repeated header": lambda r: text_of([*r[:2], r[0], *r[2:]]),
    **{
        f"missing as {word}": each_cell(lambda cell, word=word: cell or word)
        for word in ["NA", "n/a", "#N/A", "NaN", "NULL", ".", "None", "-"]
    },
}


@every_layout
@pytest.mark.parametrize("form", FORMS)
def test_ways_of_saving(tmp_path, text, form):
    assert_is_the_study(hh.read_cohort(saved(tmp_path, FORMS[form](rows_of(text)))))


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        *[(name, "כהן") for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]],
        ("utf-32", "כהן"),
        ("cp1255", "כהן"),
        ("cp1255", "משפחת לוי"),
        ("cp1252", "Müller"),
        ("cp1252", "Conceição"),
        ("cp1251", "Семья Ивановых"),
    ],
)
def test_encodings(tmp_path, encoding, label):
    cohort = hh.read_cohort(saved(tmp_path, LONG.replace("B2", label).encode(encoding)))
    assert_is_the_study(cohort, ["007", label, "C3"])
    assert any(encoding in note for note in cohort.notes) == encoding.startswith("cp")


def test_a_named_encoding_is_obeyed(tmp_path):
    path = saved(tmp_path, TABLE.replace("B2", "Łódź").encode("cp1250"))
    assert hh.read_cohort(path, encoding="cp1250").household[1] == "Łódź"
    assert "not valid utf-8" in refusal(path, encoding="utf-8")
    assert "not a known encoding" in refusal(path, encoding="klingon")


def test_hebrew_headers_and_results_through_a_mapping(tmp_path):
    text = LONG.replace("household", "משפחה").replace("result", "תוצאה")
    path = saved(tmp_path, text.replace("POS", "חיובי").replace("NEG", "שלילי").encode("cp1255"))
    assert "--column 'household=משפחה'" in refusal(path)
    assert_is_the_study(hh.read_cohort(path, columns={"household": "משפחה", "result": "תוצאה"}))


def test_mapping_a_table_and_a_wide_list():
    table = frame_of(TABLE).rename(columns={"n_adult": "Grown-ups", "days": "Length"})
    assert_is_the_study(hh.read_cohort(table, columns={"n_adult": "grown ups", "days": "Length"}))
    wide = frame_of(LAYOUTS["wide"]).rename(columns={"pcr2": "again", "pcr2_day": "when"})
    assert_is_the_study(hh.read_cohort(wide, columns={"result2": "again", "test_date2": "when"}))


def test_mistaken_mappings():
    assert "no column 'Family'" in refusal(frame_of(LONG), columns={"household": "Family"})
    assert "hhcore's name first" in refusal(frame_of(LONG), columns={"Clan": "household"})


@every_layout
def test_data_frames_of_any_dtype(text):
    typed = pd.read_csv(io.StringIO(text))
    untouched = typed.copy()
    for frame in (typed, typed.convert_dtypes(), typed.astype("category"), typed.astype(object)):
        assert_is_the_study(hh.read_cohort(frame))
    assert_is_the_study(hh.read_cohort(typed.set_index("household")))
    pd.testing.assert_frame_equal(typed, untouched)


def workbook(text):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    book.active.append(["Nothing to see"])
    page = book.create_sheet("Data")
    page.append(["Our study"])
    page.append([])
    frame = pd.read_csv(io.StringIO(text))
    page.append(list(frame))
    for row in frame.astype(object).where(frame.notna(), None).to_numpy().tolist():
        page.append(row)
    return book


@every_layout
def test_workbooks(tmp_path, text):
    workbook(text).save(tmp_path / "study.xlsx")
    assert_is_the_study(hh.read_cohort(tmp_path / "study.xlsx"))


def test_workbook_dates_and_padded_labels(tmp_path):
    book = workbook(LONG)
    for row in book["Data"].iter_rows(min_row=4):
        if row[0].value == "007":
            row[0].value, row[0].number_format = 7, "000"
        for cell in row[3:5]:
            if cell.value is not None:
                cell.value = datetime(2020, 2, 20, 9, 30) + timedelta(cell.value)
    book.save(tmp_path / "study.xlsx")
    assert_is_the_study(hh.read_cohort(tmp_path / "study.xlsx"))


def test_choosing_a_sheet(tmp_path):
    book, path = workbook(LONG), tmp_path / "study.xlsx"
    book.copy_worksheet(book["Data"]).delete_rows(4, 3)
    book.save(path)
    assert "--sheet Data" in refusal(path)
    assert "no sheet 'Other'" in refusal(path, sheet="Other")
    assert_is_the_study(hh.read_cohort(path, sheet="data"))


def test_a_formula_gives_its_saved_value_and_is_never_taken_for_blank(tmp_path):
    book, path = workbook(TABLE), tmp_path / "study.xlsx"
    book["Data"]["L4"] = "=4+5"
    book.save(path)
    assert "L4" in refusal(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "run.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            new.writestr(name, content.replace(b"</f><v></v>", b"</f><v>9</v>"))
    assert_is_the_study(hh.read_cohort(tmp_path / "run.xlsx"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n , ,\n", "is empty"),
        (LONG.splitlines()[0], "no rows of data"),
        (b"\xd0\xcf\x11\xe0rest", "xls"),
        (b"PK\x03\x04rest", "damaged"),
        (b"\x1f\x8brest", "compressed"),
        (LONG + "\0", "not a text file"),
        (LONG.replace("B2", "Zoë").encode() + b"\xe9", "line 11 is not"),
        (LONG.replace("C3,a", '"C3,a'), "row 9 has a quotation mark"),
        (LONG.replace("7.5", "7,5"), "row 3 has 8 cells and the header has 7"),
        (LONG.replace("serology", "Result"), "could each be 'result'"),
        ("x,y\n1,2\n", "The columns are 'x' and 'y'"),
    ],
)
def test_files_that_cannot_be_read(tmp_path, content, cause):
    message = refusal(saved(tmp_path, content))
    assert cause in message
    assert "study.csv" in message


def test_paths_that_are_not_files(tmp_path):
    assert "No such file" in refusal(tmp_path / "absent.csv")
    assert "not a file" in refusal(tmp_path)
    assert "path or a DataFrame" in refusal(3)


def test_size_limits(tmp_path, monkeypatch):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    assert "the limit is 200 MB" in refusal(tmp_path / "large.csv")
    workbook(LONG).save(tmp_path / "study.xlsx")
    packed = (tmp_path / "study.xlsx").stat().st_size
    monkeypatch.setattr("hhcore.limits.MAX_FILE_BYTES", packed + 1)
    assert "unpacks to" in refusal(tmp_path / "study.xlsx")


def test_rows_are_numbered_as_in_a_spreadsheet(tmp_path):
    message = refusal(saved(tmp_path, "Title\n\n" + LONG.replace("66", "old")))
    assert "row 11, column 'age': 'old'" in message
