"""The usual figures, in one style. Each is a matplotlib Figure, which pyplot knows nothing of.

The names below are the public interface. They take results as they come, and import none of their
classes, so that a result can draw itself.
"""

from hhcore.plots.estimates import axis_label, forest, profile
from hhcore.plots.goodness import outbreak_sizes
from hhcore.plots.households import save_timelines, timelines
from hhcore.plots.style import PALETTE, mark_synthetic, panels, styled

__all__ = [
    "PALETTE",
    "axis_label",
    "forest",
    "mark_synthetic",
    "outbreak_sizes",
    "panels",
    "profile",
    "save_timelines",
    "styled",
    "timelines",
]
