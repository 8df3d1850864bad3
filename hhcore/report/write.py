"""`hhcore report`: notebook 11, run on one file and saved with its results."""

import warnings
from contextlib import ExitStack
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from hhcore import datasets
from hhcore.errors import FitWarning, InputError
from hhcore.files import written_whole
from hhcore.report.figures import pictures
from hhcore.settings import Settings

NOTEBOOK = "notebooks/11_your_own_data.ipynb"
FILES = ("report.html", "report.ipynb", "households.csv", "result.json")
FIGURES = "figures/11-*.png"
# One module from each package of the `notebooks` extra that a report uses.
NEEDED = ("papermill", "ipykernel", "jinja2", "mdit_py_plugins", "mathjax")


def write_report(file: Path | None, out: Path, settings: Settings) -> Path:
    """Write the report on `file` (None: the synthetic line list) into `out`; return its page.

    Nothing in `out` changes until every part is ready.
    """
    if missing := [name for name in NEEDED if find_spec(name) is None]:
        raise InputError(
            f"A report needs the `notebooks` extra, and {missing[0]} is not installed. Install "
            'hhcore again with it: in its repository, pip install ".[notebooks]"'
        )
    from hhcore.report.execute import execute, write_notebook
    from hhcore.report.page import notebook_html, page

    file = datasets.synthetic_line_list() if file is None else file
    # Reading and fitting here first reports a mistake before a kernel has been started.
    _, cohort = settings.read(file)
    _check_destination(out, file)
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # the report has them
        fit = settings.fit(cohort)
        result = settings.result(file, cohort, fit, settings.draw(fit))

    options = {name: value for name, value in asdict(settings).items() if value}
    parameters = {"data": str(file.resolve()), "seed": options.pop("seed", 0), "options": options}
    with TemporaryDirectory() as folder:
        fit.save(saved := Path(folder, "chosen.fit"))
        notebook = execute(
            datasets.bundled(NOTEBOOK),
            parameters | {"saved_fit": str(saved)},
            leave_out=("lesson", "solution"),
        )
    for cell in notebook.cells:  # that file is gone, so whoever reruns the notebook fits afresh
        cell.source = cell.source.replace(repr(str(saved)), '""')
    title = "SYNTHETIC DATA" if cohort.synthetic else file.name
    html = page(f"Household transmission: {title}", notebook_html(notebook))

    figures = {picture.path(out / "figures"): picture for picture in pictures(notebook)}
    try:
        with ExitStack() as stack:
            scratch = {name: stack.enter_context(written_whole(out / name)) for name in FILES}
            scratch["report.html"].write_text(html, "utf-8")
            write_notebook(notebook, scratch["report.ipynb"])
            cohort.to_csv(scratch["households.csv"], case_serology=fit.model.uses_serology_of_cases)
            scratch["result.json"].write_text(result + "\n", "utf-8")
            for path, picture in figures.items():
                picture.save(stack.enter_context(written_whole(path)))
        for earlier in set(out.glob(FIGURES)) - set(figures):
            earlier.unlink()
    except OSError as error:
        raise InputError(f"The report cannot be written in {out}: {error.strerror}.") from error
    return out / "report.html"


def _check_destination(out: Path, file: Path) -> None:
    advice = "Choose another folder with --out."
    for folder in (out / "figures", out, *out.parents):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, where the report needs a folder. {advice}")
    for target in (*(out / name for name in FILES), *out.glob(FIGURES)):
        if target.is_dir():
            raise InputError(f"{target} is a folder, where the report needs a file. {advice}")
        if target.exists() and target.samefile(file):
            raise InputError(f"The report would overwrite its own input, {target}. {advice}")
