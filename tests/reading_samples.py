"""A made-up study of three households, in each layout, and its table worked out by hand."""

import csv
import io

import pandas as pd
import pytest

import hhcore as hh

LONG = """\
household,person,age,onset,test_date,result,serology
007,a,41,2,5,POS,
007,b,7.5,,6,NEG,POS
007,b,7.5,,14,NEG,POS
B2,a,35,,28,NEG,
B2,a,35,,34,POS,
B2,b,12,20,25,POS,
B2,c,20,,25,NEG,NEG
C3,a,66,,33,POS,
C3,b,19,34,40,POS,
"""

WIDE = """\
case,household,age_group,serology,symptoms_start_day,pcr,pcr1,pcr2,pcr1_day,pcr2_day
1,007,age 20+,,2,POS,POS,,5,
2,007,age 0-9,POS,,NEG,NEG,NEG,6,14
3,B2,age 20+,,,POS,NEG,POS,28,34
4,B2,age 10-19,,20,POS,POS,,25,
5,B2,age 20+,NEG,,NEG,NEG,,25,
6,C3,age 20+,,,POS,POS,,33,
7,C3,age 10-19,,34,POS,POS,,40,
"""

# 007 runs from 2 − 5 to 5, B2 from 20 − 5 to 34, and C3 from 33 − 10 to 40.
TABLE = """\
household,n_adult,n_child,infected_adult,infected_child,index_adult,index_child,\
seropositive_adult,seropositive_child,seronegative_adult,seronegative_child,days
007,1,1,1,0,1,0,0,1,0,0,9
B2,2,1,1,1,0,1,0,0,1,0,20
C3,1,1,1,1,0.5,0.5,0,0,0,0,18
"""

LAYOUTS = {"long": LONG, "wide": WIDE, "table": TABLE}


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def text_of(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return out.getvalue()


def frame_of(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def saved(folder, content, name="study.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_is_the_study(cohort, labels=("007", "B2", "C3")):
    expected = pd.read_csv(io.StringIO(TABLE)).assign(household=labels)
    pd.testing.assert_frame_equal(cohort.to_frame(), expected, check_dtype=False)


def refusal(source, **options):
    with pytest.raises(hh.InputError) as caught:
        hh.read_cohort(source, **options)
    return str(caught.value)


def pairs_of(results, **more):
    """Households of two: a marked index case, coded as `index`, and a contact with each result."""
    index = more.pop("index", "pos")
    rows = [
        {"household": f"h{home}", "index_case": mark, "result": result}
        for home, contact in enumerate(results)
        for mark, result in [(1, index), (0, contact)]
    ]
    return pd.DataFrame(rows).assign(**more)


def contacts(cohort):
    """How many contacts were infected, and how many there are."""
    return int(cohort.infected.sum() - len(cohort)), int(cohort.size.sum() - len(cohort))


def said(cohort):
    return "\n".join(cohort.notes)
