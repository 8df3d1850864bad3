"""Notebook 12: the timed model beside the rules."""

from dataclasses import replace

import numpy as np

import hhcore as hh

from .common import open_study, repeated, wald

# Passed on, so that the notebook needs only this module.
__all__ = ["open_study", "wald"]

CHILD_INTRODUCTION = 0.1  # how often a child comes first, against an adult of the same household


def mostly_from_adults(cohort: hh.Cohort, copies: int = 1) -> hh.Cohort:
    """The cohort's households, with each member's own chance of being the primary case."""
    weights = cohort.size * np.array([1, CHILD_INTRODUCTION])
    return repeated(replace(cohort, index=weights / weights.sum(axis=1, keepdims=True)), copies)
