"""Estimate susceptibility and infectivity by group from household outbreaks.

The names in ``__all__`` are the public interface. Everything else may change. Names are imported on
first use, so that ``hhcore --help`` does not wait for numba.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "FitWarning": "errors",
    "read_line_list": "reading.line_list",
    "LineList": "reading.records",
    "Cohort": "cohort.table",
    "Rules": "cohort.rules",
    "build_cohort": "cohort.build",
    "decisions": "cohort.decisions",
    "read_cohort": "cohort.read",
    "example": "cohort.examples",
    "Model": "model.definition",
    "Timing": "model.timing",
    "gamma_generation_time": "model.generation_time",
    "simulate": "likelihood.evaluate",
    "outcome_probabilities": "likelihood.counts.outcomes",
    "loglik": "likelihood.evaluate",
    "loglik_grid": "likelihood.grid",
    "attack_rates": "inference.attack_rates",
    "fit": "inference.fit",
    "load_fit": "inference.fit",
    "Fit": "inference.result",
    "Posterior": "inference.bayes.posterior",
    "Bootstrap": "inference.bootstrap",
    "FitCheck": "inference.goodness",
    "fit_many": "inference.many",
    "simulation_study": "inference.bootstrap",
    "compare": "inference.compare",
    "Comparison": "inference.compare",
    "impute": "inference.impute",
    "Imputation": "inference.impute",
    "estimate_table": "report.tables",
    "simulate_line_list": "design.line_list",
    "SimulatedStudy": "design.line_list",
    "StudyDesign": "design.planning",
    "study_design": "design.planning",
}
_MODULES = ("plots", "population", "report")  # each lists its own public names

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"hhcore.{name}")
    if name in _HOMES:
        return getattr(import_module(f"hhcore.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'hhcore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
