"""The download, against a server of our own on loopback."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from project import Project, data_file

from rsiv import RsivError
from rsiv.reading.download import download

CONTENT = data_file().encode()
SHA256 = hashlib.sha256(CONTENT).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.path == "/missing":
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"/cut": CONTENT[:100], "/wrong": CONTENT[::-1]}.get(self.path, CONTENT))


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("path", ["/missing", "/cut", "/wrong"])
def test_a_bad_download_leaves_nothing_and_says_what_to_do(server, tmp_path, path):
    with pytest.raises(RsivError, match=rf"from\s+{server.url}{path}\s+and put it at\s+.*a.csv"):
        download(server.url + path, SHA256, tmp_path / "a.csv")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.thorough
def test_only_paper_downloads_and_only_once(server, tmp_path):
    project, data = Project.small(tmp_path), tmp_path / "resources/a.csv"
    data.unlink()
    project.edit("crepon", lambda study: study.update(sha256=SHA256))
    project.edit("config", lambda config: config.update(data_url=server.url + "/cut"))
    for _ in range(2):  # also when there is nothing to do
        project.run()
        assert "not replicated" in project.output.splitlines()[-1]
        assert "./run paper" in project.output.splitlines()[-1]
    assert server.requests == []

    project.run("paper", succeeds=False)
    assert "put it at" in project.output
    assert list(data.parent.glob("*")) == []

    assert "crepon/download" in project.run("paper", "--config", f"data_url={server.url}/good")
    assert data.read_bytes() == CONTENT
    assert "not replicated" not in project.output
    assert project.run("paper") == set()
    assert server.requests == ["/cut", "/good"]
