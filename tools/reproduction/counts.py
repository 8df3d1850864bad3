"""The results of Dattner et al. that need no model: people, households and serology."""

import numpy as np

import hhcore as hh
from notebooks.helpers import descriptive, serology
from notebooks.helpers.cleaning import by_household
from notebooks.helpers.sensitivity import SUPPLEMENT_RULES
from tools.reproduction.rows import (
    Row,
    Section,
    claim,
    not_checkable,
    notebook,
    numbers,
    redrawn,
)

# The paper's columns, in its order: everyone, children, adults.
TABLE_1 = {
    "tests": ("tests per person", "2.57 (1.68); 2.10 (1.41); 3.11 (1.81)"),
    "tests if positive": ("per positive person", "3.85 (1.61); 3.55 (1.62); 4.00 (1.58)"),
    "tests if negative": ("per negative person", "1.51 (0.76); 1.53 (0.77); 1.48 (0.74)"),
    "searching tests": ("less repeat positives", "2.13 (1.14); 1.88 (1.04); 2.42 (1.18)"),
}
TABLE_2 = {
    "members": "5.26 / 3.07 / 2 / 15",
    "adults": "2.42 / 1.04 / 1 / 8",
    "children": "2.84 / 2.85 / 0 / 12",
    "positives": "2.37 / 1.85 / 1 / 12",
    "positive adults": "1.57 / 0.88 / 0 / 7",
    "positive children": "0.80 / 1.43 / 0 / 9",
}
TABLE_S1 = (
    "0, 0.17, 0.18, 0.20, 0.25, 0.29, 0.33, 0.40, 0.43, 0.50, 0.55, 0.60, 0.66, 0.80, 1",
    "34, 1, 1, 2, 2, 1, 10, 2, 1, 32, 1, 2, 17, 3, 528",
)
TABLES_4_AND_5 = {
    serology.ANY_NUMBER: ("Table 4:", "381, 46, 102, 176", "252, 24, 74, 67", "129, 22, 28, 109"),
    serology.ONCE: ("Table 5: one test,", "247, 3, 71, 12", "137, 2, 57, 10", "49, 1, 14, 2"),
    serology.MORE_OFTEN: (
        "Table 5: more tests,",
        *("134, 43, 31, 164", "85, 22, 17, 57", "80, 21, 14, 107"),
    ),
}
SEROLOGY_GROUPS = {serology.OVERALL: "everyone", "child": "children", "adult": "adults"}
NOT_PUBLIC = "This comes from national or municipal records that are not in the public file."


def people_and_households(lines: hh.LineList, cohort: hh.Cohort) -> Section:
    """Tables 1 and 2, and Figures 1 and 3 to 5."""
    people = descriptive.summarise_testing(lines)[[descriptive.EVERYONE, "child", "adult"]].T
    households = descriptive.summarise_households(cohort).to_numpy()
    rates = hh.attack_rates(cohort).table["rate"]
    by_age = descriptive.attack_rates_by_age(lines)["rate"]
    days = descriptive.durations_by_size(cohort)
    slope = np.polyfit(days.index, days, 1)[0]

    def with_share(part: str, whole: str) -> np.ndarray:
        return np.column_stack([people[part], people[part] / people[whole]])

    rows = [
        numbers("Table 1: tested", "3,353; 1,809; 1,544", people["people"]),
        numbers(
            "Table 1: positive",
            "1,510 (45.0%); 512 (28%); 998 (65%)",
            with_share("positive", "people"),
        ),
        numbers(
            "Table 1: symptomatic",
            "1,243 (82%); 368 (72%); 875 (88%)",
            with_share("onset", "positive"),
            why="The file records symptoms only as a day of onset. The "
            f"{875 - people.loc['adult', 'onset']:.0f} adults who make the difference may have had "
            "symptoms of unknown date.",
        ),
        *(
            numbers(f"Table 1: {label}", text, people[[f"{kind}, mean", f"{kind}, SD"]])
            for kind, (label, text) in TABLE_1.items()
        ),
        numbers("Table 2: households", "637", len(cohort)),
        *(
            numbers(f"Table 2: {label}", text, ours)
            for (label, text), ours in zip(TABLE_2.items(), households, strict=True)
        ),
        numbers("Contacts positive: children; adults", "25%; 44%", rates[["child", "adult"]]),
        redrawn("Figure 1", "household sizes, and positives by size", "02"),
        not_checkable("Figure 3", "daily cases in Israel and Bnei Brak", NOT_PUBLIC),
        claim(
            "Figure 4, top",
            "risk rises with age up to about 20",
            "; ".join(f"{band}: {rate:.0%}" for band, rate in by_age.items()),
            "rises with each band",
            by_age.is_monotonic_increasing,
        ),
        not_checkable(
            "Figure 4, finer ages",
            "level after 20; higher under 1 than at 1–4",
            "The public file gives ages only as 0–9, 10–19 and 20 or over.",
        ),
        claim(
            "Figure 5",
            "typically 2–4 weeks, a little longer in large households",
            f"median {days.median():.0f} days; {slope:+.1f} a member",
            "median 14–28; slope above 0",
            14 <= days.median() <= 28 and slope > 0,
        ),
        not_checkable("Figure S8", "cases by age group through 2020", NOT_PUBLIC),
    ]
    text = f"""Table 1 gives everyone; children; adults, with tests as mean (SD). Table 2 gives mean
        / SD / least / most per household. The tables and figures are in {notebook("02")}."""
    return Section("People and households", text, rows)


def index_cases_and_durations(lines: hh.LineList, cohort: hh.Cohort) -> Section:
    """Figure 2, Table S1 and the supplement's sections 2.1 to 2.3."""
    homes, table = by_household(hh.decisions(lines)), descriptive.index_probabilities(cohort)

    def in_doubt(households: hh.Cohort) -> int:
        return int(households.index.all(axis=1).sum())

    early = (lines.people["first_test"] - lines.people["onset"] > 28).sum()
    doubtful = "Households whose index group is in doubt"
    rows = [
        numbers(
            "Figure 2: members, suspects in households 5; 142",
            "8, 3; 5, 1",
            homes.loc[["5", "142"], ["members", "suspects"]],
        ),
        numbers("Table S1: households", TABLE_S1[1], table),
        numbers(
            "Table S1: probabilities",
            TABLE_S1[0],
            table.index,
            why="Two-thirds is printed as 0.66. The households are the same.",
        ),
        numbers(doubtful, "75", in_doubt(cohort)),
        numbers(
            "… by the rules as worded",
            "75",
            in_doubt(hh.build_cohort(lines, rules=SUPPLEMENT_RULES)),
            why="The supplement speaks of the first positive test and of five days or less. Table "
            "S1 comes back with the first test of any result and less than five days, which are "
            f"our defaults. Both readings are fitted in {notebook('07')}.",
        ),
        numbers("Earliest sign is a test", "about 10%", 1 - homes.from_onset.mean(), 0.02),
        not_checkable(
            "Onsets discarded as over four weeks early",
            "12",
            f"The file has {early or 'no'} such onsets, so they were presumably removed before it "
            "was published.",
        ),
        not_checkable("Figure S2", "serial interval 4.5 days, detection about 10", NOT_PUBLIC),
    ]
    text = f"""The rules are in {notebook("01")}. `make timelines` draws the timeline of every
        household, as Figure 2 and the supplementary material do."""
    return Section("Index cases and durations", text, rows)


def serological_results(lines: hh.LineList) -> Section:
    """Tables 3 to 5, and the rates in section 3.3."""
    people = serology.results_by_person(lines)
    counts = serology.cross_counts(people)
    overall = counts.loc[serology.ANY_NUMBER].loc[list(SEROLOGY_GROUPS)]
    tested, positive = overall.sum(axis=1), overall["serology_only"] + overall["both"]
    by_pcr = (overall["pcr_only"] + overall["both"]) / tested
    found, missed = serology.detection_rates(counts), serology.missed_rates(counts)

    def rate(item: str, published: str, tests: str, group: str, *, detected: bool = True) -> Row:
        ours = (found if detected else missed).loc[(tests, group), ["share", "lower", "upper"]]
        why = (
            "The counts agree, and so do the shares. The paper does not name its interval. Exact "
            "(Clopper–Pearson) limits give its others, so this one may be a misprint."
        )
        return numbers(f"{item}, {SEROLOGY_GROUPS[group]}", published, ours, why=why)

    misprints = (
        "In the text that we read, the first cells for children and adults do not add up to the "
        "table's own totals: 137 + 49 is not 247, and 85 + 80 is not 134. They would if 137 were "
        "167 and the adults' 49 and 80 changed places."
    )
    any_number, retested = serology.ANY_NUMBER, serology.MORE_OFTEN
    rows = [
        numbers(
            "Households surveyed", "130", people.dropna(subset="serology")["household"].nunique()
        ),
        not_checkable(
            "Results set aside",
            "9 of 714",
            "The file holds only the results that were kept.",
        ),
        numbers("Table 3: tested", "705; 417; 288", tested),
        numbers(
            "Table 3: seropositive",
            "278 (39%); 141 (34%); 137 (48%)",
            np.column_stack([positive, positive / tested]),
        ),
        *(
            numbers(f"{label} {name}", text, counts.loc[tests, group], why=misprints)
            for tests, (label, *texts) in TABLES_4_AND_5.items()
            for (group, name), text in zip(SEROLOGY_GROUPS.items(), texts, strict=True)
        ),
        numbers("PCR-positive in the survey: children; adults", "22%; 45%", by_pcr.iloc[1:]),
        rate("Seropositives found by PCR", "48% (37% to 56%)", any_number, "child"),
        rate("Seropositives found by PCR", "80% (72% to 86%)", any_number, "adult"),
        rate("… after two or more tests", "77% (66% to 86%)", retested, "child"),
        rate("… after two or more tests", "88% (81% to 94%)", retested, "adult"),
        *(
            rate("PCR-negatives seropositive", text, any_number, group, detected=False)
            for group, text in zip(
                SEROLOGY_GROUPS,
                ("21% (18% to 25%)", "23% (18% to 28%)", "18% (12% to 25%)"),
                strict=True,
            )
        ),
        numbers(
            "Adjusted share infected: children; adults",
            "45%; 71%",
            serology.adjusted_rates(people).loc[["child", "adult"], "adjusted"],
        ),
    ]
    text = f"""Table 3 gives everyone; children; adults. Tables 4 and 5 count those positive by
        neither test, PCR only, serology only and both. Brackets after a share hold its 95% limits.
        The tables are in {notebook("06")}."""
    return Section("Serology", text, rows)
