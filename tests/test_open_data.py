"""The downloader, against a copy of its source that is served on loopback."""

import gzip
import socket
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import bayes_mrtensor as bm

NAMES = ["world_cup_2018_matches.csv", "world_cup_2018_passes.csv.gz"]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_MRTENSOR_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path


@pytest.fixture
def server(data, monkeypatch):
    source = data.parent / "wyscout-source.tar.xz"
    if not source.is_file():
        pytest.skip("wyscout-source.tar.xz is not beside the folder BAYES_MRTENSOR_DATA")
    with tarfile.open(source) as archive:
        files = {f"/{m.name}": archive.extractfile(m).read() for m in archive if m.isfile()}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests.append(self.path)
            content = files[self.path]
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            cut = len(self.server.requests) == self.server.cut_at
            self.wfile.write(content[: len(content) // 2] if cut else content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests, running.cut_at = [], None
        monkeypatch.setenv("BAYES_MRTENSOR_MIRROR", f"http://127.0.0.1:{running.server_port}")
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield running
        running.shutdown()


def test_an_interrupted_download_resumes_and_gives_the_prepared_rows(data, server, cache):
    server.cut_at = 30
    with pytest.raises(bm.InputError, match="Cannot download"):
        bm.datasets.load("world_cup_2018")
    assert not any((cache / name).exists() for name in NAMES)

    cup = bm.datasets.load("world_cup_2018")
    assert len(server.requests) == 2 + 64 + 1
    assert sorted(path.name for path in cache.iterdir()) == NAMES
    assert (cache / NAMES[0]).read_bytes() == (data / NAMES[0]).read_bytes()
    assert gzip.decompress((cache / NAMES[1]).read_bytes()) == gzip.decompress(
        (data / NAMES[1]).read_bytes()
    )
    assert (len(cup.events), cup.matches["goals_for"].sum()) == (48_086, 169)
    assert "Pappalardo" in bm.tensorize(cup.events).source.caption

    bm.datasets.load("world_cup_2018")
    assert len(server.requests) == 2 + 64 + 1


def test_offline_it_says_where_to_put_the_files(cache, monkeypatch):
    with socket.socket() as refusing:  # bound, but not listening
        refusing.bind(("127.0.0.1", 0))
        monkeypatch.setenv("BAYES_MRTENSOR_MIRROR", f"http://127.0.0.1:{refusing.getsockname()[1]}")
        with pytest.raises(bm.InputError, match=r"put euro_2016_passes\.csv\.gz and") as error:
            bm.datasets.load("euro_2016")
    assert str(cache) in str(error.value)
    with pytest.raises(bm.InputError, match="'italy_2017'"):
        bm.datasets.load("italy")
