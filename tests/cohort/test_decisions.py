"""What the rules decided about each person, worked out by hand."""

import pandas as pd

import hhcore as hh


def test_each_person_kept_is_under_their_index_in_the_line_list():
    rows = [
        ("alone", 30, "POS", 1, None),
        ("a", 40, "POS", 12, 10),
        ("a", 8, "POS", 20, None),
        ("a", 6, "NEG", 20, None),
    ]
    columns = ["household", "age", "result", "test_date", "onset"]
    people = pd.DataFrame(rows, columns=columns).assign(person=list("wxyz"))
    decided = hh.decisions(hh.read_line_list(people))
    assert decided.index.tolist() == [1, 2, 3]
    assert decided["group"].tolist() == ["adult", "child", "child"]
    assert decided["suspected"].tolist() == [True, False, False]
    assert decided["indicative_day"].dropna().tolist() == [10, 20]
    household = decided[["earliest_sign", "from_onset", "start", "end", "days"]].drop_duplicates()
    assert household.to_numpy().tolist() == [[10, True, 5, 20, 16]]
