"""`make data`, against a server on this machine."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from hhcore import InputError
from notebooks import helpers
from tools.download import RETRY, copy, download

CONTENT = b"household,result\n1,POS\n"
SHA256 = hashlib.sha256(CONTENT).hexdigest()
ASKED = []


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        ASKED.append(self.path)
        if self.path == "/silent":
            return  # the connection closes with no answer, as when the network drops
        statuses = {"/missing": 404, "/refused": 403, "/down": 503}
        statuses["/busy"] = 503 if len(ASKED) < 3 else 200
        self.send_response(statuses.get(self.path, 200))
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"/cut": CONTENT[:5], "/other": CONTENT.lower()}.get(self.path, CONTENT))

    def log_message(self, *_):
        pass


@pytest.fixture
def address(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(RETRY, "backoff_factor", 0)
    ASKED.clear()
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_download_leaves_the_file_and_nothing_else(address, tmp_path):
    target = tmp_path / "raw" / "data.csv"
    download(f"{address}/whole", target, SHA256)
    assert target.read_bytes() == CONTENT
    assert list(target.parent.iterdir()) == [target]


def test_a_download_has_the_permissions_of_any_new_file(address, tmp_path):
    download(f"{address}/whole", tmp_path / "data.csv", SHA256)
    (tmp_path / "other").touch()
    assert (tmp_path / "data.csv").stat().st_mode == (tmp_path / "other").stat().st_mode


def test_a_busy_server_is_asked_again(address, tmp_path):
    download(f"{address}/busy", tmp_path / "data.csv", SHA256)
    assert (tmp_path / "data.csv").read_bytes() == CONTENT and len(ASKED) == 3


@pytest.mark.parametrize(
    ("path", "cause", "tries"),
    [
        ("silent", "offline", 2),
        ("missing", "404 Not Found", 1),
        ("refused", "403 Forbidden", 1),
        ("down", "503 Service Unavailable, every time", 5),
        ("cut", "connection broke", 1),
        ("other", "checksum", 1),
    ],
)
def test_a_failed_download_explains_and_leaves_nothing(address, tmp_path, path, cause, tries):
    with pytest.raises(InputError, match=cause) as raised:
        download(f"{address}/{path}", tmp_path / "data.csv", SHA256)
    assert "make data FROM=" in str(raised.value)
    assert ("offline" in str(raised.value)) == (path == "silent")
    assert list(tmp_path.iterdir()) == [] and len(ASKED) == tries


def test_a_local_copy_is_checked_before_it_replaces_anything(tmp_path):
    source, target = tmp_path / "source.csv", tmp_path / "raw" / "data.csv"
    with pytest.raises(InputError, match="no file"):
        copy(source, target, SHA256)
    source.write_bytes(CONTENT)
    copy(source, target, SHA256)
    copy(target, target, SHA256)
    source.write_bytes(CONTENT + b"\n")
    with pytest.raises(InputError, match="checksum"):
        copy(source, target, SHA256)
    assert target.read_bytes() == CONTENT


def test_the_pinned_checksum_is_that_of_the_authors_file(line_list_path):
    assert helpers.is_bnei_brak(line_list_path)
    assert not helpers.is_synthetic(line_list_path)
