"""The former name of `suitability`, until its last user has switched."""

from hhcore.likelihood.suitability import has_primary, parameters_for, refuse

__all__ = ["has_primary", "parameters_for", "refuse"]
