"""Fetching the Bnei Brak line list, which is its authors' to distribute: `make data`."""

import argparse
import shutil
import sys
from pathlib import Path

import requests
from requests.adapters import HTTPAdapter, Retry

from hhcore import InputError
from hhcore.files import written_whole
from notebooks.helpers import BNEI_BRAK_SHA256, bnei_brak_line_list, checksum, is_bnei_brak

COMMIT = "420b198c7e3e6e06435f4b0d6dbbc802fe49ed25"
URL = f"https://raw.githubusercontent.com/yairgoldy/sl4hm/{COMMIT}/households_dat.csv"

# A busy server often answers a few seconds later. One that cannot be reached seldom does.
BUSY = (408, 429, 500, 502, 503, 504)
RETRY = Retry(
    total=4,
    connect=1,
    read=1,
    other=0,
    status_forcelist=BUSY,
    backoff_factor=1,
    raise_on_status=False,
    respect_retry_after_header=False,  # which may ask for hours of silence
)
PATIENCE = 30  # seconds without a byte


def download(url: str, target: Path, sha256: str) -> None:
    """Save `url` as `target`, only if it arrives whole and has this checksum."""
    advice = "You can fetch it another way, then run: make data FROM=path/to/households_dat.csv"
    try:
        with requests.Session() as session:
            session.mount(url, HTTPAdapter(max_retries=RETRY))
            response = session.get(url, timeout=PATIENCE)
        response.raise_for_status()
    except requests.RequestException as error:
        raise InputError(f"Could not download {url}\n{_cause(error)}\n{advice}") from error
    with written_whole(target) as scratch:
        scratch.write_bytes(response.content)
        if checksum(scratch) != sha256:
            raise InputError(
                f"What came from {url} has the wrong checksum and was discarded.\n{advice}"
            )


def _cause(error: requests.RequestException) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        answer = f"The server answered {status} {error.response.reason}"
        return f"{answer}, every time. Try again later." if status in BUSY else f"{answer}."
    if isinstance(error, requests.exceptions.SSLError):
        return "No secure connection could be made. A proxy may need REQUESTS_CA_BUNDLE set."
    if isinstance(error, requests.exceptions.ProxyError):
        return "The proxy did not pass the request on."
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "The connection broke before the whole file had come."
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return "The server did not answer. Are you offline?"
    return str(error)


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
