"""Every choice that the command line offers, in one object made of plain values.

`hhcore fit` and the report's notebook take the same steps, so they give the same answer:

    lines, cohort = settings.read(path)
    fit = settings.fit(cohort)
    result = settings.result(path, cohort, fit)

Imports are inside the methods, so that `hhcore check` does not wait for numba.
"""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hhcore as hh
from hhcore.cohort.rules import Rules
from hhcore.datasets import checksum
from hhcore.errors import FitWarning, InputError
from hhcore.options import merged

if TYPE_CHECKING:
    from hhcore.cohort.table import Cohort
    from hhcore.inference.bayes.posterior import Posterior
    from hhcore.inference.goodness import FitCheck
    from hhcore.inference.result import Fit
    from hhcore.model.definition import Model
    from hhcore.reading.records import LineList

RESULT_FORMAT = 1
FORMULAS = ("susceptibility", "infectivity", "introduction")

TIMING = ("incubation", "test_sensitivity", "enrolment")  # any of these implies timing
# The options of each part of the settings, by the names of the Python arguments that they set.
SECTIONS = {
    "reading": (
        *("columns", "values", "missing", "positive_above", "positive_below"),
        *("header", "date_order", "encoding", "sheet"),
    ),
    "grouping": ("age_cuts", "group_by", "reference"),
    "rules": tuple(rule.name for rule in fields(Rules)),
    "model": (
        *("generation_time", "mixing", "size_scaling", "community", "condition_on_any_case"),
        *("overdispersion", "detection", "specificity", "serology_sensitivity"),
        "serology_specificity",
        *("susceptibility", "infectivity", "introduction", "timing", *TIMING),
    ),
    "posterior": ("draws", "priors"),
}


@dataclass(frozen=True)
class Settings:
    """How to read a file and what to fit to it. Whatever is left out keeps its default."""

    reading: dict[str, Any] = field(default_factory=dict)  # arguments of hh.read_line_list
    grouping: dict[str, Any] = field(default_factory=dict)  # age_cuts, group_by, reference
    rules: dict[str, Any] = field(default_factory=dict)  # arguments of hh.Rules
    # Arguments of hh.Model. generation_time is a list of weights, or {"mean": …, "sd": …}.
    # timing is true or false, and the arguments of hh.Timing stand beside it.
    model: dict[str, Any] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)
    seed: int = 0
    # With either of `draws` and `priors`, a posterior is drawn. A prior is text: "gamma(2)".
    posterior: dict[str, Any] = field(default_factory=dict)

    def options(self) -> dict[str, Any]:
        """Every option that was given, whatever its part."""
        rest = {name: value for name in ("fixed", "seed") if (value := getattr(self, name))}
        return self.reading | self.grouping | self.rules | self.model | self.posterior | rest

    def updated(self, options: Mapping[str, Any]) -> "Settings":
        """These settings with more options. Mappings and missing codes add up; others replace."""
        both = merged(self.options(), options)
        parts = {
            section: {name: both[name] for name in names if name in both}
            for section, names in SECTIONS.items()
        }
        return Settings(**parts, fixed=both.get("fixed", {}), seed=both.get("seed", 0))

    def read(self, path: Path) -> tuple["LineList | None", "Cohort"]:
        """The line list (None if the file is a household table) and the cohort."""
        from hhcore.cohort.read import read_study

        lines, cohort = read_study(path, rules=Rules(**self.rules), **self.reading, **self.grouping)
        formulas = {name: self.model[name] for name in FORMULAS if name in self.model}
        return lines, _with_covariates(cohort, formulas) if formulas else cohort

    def make_model(self) -> "Model":
        """The model that these settings describe."""
        chosen = dict(self.model)
        if isinstance(chosen.get("generation_time"), dict):
            if set(chosen["generation_time"]) - {"mean", "sd"}:
                raise InputError("generation_time needs a mean and an sd, or a list of weights.")
            chosen["generation_time"] = hh.gamma_generation_time(**chosen["generation_time"])
        timing = {name: chosen.pop(name) for name in TIMING if name in chosen}
        if (timed := chosen.pop("timing", bool(timing))) not in (True, bool(timing)):
            raise InputError(
                f"timing must be true, or left out, with these options; not {timed!r}."
            )
        return hh.Model(**chosen, timing=hh.Timing(**timing) if timed else None)

    def fit(self, cohort: "Cohort") -> "Fit":
        """Fit that model. What `hh.fit` would warn of is in the fit's notes and its summary."""
        from hhcore.inference.fit import quiet_fit

        return quiet_fit(cohort, self.make_model(), fixed=self.fixed, seed=self.seed)

    def draw(self, fit: "Fit") -> "Posterior | None":
        """The fit's posterior, if these settings ask for one. Its summary has any warning."""
        if not self.posterior:
            return None
        from hhcore.inference.bayes.priors import from_text

        options = dict(self.posterior)
        if isinstance(priors := options.get("priors"), dict):
            options["priors"] = {name: from_text(text) for name, text in priors.items()}
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            return fit.posterior(**options, seed=self.seed)

    def result(
        self,
        path: Path,
        cohort: "Cohort",
        fit: "Fit",
        posterior: "Posterior | None" = None,
        check: "FitCheck | None" = None,
    ) -> str:
        """The fit as strict JSON, in which null stands for an undefined or infinite number."""
        result = {
            "format": RESULT_FORMAT,
            "params": _numbers(fit.params),
            "at_bound": {name: int(side) for name, side in fit.at_bound.items() if side},
            "if_finished": fit.if_finished and _numbers(fit.if_finished.params),
            "confint": _limits(fit),
            "mc_error": _numbers(fit.mc_error),
            "loglik": _finite(fit.loglik),
            "households": fit.households,
            "converged": bool(fit.converged),
            "groups": cohort.groups,
            "synthetic": cohort.synthetic,
            "notes": list(dict.fromkeys([*fit.data_notes, *fit.notes])),
            "version": hh.__version__,
            "settings": asdict(self),
            "seed": self.seed,
            "input": {"name": path.name, "sha256": checksum(path)},
        }
        if posterior is not None:
            result["posterior"] = {
                "params": _numbers(posterior.params),
                "confint": _limits(posterior),
                "effective_draws": _numbers(posterior.effective_draws),
                **{name: getattr(posterior, name) for name in ("method", "converged", "notes")},
            }
        if check is not None:
            result["check"] = {"p_value": _finite(check.p_value), "notes": check.notes}
        return json.dumps(result, indent=2, allow_nan=False)


def _with_covariates(cohort: "Cohort", formulas: dict[str, str]) -> "Cohort":
    """The cohort, whose list of columns no longer calls those of a formula unused."""
    from hhcore.model.formulas import columns_named
    from hhcore.reading.values import key

    named = {key(column) for what, text in formulas.items() for column in columns_named(what, text)}
    columns = cohort.columns.copy()
    used = columns["column"].map(key).isin(named) & (columns["read_as"] == "")
    columns.loc[used, ["read_as", "note"]] = "covariate", ""
    return replace(cohort, account=replace(cohort.account, columns=columns))


def _limits(result: Any) -> dict[str, list[float | None]]:
    return {name: list(map(_finite, row)) for name, row in result.confint().iterrows()}


def _numbers(values: Any) -> dict[str, float | None]:
    return {name: _finite(value) for name, value in values.items()}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
