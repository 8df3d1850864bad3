"""Running the whole collection: `make all` and `make refresh`."""

import argparse
import ast
import hashlib
import re
import shlex
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

from hhcore import InputError, read_cohort
from hhcore.report.execute import (
    CellError,
    declared_parameters,
    execute,
    read_notebook,
    write_notebook,
)
from hhcore.report.figures import Picture, pictures
from notebooks import helpers

# The files of the repository that any notebook may depend on.
SOURCES = ("hhcore/**/*.py", "notebooks/helpers/**/*.py", "constraints.txt")
# Each notebook uses every core in its heavy cells, but only one while it imports and draws.
AT_ONCE = 2

SYNTHETIC_NOTICE = """
SYNTHETIC DATA: these results come from a made-up line list and say nothing about Bnei Brak.
Run `make data` to fetch the study's own, or `make all DATA=path` to use yours."""


def choose_notebooks(folder: Path, wanted: str) -> list[Path]:
    """The notebooks whose names start with any of the words in `wanted`; all if it is blank."""
    notebooks = sorted(folder.glob("[0-9]*.ipynb"))
    if not notebooks:
        raise InputError(f"{folder.resolve()} has no notebooks. Run this at the repository's top.")
    starts = tuple(wanted.replace(",", " ").split())
    for start in starts:
        if not any(path.name.startswith(start) for path in notebooks):
            raise InputError(f"NOTEBOOKS: no notebook's name starts with {start!r}.")
    return [path for path in notebooks if not starts or path.name.startswith(starts)]


def share_parameters(notebooks: Sequence[Path], settings: str) -> dict[Path, dict[str, Any]]:
    """Hand each name=value in `settings` to the notebooks that have that parameter."""
    declared = {path: declared_parameters(path) for path in notebooks}
    known = sorted({name for names in declared.values() for name in names} - {"data"})
    shared: dict[Path, dict[str, Any]] = {path: {} for path in notebooks}
    for word in _split_settings(settings):
        name, equals, text = word.partition("=")
        if not equals or name not in known:
            raise InputError(
                f"PARAMS: cannot set {word!r}. Write name=value, where the name is one of: "
                f"{', '.join(known)}. The data file is chosen with DATA=path."
            )
        for path, defaults in declared.items():
            if name in defaults:
                shared[path][name] = _value_like(defaults[name], name, text)
    return shared


def _split_settings(settings: str) -> Iterator[str]:
    """Split as a shell would, but leave a value in brackets whole, with its spaces and quotes."""
    words = re.findall(r"""(?:\\.|"(?:\\.|[^"])*"|'[^']*'|\S)+""", settings)
    while words:
        word = words.pop(0)
        if re.match(r"\w+=[(\[{]", word):
            while words and not re.match(r"\w+=", words[0]):
                word += f" {words.pop(0)}"
            yield word
        else:
            try:
                yield from shlex.split(word)
            except ValueError as error:
                raise InputError(f"PARAMS: cannot read {word}: {str(error).lower()}.") from error


def _value_like(default: Any, name: str, text: str) -> Any:
    """Read a value as the type of its default, so that a label such as 007 stays text."""
    if isinstance(default, str):
        return text
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError) as error:
        raise InputError(
            f"PARAMS: cannot read {name}={text}. Write a Python value such as {default!r}, "
            "with its brackets closed and any words in quotes."
        ) from error
    if default is None or type(value) is type(default):
        return value
    if (type(value), type(default)) in [(int, float), (tuple, list), (list, tuple)]:
        return type(default)(value)
    raise InputError(
        f"PARAMS: {name} takes one {type(default).__name__}, such as {default!r}, "
        f"and {text} is of type {type(value).__name__}."
    )


def fingerprint(notebook: Path, data: Path | None, parameters: dict[str, Any]) -> str:
    """A checksum of everything that a notebook's outputs depend on."""
    cells = [(cell.source, cell.metadata) for cell in read_notebook(notebook).cells]
    code = [path for pattern in SOURCES for path in sorted(helpers.TOP.glob(pattern))]
    contents = [helpers.checksum(path) for path in code + ([data] if data else [])]
    return hashlib.sha256(repr([cells, contents, sorted(parameters.items())]).encode()).hexdigest()


def run_each(task: Callable[[Path], object], notebooks: Sequence[Path]) -> None:
    """Do `task` for each notebook, a few at a time, and start no more once one has failed."""
    failed = threading.Event()

    def attempt(path: Path) -> None:
        if failed.is_set():
            return
        started = time.monotonic()
        try:
            task(path)
        except BaseException:
            failed.set()
            raise
        print(f"ran        {path.stem} ({time.monotonic() - started:.0f} s)", flush=True)

    with ThreadPool(AT_ONCE) as pool:
        pool.map(attempt, notebooks, chunksize=1)


def run_stale(notebooks: Sequence[Path], out: Path, data: Path, settings: str) -> None:
    """Execute into `out` the notebooks whose copy there is missing or out of date."""
    # Read once here, so that a faulty file is reported before any notebook starts.
    synthetic = read_cohort(data).synthetic
    parameters = share_parameters(notebooks, settings)
    figures = helpers.figure_folder(data)
    stale = {}
    for path in notebooks:
        reads_data = "data" in declared_parameters(path)
        if reads_data:
            parameters[path]["data"] = str(data.resolve())
        current = fingerprint(path, data if reads_data else None, parameters[path])
        copy = out / path.name
        if copy.exists() and (kept := read_notebook(copy)).metadata.get("fingerprint") == current:
            for picture in pictures(kept):
                picture.save(picture.path(figures))
            print(f"up to date {path.stem}", flush=True)
        else:
            # Removed now, so that after a failure nothing old can pass for this run's output.
            if copy.exists():
                for picture in pictures(kept):
                    picture.path(figures).unlink(missing_ok=True)
                copy.unlink()
            stale[path] = current

    def run(path: Path) -> None:
        executed = execute(path, parameters[path])
        for picture in pictures(executed):
            picture.save(picture.path(figures))
        executed.metadata["fingerprint"] = stale[path]
        write_notebook(executed, out / path.name)

    run_each(run, list(stale))
    print(f"The executed notebooks are in {out}, and their figures in figures/{figures.name}.")
    if synthetic:
        print(SYNTHETIC_NOTICE)


def require_real_data(data: Path) -> None:
    """Refuse to write committed results from anything but the study's line list."""
    if not helpers.is_bnei_brak(data):
        raise InputError(
            f"The committed results come from the Bnei Brak line list, and {data.name} is not it. "
            "Run `make data` first; for any other file, run `make all DATA=path`."
        )


def tracked_path(picture: Picture, figures: Path) -> Path:
    """Where `make refresh` keeps a figure."""
    return picture.path(figures / ("bnei-brak" if picture.uses_data else "model"))


def refresh(notebooks: Sequence[Path], figures: Path, data: Path) -> None:
    """Rewrite these notebooks in place, and their tracked figures, from the study's line list."""
    require_real_data(data)

    def run(path: Path) -> None:
        executed = execute(path, {}, data=data)
        for picture in pictures(executed):
            picture.save(tracked_path(picture, figures))
        write_notebook(executed, path)

    run_each(run, notebooks)


def remove_unused_figures(notebooks: Sequence[Path], figures: Path) -> None:
    """Delete the tracked figures that none of these notebooks draws any more."""
    used = {
        tracked_path(picture, figures)
        for path in notebooks
        for picture in pictures(read_notebook(path))
    }
    for path in {*figures.glob("bnei-brak/*.png"), *figures.glob("model/*.png")} - used:
        path.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the notebooks, from the repository's top.")
    parser.add_argument("action", choices=["all", "refresh", "require-real-data"])
    for option in ("--data", "--notebooks", "--params"):
        parser.add_argument(option, default="")
    options = parser.parse_args()
    data = Path(options.data).expanduser() if options.data else helpers.default_data()
    try:
        notebooks = choose_notebooks(Path("notebooks"), options.notebooks)
        if options.action == "all":
            run_stale(notebooks, Path("build/notebooks"), data, options.params)
        elif options.action == "require-real-data":
            require_real_data(data)
        elif options.params:
            raise InputError("The committed notebooks show their defaults: leave out PARAMS.")
        else:
            refresh(notebooks, Path("figures"), data)
            if not options.notebooks:
                remove_unused_figures(notebooks, Path("figures"))
    except (InputError, CellError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted.")


if __name__ == "__main__":
    main()
