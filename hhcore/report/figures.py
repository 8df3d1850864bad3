"""A notebook's figures, and how they are taken out of it once it has run."""

import base64
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from hhcore.files import written_whole

# Set for a kernel whose caller will file the figures itself, once every cell has succeeded.
CALLER_SAVES = "HHCORE_CALLER_SAVES_FIGURES"


class Picture(NamedTuple):
    """A figure as a notebook shows it."""

    name: str
    png: bytes
    uses_data: bool

    def path(self, folder: Path) -> Path:
        """The figure's file in `folder`."""
        return folder / f"{self.name}.png"

    def save(self, path: Path) -> None:
        """Write the figure, whole or not at all."""
        with written_whole(path) as scratch:
            scratch.write_bytes(self.png)


def pictures(notebook: Any) -> Iterator[Picture]:
    """The named figures among a notebook's outputs."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if label := output.get("metadata", {}).get("hhcore"):
                png = base64.b64decode(output.data["image/png"])
                yield Picture(label["name"], png, label["uses_data"])
