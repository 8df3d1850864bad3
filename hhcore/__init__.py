"""Estimate susceptibility and infectivity by group from household outbreaks.

The names in ``__all__`` are the public interface. Everything else serves the notebooks and may
change. Names are imported on first use, so that ``hhcore --help`` does not wait for numba.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "FitWarning": "errors",
    "read_line_list": "reading.line_list",
    "Cohort": "cohort.table",
    "Rules": "cohort.rules",
    "build_cohort": "cohort.build",
    "read_cohort": "cohort.read",
    "example": "cohort.examples",
    "Model": "model.definition",
    "gamma_generation_time": "model.generation_time",
    "simulate": "likelihood.evaluate",
    "outcome_probabilities": "likelihood.counts.outcomes",
    "loglik": "likelihood.evaluate",
    "fit": "inference.fit",
    "compare": "inference.compare",
    "impute": "inference.impute",
    "study_design": "inference.design",
}

__all__ = [*_HOMES, "population"]


def __getattr__(name: str) -> Any:
    if name == "population":
        return import_module("hhcore.population")
    if name in _HOMES:
        return getattr(import_module(f"hhcore.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'hhcore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
