"""Fetching the Bnei Brak line list, which is its authors' to distribute: `make data`."""

import argparse
import shutil
import sys
from pathlib import Path

import pooch

from hhcore.datasets import BNEI_BRAK_SHA256, bnei_brak_line_list, checksum, is_bnei_brak
from hhcore.errors import InputError
from hhcore.files import written_whole

COMMIT = "420b198c7e3e6e06435f4b0d6dbbc802fe49ed25"
URL = f"https://raw.githubusercontent.com/yairgoldy/sl4hm/{COMMIT}/households_dat.csv"


def download(url: str, target: Path, sha256: str) -> None:
    """Save `url` as `target`, only if it arrives whole and has this checksum."""
    pooch.get_logger().setLevel("WARNING")
    advice = "Fetch the file another way, then run: make data FROM=path/to/households_dat.csv"
    with written_whole(target) as scratch:
        try:
            pooch.retrieve(url, f"sha256:{sha256}", fname=scratch.name, path=scratch.parent)
        except OSError as error:  # every failure of `requests` is one
            raise InputError(
                f"Could not download {url} ({type(error).__name__}). Are you offline?\n{advice}"
            ) from error
        except ValueError as error:
            raise InputError(
                f"What came from {url} has the wrong checksum and was discarded.\n{advice}"
            ) from error


def copy(source: Path, target: Path, sha256: str) -> None:
    """Save a local file as `target`, only if it has this checksum."""
    if not source.is_file():
        raise InputError(f"There is no file {source}.")
    if checksum(source) != sha256:
        raise InputError(
            f"{source} is not the authors' households_dat.csv: its checksum differs. Saving it "
            "from a spreadsheet changes it. To analyse another file, run: make all DATA=path"
        )
    with written_whole(target) as scratch:
        shutil.copyfile(source, scratch)


def main() -> None:
    parser = argparse.ArgumentParser(description="Put the Bnei Brak line list in data/raw.")
    parser.add_argument("--from", dest="source", default="", help="a local copy to use")
    source = parser.parse_args().source
    target = bnei_brak_line_list()
    try:
        if source:
            copy(Path(source).expanduser(), target, BNEI_BRAK_SHA256)
        elif not is_bnei_brak(target):
            download(URL, target, BNEI_BRAK_SHA256)
    except (InputError, OSError) as error:
        sys.exit(str(error))
    print("The Bnei Brak line list is in data/raw, and its checksum is right.")


if __name__ == "__main__":
    main()
