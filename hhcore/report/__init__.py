"""Results as sentences, tables and figures in a notebook, and `hhcore report`, which runs one.

The names below are the public interface. Those that display something need IPython.
"""

from hhcore.report.output import banner, literal, say, show
from hhcore.report.tables import symbol, with_range

__all__ = ["banner", "literal", "say", "show", "symbol", "with_range"]
