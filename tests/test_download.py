"""Fetching the papers' files, from a server on the loopback interface."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import pytest
from projects import Project, price_file

from regimevol import DataError
from regimevol._workflow.download import download

FILES = {"ftse100.csv": price_file(1).encode(), "deep/b.txt": b"other bytes\n"}
PATHS = {"ftse100.csv": "data/^A #1.csv", "deep/b.txt": "b.txt"}
MANIFEST = "file,github_repository,commit,path,sha256\n" + "".join(
    f"{name},owner/repo,c0ffee,{PATHS[name]},{hashlib.sha256(content).hexdigest()}\n"
    for name, content in FILES.items()
)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(unquote(self.path))
        name = {f"/owner/repo/c0ffee/{path}": name for name, path in PATHS.items()}[
            unquote(self.path)
        ]
        status, length, body = self.server.faults.get(name, (200, len(FILES[name]), FILES[name]))
        self.send_response(status)
        self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as own:
        own.asked, own.faults, own.address = [], {}, f"http://127.0.0.1:{own.server_port}"
        threading.Thread(target=own.serve_forever, args=[0.01], daemon=True).start()
        yield own
        own.shutdown()


@pytest.fixture
def raw(tmp_path):
    return tmp_path / "raw"


@pytest.fixture
def fetch(tmp_path, raw, server):
    (tmp_path / "manifest.csv").write_text(MANIFEST)
    return lambda required=FILES: download(tmp_path / "manifest.csv", raw, server.address, required)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_files_are_fetched_once_and_an_empty_one_again(fetch, raw, server):
    fetch()
    fetch()
    assert (contents(raw), len(server.asked)) == (FILES, 2)
    (raw / "ftse100.csv").write_bytes(b"")
    fetch()
    assert (contents(raw), len(server.asked)) == (FILES, 3)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ((404, 0, b""), "the server answered 404"),
        ((200, 0, b""), "does not have the manifest's SHA-256"),
        ((200, 6, b"<html>"), "does not have the manifest's SHA-256"),
        ((200, 1000, b"Date,"), "the download broke off"),
    ],
)
def test_a_bad_download_leaves_no_file_and_says_where_it_goes(fetch, raw, server, fault, reason):
    server.faults["ftse100.csv"] = fault
    with pytest.raises(DataError, match=reason) as caught:
        fetch()
    address = f"{server.address}/owner/repo/c0ffee/data/%5EA%20%231.csv"
    assert f"by hand:\n  {raw / 'ftse100.csv'}  from  {address}" in str(caught.value)
    assert contents(raw) == {"deep/b.txt": FILES["deep/b.txt"]}


def test_without_a_server_only_a_required_file_is_an_error(fetch, raw, server, capsys):
    server.shutdown()
    server.server_close()
    with pytest.raises(DataError, match="cannot be reached"):
        fetch()
    raw.mkdir(exist_ok=True)
    (raw / "ftse100.csv").write_bytes(FILES["ftse100.csv"])
    fetch(required=["ftse100.csv"])
    assert f"{raw / 'deep/b.txt'}  from" in capsys.readouterr().err


def test_the_target_downloads_and_a_changed_file_is_kept_and_shown(tmp_path, server):
    project = Project(tmp_path)
    (tmp_path / "config/manifest.csv").write_text(MANIFEST)
    with project.config() as config:
        config["download_from"] = server.address
        config["studies"]["papers"] = {"series": {"ftse100": {"files": ["ftse100.csv"]}}}
    project.build("download")
    assert contents(tmp_path / "data/raw") == FILES

    (tmp_path / "data/raw/ftse100.csv").write_text(price_file(2))
    series = ".snakemake/regimevol/studies/papers/series/ftse100"
    assert "It is kept" in project.build("download", series)
    assert project.text("data/raw/ftse100.csv") == price_file(2)
    assert "not the file that the manifest pins" in project.text(f"{series}/about.json")
