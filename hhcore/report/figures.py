"""Where figures are kept, and how they are taken out of an executed notebook."""

import base64
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from hhcore import datasets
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

    def tracked_path(self, figures: Path) -> Path:
        """Where `make refresh` keeps the figure."""
        return self.path(figures / ("bnei-brak" if self.uses_data else "model"))

    def save(self, path: Path) -> None:
        """Write the figure, whole or not at all."""
        with written_whole(path) as scratch:
            scratch.write_bytes(self.png)


def figure_folder(data: Path | None) -> Path:
    """The untracked folder for figures drawn from this file, or from no file.

    It is never figures/bnei-brak or figures/model, which only `make refresh` writes.
    """
    if data is None:
        name = "model-rerun"
    elif datasets.is_bnei_brak(data):
        name = "bnei-brak-rerun"
    elif datasets.is_synthetic(data):
        name = "synthetic"
    else:
        name = re.sub(r"\W+", "-", data.stem)[:40].strip("-") or "data"
        name += f"-{datasets.checksum(data)[:8]}"
    return (datasets.CHECKOUT or Path()) / "figures" / name


def pictures(notebook: Any) -> Iterator[Picture]:
    """The named figures among a notebook's outputs."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if label := output.get("metadata", {}).get("hhcore"):
                png = base64.b64decode(output.data["image/png"])
                yield Picture(label["name"], png, label["uses_data"])
