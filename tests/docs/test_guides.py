"""The README and every guide work as written, and find what they say that they find."""

import re
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayes_mrtensor as bm
from tests.support import ROOT, guides


@pytest.fixture
def follow(data, tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_MRTENSOR_DATA", str(data.resolve()))
    monkeypatch.chdir(tmp_path)

    def follow(name):
        if not guides.link_files(name):
            pytest.skip(f"the folder {guides.FOLDERS[name]} is not beside BAYES_MRTENSOR_DATA")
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
def test_the_readme(tmp_path, monkeypatch):
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)
    make = f"make --dry-run --no-print-directory -C {shlex.quote(str(ROOT))}"
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    readme = readme.replace("\nmake demo ", f"\n{make} demo | tail -1 | bash -e ")
    Path("README.md").write_text(readme.replace("\nmake test ", f"\n{make} test "), "utf-8")
    names, _ = guides.follow(Path("README.md"))
    assert 'id="team-alder-rovers"' in Path("results/report.html").read_text(encoding="utf-8")
    train, held_out = names["train"], names["held_out"]
    assert names["fit"].score(held_out) > bm.analysis.pooled_score(train, held_out)


@pytest.mark.slow
def test_club(follow, capfd):
    follow("club")
    listed = capfd.readouterr().out
    assert re.search(r"France,.*186", listed)
    assert re.search(r"Croatia,.*429", listed)
    assert "Croatia" in set(pd.read_csv("croatia/findings.csv")["team"])


@pytest.mark.slow
@pytest.mark.long
def test_the_report_of_the_world_cup(data, tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_MRTENSOR_DATA", str(data.resolve()))
    monkeypatch.chdir(tmp_path)
    reference = (ROOT / "docs" / "report.md").read_text(encoding="utf-8")
    guides.shell(re.search(r"`(bayes-mrtensor demo .*?)`", reference)[1])
    assert 'id="preview-iran-v-spain"' in Path("out/demo/report.html").read_text(encoding="utf-8")
    germany = pd.read_csv("out/demo/findings.csv").query("team == 'Germany' and aspect == 'style'")
    right = germany.set_index("kind").loc["attacks down the right"]  # the README's
    assert right["confidence"] == "clear"
    assert "J. Kimmich" in right["detail"] or "Led by" not in right["detail"]


@pytest.mark.slow
@pytest.mark.long
def test_checking(follow):
    assert follow("checking")["fit"].converged


@pytest.mark.slow
@pytest.mark.long
def test_scouting(follow, capfd):
    assert follow("scouting")["fit"].converged
    assert "Spain attack down the left more than the average team" in capfd.readouterr().out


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
    names = follow("trips")
    assert names["fit"].effects("Precipitation_In", on="volume") == pytest.approx(0.4, abs=0.05)
    assert names["found"]["headline"].str.contains("Wetter days have fewer trips").any()


@pytest.mark.slow
@pytest.mark.long
def test_connectomes(follow):
    found = follow("connectomes")["found"]
    assert found["headline"][0].startswith("BTBR has less in bundles that cross the midline")


@pytest.mark.slow
@pytest.mark.long
def test_extending(follow):
    names = follow("extending")
    for fit in (names["fit"], names["walks"], names["weather"]):
        assert fit.converged
        assert float(fit.rates.sum()) == pytest.approx(fit.tensor.total, rel=0.01)
    assert names["weather"].interval("overall").sel(bound="high", term=1) < 0  # rain
