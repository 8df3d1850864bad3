"""Reading each outbreak's dates: who may have come first, and how long it was followed."""

import numpy as np

from hhcore.arrays import Flags, Floats, Ints
from hhcore.cohort.cases import Cases
from hhcore.cohort.inclusion import Inclusion
from hhcore.cohort.rules import Rules
from hhcore.limits import MAX_DAYS
from hhcore.options import option
from hhcore.reading.problems import Problems
from hhcore.reading.records import LineList, largest, smallest
from hhcore.wording import counted

# Days from an onset to the first test: beyond the first it is doubtful, beyond the second a slip.
DOUBTFUL_GAP, IMPOSSIBLE_GAP = 28, 90
# A case who follows the household's last one by more days than this is hardly of that outbreak.
LONGEST_PAUSE = 60


class Dates:
    """The days that matter, by person and by household. `home` gives each person's household."""

    def __init__(self, lines: LineList, home: Ints, cases: Cases, rules: Rules) -> None:
        self._lines, self._home, self._cases, self._rules = lines, home, cases, rules
        self._homes = int(home.max()) + 1
        self._survey = rules.index_case == "none"
        self._find_start()
        self._find_end()

    def _days(self, column: str, who: Flags | bool = True) -> Floats:
        return np.where(who, self._lines.people[column].to_numpy(float), np.nan)

    def _anyone(self, who: Flags) -> Flags:
        return np.bincount(self._home[who], minlength=self._homes) > 0

    def _find_start(self) -> None:
        home, cases, rules = self._home, self._cases, self._rules
        onset = self._days("onset", cases.confirmed)
        self._onset_gap = self._days("first_test") - onset
        longest = np.inf if rules.max_onset_gap is None else rules.max_onset_gap
        self._discarded = self._onset_gap > longest
        self._onset = np.where(self._discarded, np.nan, onset)
        test = "first_test" if rules.indicative_test == "first" else "first_positive"
        self.indicative_day = np.fmin(self._onset, self._days(test, cases.confirmed))

        # Where the file marks the primary cases, their dates alone fix the start.
        self._has_mark = self._anyone(cases.primary)
        candidate = np.where(self._has_mark[home], cases.primary, cases.confirmed)
        self.earliest = smallest(
            np.where(candidate, self.indicative_day, np.nan), home, self._homes
        )
        self.from_onset = self._anyone(candidate & (self._onset == self.earliest[home]))
        self.lead = np.where(self.from_onset, rules.onset_lead, rules.test_lead).astype(float)

        undated = cases.confirmed & np.isnan(self.indicative_day)
        self.unordered = self._anyone(undated) | ~self._anyone(cases.confirmed)
        # Written so that a case with no date, who cannot be ruled out, stays a suspect.
        too_late = self.indicative_day - self.earliest[home] > rules.index_window
        possible = np.where(self.unordered[home], cases.positive, cases.confirmed)
        self.suspected = possible & ~too_late & ~self._has_mark[home] & (not self._survey)

    def _find_end(self) -> None:
        home, homes, cases, rules = self._home, self._homes, self._cases, self._rules
        first_positive = self._days("first_positive", cases.confirmed)
        self._seen_at_onset = np.isnan(first_positive) & ~np.isnan(self._onset)
        self._seen = np.where(self._seen_at_onset, self._onset, first_positive)
        last_case = largest(self._seen, home, homes)
        by_rule = last_case.copy()
        if rules.end == "last_test":
            by_rule = np.fmax(by_rule, largest(self._days("last_test"), home, homes))
        # Serology has no date. Where it can make a case, it is taken to follow the outbreak.
        blood = self._lines.people["serology"].notna().to_numpy()
        blood = blood & (rules.case_definition == "either_test")
        by_rule[self._anyone((cases.confirmed & np.isnan(self._seen)) | blood)] = np.nan

        self._recorded = largest(self._days("follow_up_end"), home, homes)
        is_recorded = ~np.isnan(self._recorded)
        self.end = np.where(is_recorded, np.fmax(self._recorded, last_case), by_rule)
        span = self.end - self.earliest + self.lead + rules.count_both_ends
        self.days = np.full(homes, np.nan) if self._survey else span
        self._outlasts = is_recorded & (self.days > MAX_DAYS)
        self.finished = np.isnan(self.days) | self._outlasts | rules.finished
        self.ended_by_rule = ~self.finished & ~is_recorded & (rules.end == "last_new_positive")

    def query(self, kept: Flags, problems: Problems) -> None:
        """Refuse the dates of these people that cannot be right, and report the doubtful ones."""
        if self._survey:
            return
        home, header = self._home, self._lines.header
        rows = self._lines.people["row"].to_numpy()

        def report(who: Flags, problem: str, action: str, column: str = "") -> None:
            problems.report(problem, action, rows[who & kept].tolist(), column)

        if self._rules.max_onset_gap is None:
            if len(slips := np.flatnonzero(kept & (self._onset_gap > IMPOSSIBLE_GAP))):
                problems.refuse_each(
                    len(slips),
                    (
                        f"row {rows[at]}, column {header('onset')!r}: the onset is "
                        f"{self._onset_gap[at]:.0f} days before the person's first test."
                        for at in slips
                    ),
                    "Check the year, or discard such onsets with "
                    f"{problems.offer('max_onset_gap', DOUBTFUL_GAP)}.",
                )
            report(
                self._onset_gap > DOUBTFUL_GAP,
                f"An onset is more than {DOUBTFUL_GAP} days before the person's first test",
                f"it is used. To discard it, give {option('max_onset_gap', DOUBTFUL_GAP)}",
                header("onset"),
            )
        first_sign = np.fmin(self._onset, self._seen)
        report(
            self._has_mark[home] & (first_sign < self.earliest[home]),
            "A contact fell ill or tested positive before the marked index case",
            "they count as a secondary case all the same. To let the dates decide, give "
            + option("index_case", "dates"),
            header("index_case"),
        )
        order = np.lexsort((first_sign, home))
        late = np.zeros(len(home), dtype=bool)
        late[order[1:]] = (np.diff(first_sign[order]) > LONGEST_PAUSE) & (np.diff(home[order]) == 0)
        report(
            late,
            f"A case comes more than {LONGEST_PAUSE} days after the household's last one",
            "it counts as part of the same outbreak. Check the dates",
        )
        if not self._rules.finished:
            self._query_recorded_ends(kept, problems)

    def _query_recorded_ends(self, kept: Flags, problems: Problems) -> None:
        home, column = self._home, self._lines.header("follow_up_end")
        rows = self._lines.people["row"].to_numpy()
        own, recorded = self._days("follow_up_end"), self._recorded[home]
        early = np.flatnonzero(kept & (own == recorded) & (recorded < self.earliest[home]))
        early = early[np.unique(home[early], return_index=True)[1]]
        problems.refuse_each(
            len(early),
            (
                f"row {rows[at]}, column {column!r}: follow-up ends "
                f"{counted(int(self.earliest[home[at]] - own[at]), 'day')} before the first case."
                for at in early
            ),
            "The column must hold a date or a day number, as the tests do, and not a duration. To "
            f"do without it, give {option('columns', {'follow_up_end': None})}.",
        )
        doubts = {
            (
                "A case is dated after the recorded end of follow-up",
                "follow-up is extended to it",
            ): (self._seen > recorded),
            (
                "An uninfected member's follow-up ends before the household's",
                "they count as uninfected up to the household's end",
            ): ~self._cases.positive & (own < recorded),
            (
                f"A case's follow-up ends over {LONGEST_PAUSE} days before the household's",
                "the latest end is used. Check that it is right",
            ): self._cases.positive & (own > self._seen) & (own + LONGEST_PAUSE < recorded),
        }
        for (problem, action), who in doubts.items():
            problems.report(problem, action, rows[who & kept].tolist(), column)

    def notes(self, inclusion: Inclusion) -> list[str]:
        """What had to be assumed about the households that were kept."""
        if self._survey:
            return ["No primary case is assumed, and outbreaks are treated as finished."]
        homes = inclusion.members() > 0
        undated, unmarked = np.isnan(self.days), ~self._has_mark
        cause = "a case who" if self._rules.case_definition == "test" else "a case or serology that"
        assumptions = {
            f"{{}} with {cause} has no date: the outbreak is treated as finished.": undated,
            "{} with no marked index case and incomplete dates: any member was as likely as "
            "another to be the index case.": self.unordered & unmarked,
            "{} with no marked index case: the dates decide.": (
                ~self.unordered & unmarked & self._has_mark.any()
            ),
            "{} with a case whose positive test has no date: the onset stands in for it.": (
                inclusion.members(self._seen_at_onset) > 0
            ),
            "{} with an onset long before the first test: that onset is discarded.": (
                inclusion.members(self._discarded) > 0
            ),
            f"{{}} followed for more than {MAX_DAYS} days: the outbreak is treated as finished.": (
                self._outlasts
            ),
            "{} with no recorded end of follow-up: it is taken to end at the last new case, which "
            "overstates transmission if people were followed for longer. If so, add a column "
            f"follow_up_end, or give {option('finished', True)}.": self.ended_by_rule,
        }
        return [
            sentence.format(counted(int((which & homes).sum()), "household"))
            for sentence, which in assumptions.items()
            if (which & homes).any()
        ]
