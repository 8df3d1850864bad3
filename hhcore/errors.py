"""The one error and the one warning that hhcore raises on its own account."""

from typing import Any


class InputError(ValueError):
    """Something the user supplied cannot be used. The message says what, where and why."""

    account: Any = None  # of a file that was refused: what had been understood of it by then


class FitWarning(UserWarning):
    """A fit ran, but its estimates need care. The fit's summary repeats the reason."""
