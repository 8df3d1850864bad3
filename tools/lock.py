"""Pinning the dependencies for every supported machine: `make lock`.

uv writes constraints.txt, with markers that say which version each machine takes. Installing from
it needs only pip.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from uv import find_uv_bin

TOP = Path(__file__).parents[1]
LOCK = TOP / "constraints.txt"
HEADER = (
    "# The pinned versions of the dependencies in pyproject.toml. `make lock` writes this file.\n"
)

OLDEST = 11
# The newest Python 3.x for which numba has wheels, by uv's name for the platform.
NEWEST = {
    "x86_64-manylinux_2_28": 15,
    "aarch64-manylinux_2_28": 15,
    "aarch64-apple-darwin": 15,
    "x86_64-apple-darwin": 13,
    "x86_64-pc-windows-msvc": 15,
}
# Both ends of each series, since a package may ask for a patch release, such as 3.11.5.
TARGETS = [
    (platform, f"3.{minor}.{patch}")
    for platform, newest in NEWEST.items()
    for minor in range(OLDEST, newest + 1)
    for patch in (0, 99)
]


class LockError(RuntimeError):
    """The dependencies cannot be resolved, or the pins do not cover them."""


def resolve(*arguments: str | Path) -> str:
    """The pins that uv chooses, among versions that need no compiler."""
    command = [find_uv_bin(), "pip", "compile", "--quiet", "--no-header", "--no-annotate"]
    # uv can resolve for any Python while running on this one, but would rather fetch the other.
    command += ["--python", sys.executable, "--no-python-downloads"]
    # odfpy has no wheel, but is pure Python.
    command += ["--only-binary", ":all:", "--no-binary", "odfpy", *map(str, arguments)]
    done = subprocess.run(command, cwd=TOP, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise LockError(done.stderr.strip())
    return done.stdout


def write(upgrade: bool) -> None:
    """Pin what is new. A version that is already pinned stays, unless `upgrade` is set."""
    options = ["--universal", "--python-version", f"3.{OLDEST}.0", *["--upgrade"] * upgrade]
    resolve("pyproject.toml", "--all-extras", *options, "--output-file", LOCK)
    LOCK.write_text(HEADER + LOCK.read_text("utf-8"), "utf-8", newline="\n")


def check(platform: str, python: str, lock: Path = LOCK) -> list[str]:
    """What this machine would install. It is an error unless each is pinned and has a wheel."""
    machine = ["--python-platform", platform, "--python-version", python]
    needed = resolve("pyproject.toml", "--all-extras", *machine, "--constraints", lock)
    pinned = resolve(lock, "--no-deps", *machine)
    if loose := sorted(set(needed.split()) - set(pinned.split())):
        raise LockError(f"Not pinned: {', '.join(loose)}. Run `make lock`.")
    return needed.split()


def main() -> None:
    parser = argparse.ArgumentParser(description="Write constraints.txt.")
    parser.add_argument("--upgrade", action="store_true", help="move to the newest versions")
    try:
        write(parser.parse_args().upgrade)
    except LockError as error:
        sys.exit(str(error))
    print(f"Wrote {LOCK.name}. To check it: pytest -m slow tests/tools/test_lock.py")


if __name__ == "__main__":
    main()
