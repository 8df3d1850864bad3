"""constraints.txt covers every supported machine. The slow tests ask the package index."""

import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tools import lock

PINS = [Requirement(line) for line in lock.LOCK.read_text("utf-8").splitlines() if line[0] != "#"]
PROJECT = tomllib.loads((lock.TOP / "pyproject.toml").read_text("utf-8"))["project"]


def test_every_dependency_has_an_exact_version_and_no_address():
    for pin in PINS:
        assert [part.operator for part in pin.specifier] == ["=="] and not pin.url, pin
    lists = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
    wanted = {canonicalize_name(Requirement(line).name) for lines in lists for line in lines}
    assert wanted - {pin.name for pin in PINS} == {"hhcore"}
    assert PROJECT["requires-python"] == f">=3.{lock.OLDEST}"


@pytest.mark.slow
@pytest.mark.parametrize(("platform", "python"), lock.TARGETS)
def test_the_pins_resolve_to_wheels(platform, python):
    assert "numba" in {Requirement(line).name for line in lock.check(platform, python)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("platform", "name", "line"),
    [
        ("x86_64-manylinux_2_28", "soupsieve", "soupsieve==4.1.5"),  # needs Python 3.11.5
        ("x86_64-apple-darwin", "llvmlite", "llvmlite==0.50.0"),  # has no wheel there
        ("x86_64-pc-windows-msvc", "pywinpty", ""),  # which only Windows needs
    ],
)
def test_a_pin_that_fails_on_one_machine_is_caught(tmp_path, platform, name, line):
    faulty = tmp_path / "constraints.txt"
    faulty.write_text("\n".join([*(str(pin) for pin in PINS if pin.name != name), line]))
    with pytest.raises(lock.LockError, match=name):
        lock.check(platform, "3.11.0", faulty)
