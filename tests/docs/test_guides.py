"""The README and every guide work as written, and find what they say that they find."""

import re
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support import ROOT, guides


@pytest.fixture
def follow(data, tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_MRTENSOR_DATA", str(data.resolve()))
    monkeypatch.chdir(tmp_path)

    def follow(name):
        names, figures = guides.follow(ROOT / "docs" / "guides" / f"{name}.md")
        for path, figure in figures.items():
            assert path.is_file()
            assert figure.axes
        return names

    return follow


def test_every_guide_is_followed_here():
    followed = re.findall(r'follow\("([\w-]+)"\)', Path(__file__).read_text(encoding="utf-8"))
    assert sorted(followed) == sorted(guide.stem for guide in guides.GUIDES)


@pytest.mark.slow
@pytest.mark.long
def test_the_readme(data, tmp_path, monkeypatch):
    """Its `make` commands are only traced here. The demo has tests of its own."""
    passes = pd.read_csv(data / "world_cup_2018_passes.csv.gz")
    group = passes["team"].isin(["Spain", "Portugal", "Iran", "Morocco"])
    passes[group.groupby(passes["match_id"]).transform("all")].to_csv(tmp_path / "passes.csv")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    Path("README.md").write_text(
        re.sub(r"(?m)^make (\w+)", rf"make -n -C {shlex.quote(str(ROOT))} \1 >> traced", readme),
        "utf-8",
    )
    names, _ = guides.follow(Path("README.md"))
    assert "bayes-mrtensor demo" in Path("traced").read_text(encoding="utf-8")
    assert 'id="team-spain"' in Path("results/report.html").read_text(encoding="utf-8")
    assert names["fit"].shares.shape == (12, 44)


@pytest.mark.slow
def test_first_match(follow, capfd):
    follow("first-match")
    listed = capfd.readouterr().out
    assert re.search(r"France,.*186", listed)
    assert re.search(r"Croatia,.*429", listed)
    assert "Croatia" in set(pd.read_csv("final/findings.csv")["team"])


@pytest.mark.slow
@pytest.mark.long
def test_reading_the_report(follow):
    follow("reading-the-report")
    page = Path("world-cup/report.html").read_text(encoding="utf-8")
    assert 'id="preview-iran-v-spain"' in page
    germany = pd.read_csv("world-cup/findings.csv").query("team == 'Germany' and aspect == 'style'")
    right = germany.set_index("kind").loc["attacks down the right"]  # the README's
    assert right["confidence"] == "clear"
    assert "J. Kimmich" in right["detail"] or "Led by" not in right["detail"]


@pytest.mark.slow
@pytest.mark.long
def test_scouting(follow, capfd):
    assert follow("scouting")["fit"].converged
    assert "more use of attacking passes down the left" in capfd.readouterr().out


@pytest.mark.slow
@pytest.mark.long
def test_choosing(follow):
    names = follow("choosing")
    scores = {name: fit.score(names["held_out"]) for name, fit in names["fits"].items()}
    assert scores["atlas, posterior"] > scores["own motifs, point"] > scores["the paper's prior"]


@pytest.mark.slow
@pytest.mark.long
def test_own_motifs(follow):
    names = follow("own-motifs")
    assert names["reference"].stability.min() >= 0.8
    assert names["fit"].shares.shape == (32, len(names["reference"].ranks))


@pytest.mark.slow
@pytest.mark.long
def test_trips(follow):
    assert follow("trips")["fit"].effects("rain_mm", on="volume") == pytest.approx(0.94, abs=0.015)
    assert "Wetter days have fewer trips" in Path("cycling/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.long
def test_connectomes(follow):
    found = follow("connectomes")["found"]
    assert found["headline"][0].startswith("Patient has less in bundles that cross the midline")
    assert set(found["aspect"]) == {"diagnosis"}
    assert "By diagnosis" in Path("brains/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.long
def test_extending(follow):
    names = follow("extending")
    assert float(names["fit"].rates.sum()) == pytest.approx(names["tensor"].total, rel=0.05)
