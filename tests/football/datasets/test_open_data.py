"""The downloader, against a copy of its source that is served on loopback."""

import shutil
import socket
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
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
            trouble = self.server.troubles.get(len(self.server.requests), {})
            content = trouble.get("content", files[self.path])
            self.send_response(trouble.get("status", 200))
            self.send_header("Retry-After", trouble.get("wait", ""))
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            cut = len(self.server.requests) == self.server.cut_at
            self.wfile.write(content[: len(content) // 2] if cut else content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests, running.cut_at, running.troubles = [], None, {}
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
    ours = pd.read_csv(cache / NAMES[1])
    pd.testing.assert_frame_equal(ours.iloc[:, :10], pd.read_csv(data / NAMES[1]))
    if (with_players := data.parent / "with-players" / NAMES[1]).is_file():
        pd.testing.assert_frame_equal(ours, pd.read_csv(with_players))
    assert (len(cup.events), cup.matches["goals_for"].sum()) == (48_086, 169)
    assert "Pappalardo" in bm.tensorize(cup.events).source.caption

    bm.datasets.load("world_cup_2018")
    assert len(server.requests) == 2 + 64 + 1


@pytest.mark.parametrize(
    ("trouble", "advice"),
    [
        ({"status": 404}, "does not have.*BAYES_MRTENSOR_MIRROR"),
        ({"status": 403}, "refused.*proxy"),
        ({"status": 429, "wait": "3600"}, "Try again in 60 min"),
        ({"status": 500}, "Try again later"),
        ({"content": b'{"message": "sign in"}'}, "something else than"),
    ],
)
def test_the_advice_fits_the_trouble_and_nothing_bad_is_kept(server, cache, trouble, advice):
    server.troubles = {3: trouble}
    with pytest.raises(bm.InputError, match=advice):
        bm.datasets.load("world_cup_2018")
    assert len(server.requests) == 3
    assert sorted(path.name for path in cache.rglob("*.*") if path.is_file()) == [
        "matches.zip",
        "teams.json",
    ]


@pytest.mark.slow
def test_a_released_copy_works_offline_and_gains_its_passers_online(
    data, server, cache, monkeypatch
):
    pd.read_csv(data / NAMES[1]).iloc[:, :10].to_csv(cache / NAMES[1], index=False)
    shutil.copyfile(data / NAMES[0], cache / NAMES[0])
    server.troubles = {1: {"status": 403}, 2: {"status": 429, "wait": "7"}, 3: {"status": 503}}
    monkeypatch.setattr("time.sleep", (waits := []).append)
    before = bm.datasets.load("world_cup_2018")
    assert "names no passers" in bm.tensorize(before.events).source.notes[-1]
    after = bm.datasets.load("world_cup_2018")
    assert waits == [7, 2]
    pd.testing.assert_frame_equal(after.events[before.events.columns], before.events)
    assert after.events.query("team == 'Spain'")["player"].mode()[0] == "Sergio Ramos"


def test_a_damaged_copy_is_fetched_again(data, server, cache):
    (cache / NAMES[1]).write_bytes(damaged := (data / NAMES[1]).read_bytes()[:5000])
    shutil.copyfile(data / NAMES[0], cache / NAMES[0])
    assert len(bm.datasets.load("world_cup_2018").events) == 48_086
    assert (cache / f"{NAMES[1]}.old").read_bytes() == damaged


def test_offline_it_says_where_to_put_the_files(cache, monkeypatch):
    with socket.socket() as refusing:  # bound, but not listening
        refusing.bind(("127.0.0.1", 0))
        monkeypatch.setenv("BAYES_MRTENSOR_MIRROR", f"http://127.0.0.1:{refusing.getsockname()[1]}")
        with pytest.raises(bm.InputError, match=r"put euro_2016_passes\.csv\.gz and") as error:
            bm.datasets.load("euro_2016")
    assert str(cache) in str(error.value)
    with pytest.raises(bm.InputError, match="'italy_2017'"):
        bm.datasets.load("italy")


@pytest.mark.slow
def test_shots_are_fetched_when_they_are_asked_for(data, server, cache):
    for name in NAMES:
        shutil.copyfile(data / name, cache / name)
    server.troubles = {1: {"status": 403}}
    without = bm.datasets.load("world_cup_2018", actions="all", progress=False).events
    assert without["action"].value_counts().to_dict() == {"pass": 56_455}
    assert "shots, and they could not be added" in bm.tensorize(without).source.notes[-1]
    whole = bm.datasets.load("world_cup_2018", actions="all", progress=False).events
    assert whole["action"].value_counts().to_dict() == {"pass": 56_455, "shot": 1_419}
    assert bm.tensorize(whole).equals(bm.tensorize(without))
    if (theirs := data.parent / "with-shots" / "world_cup_2018_events.csv.gz").is_file():
        pd.testing.assert_frame_equal(pd.read_csv(cache / theirs.name), pd.read_csv(theirs))
