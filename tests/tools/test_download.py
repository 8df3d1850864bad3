"""`make data`, against a server on this machine."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from hhcore import datasets
from hhcore.errors import InputError
from tools.download import copy, download

CONTENT = b"household,result\n1,POS\n"
SHA256 = hashlib.sha256(CONTENT).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/silent":
            return  # the connection closes with no answer, as when the network drops
        self.send_response(404 if self.path == "/missing" else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"/cut": CONTENT[:5], "/other": CONTENT.lower()}.get(self.path, CONTENT))

    def log_message(self, *_):
        pass


@pytest.fixture
def address(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_download_leaves_the_file_and_nothing_else(address, tmp_path):
    target = tmp_path / "raw" / "data.csv"
    download(f"{address}/whole", target, SHA256)
    assert target.read_bytes() == CONTENT
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize(
    ("path", "cause"),
    [("silent", "offline"), ("missing", "Could not"), ("cut", "Could not"), ("other", "checksum")],
)
def test_a_failed_download_explains_and_leaves_nothing(address, tmp_path, path, cause):
    with pytest.raises(InputError, match=cause) as raised:
        download(f"{address}/{path}", tmp_path / "data.csv", SHA256)
    assert "make data FROM=" in str(raised.value)
    assert list(tmp_path.iterdir()) == []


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
    assert datasets.is_bnei_brak(line_list_path)
    assert not datasets.is_synthetic(line_list_path)
