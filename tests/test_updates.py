from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor import updates
from bayes_mrtensor.cli import main
from bayes_mrtensor.models.priors import Sizes
from bayes_mrtensor.results.fit import contents
from bayes_mrtensor.space.source import Source
from tests.support import SAVED
from tests.support.pages import Page
from tests.support.settings import BOTH, QUICK_FLAT


def test_what_has_changed_or_gone_is_named(small):
    fit, counts = bm.fit_map(small, **QUICK_FLAT), small.adjacency().values
    counts[2, 0, 0] += 1
    now = bm.Tensor.from_adjacency(counts, networks=[9, 1, 2, 3, 4])
    with (
        pytest.warns(bm.InputWarning, match="networks '0' are gone"),
        pytest.warns(bm.InputWarning, match="networks '2' have other"),
    ):
        later = bm.update(fit, now, progress=False)
    assert contents(later).run.since == {
        "new": ["9"],
        "changed": ["2"],
        "gone": ["0"],
        "findings": [],
    }
    assert (later.method, later.settings["max_iter"]) == ("map", 30)
    with pytest.raises(bm.InputError, match="None of the fit's networks"):
        bm.update(fit, bm.Tensor.from_adjacency(counts, networks=list("abcde")))


@pytest.fixture(scope="module")
def season(actions, league):
    tensor = bm.tensorize(actions, scales=1).with_matches(league.matches)
    return bm.fit_map(tensor, **QUICK_FLAT)


@pytest.mark.parametrize(
    ("rows", "column", "value"),
    [("action == 'shot'", "x", 0.5), ("not completed", "y", 0.5), ("completed", "player", "Ash")],
)
def test_a_corrected_shot_failed_pass_or_player_is_named(season, actions, rows, column, value):
    corrected, row = actions.astype({"player": object}), actions.query(rows).index[40]
    corrected.loc[row, column] = value
    tensor = bm.tensorize(Source.of(actions).attach(corrected), scales=1)
    with pytest.warns(bm.InputWarning, match=f"networks '{actions.at[row, 'network']}' have other"):
        later = bm.update(season, tensor, progress=False)
    assert len(contents(later).run.since["changed"]) == 1


def test_the_earlier_table_is_kept(season, actions, tmp_path):
    bare = bm.tensorize(actions, scales=1)
    table = bm.update(season, bare, progress=False).tensor.table
    pd.testing.assert_frame_equal(table, season.tensor.table, check_like=True)

    earlier = bm.fit_map(season.tensor.select(bare.networks[:22]), **QUICK_FLAT)
    with pytest.warns(bm.InputWarning, match="'goals_for'.* are kept, but the new networks '12 "):
        later = bm.update(earlier, bare, progress=False)
    later.save(tmp_path / "fit.nc")
    table = bm.load(tmp_path / "fit.nc").tensor.table
    for name in ("goals_for", "minutes"):
        assert table[name][:22].tolist() == season.tensor.table[name][:22].tolist()
    assert table["opponent"].tolist() == season.tensor.table["opponent"].tolist()
    page = Page(bm.write_report(later, tmp_path, evaluate=False))
    assert "2 of the networks have no goals" in page.text


def test_a_default_that_follows_the_datas_size_follows_it_again(anchored):
    assert updates._as_asked(anchored.prior, anchored.tensor).strength is None
    chosen = bm.Anchored("atlas", strength=123)
    assert updates._as_asked(chosen, anchored.tensor) == chosen
    assert (
        updates._as_asked(bm.LogSum().completed(Sizes.of(anchored.tensor)), anchored.tensor)
        == bm.LogSum()
    )


def test_news_are_the_findings_that_came_grew_surer_or_went():
    fit = bm.load(SAVED / "format-4-trips.nc")
    found = bm.analysis.findings(fit, confidence="likely")
    assert (found["confidence"][:2] == "clear").all()
    earlier = updates.findings_record(fit)[1:]
    earlier[0][1] = "likely"
    since = {"findings": [*earlier, ["x", "clear", "No more."]]}
    told = updates.news_of(replace(fit, _run=replace(contents(fit).run, since=since)), found)
    assert (list(told.appeared.index), list(told.surer.index)) == tuple(
        [i] for i in found.index[:2]
    )
    assert told.dropped == ["No more."]


@pytest.mark.slow
def test_the_posterior_is_that_of_a_fresh_fit_even_with_a_new_team(with_effects, tmp_path):
    tensor = with_effects.tensor
    table = tensor.table.copy()
    table.iloc[-2:] = table.iloc[-2:].replace(table["team"].iloc[-1], "Yew Town")
    tensor = replace(tensor, table=table)
    earlier = bm.fit_mcmc(tensor.select(tensor.networks[:22]), **BOTH)
    later, fresh = bm.update(earlier, tensor, progress=False), bm.fit_mcmc(tensor, seed=1, **BOTH)
    assert later.converged
    assert "Yew Town" in later.effects("team")["team"]
    ours, theirs = later.draws("shares"), fresh.draws("shares")
    spread = theirs.std(("chain", "draw"))
    # With 300 effective draws each, two means differ by 0.08 standard deviations.
    assert float((((later.shares - fresh.shares) / spread) ** 2).mean() ** 0.5) < 0.1
    assert float((ours.std(("chain", "draw")) / spread).median()) == pytest.approx(1, abs=0.03)

    later.save(tmp_path / "fit.nc")
    page = Page(bm.write_report(bm.load(tmp_path / "fit.nc"), tmp_path, evaluate=False))
    news = page.source.split('id="news"')[1].split("<h2")[0]
    assert 'href="#team-yew-town"' in news
    assert news.count("<h3>") <= 2
    own_page = page.source.split('id="team-yew-town"')[1].split("</section>")[0]
    assert own_page.count('class="tag new"') > 0


@pytest.mark.slow
def test_the_command_keeps_the_old_file_and_says_what_is_new(tmp_path):
    rng = np.random.default_rng(0)
    events = pd.DataFrame(rng.random((400, 4)), columns=["x", "y", "end_x", "end_y"])
    events["network"] = np.arange(400) // 80
    events.to_csv(tmp_path / "events.csv", index=False)
    old, out = tmp_path / "fit.nc", ["--out", str(tmp_path), "--no-refit"]
    bm.fit_map(bm.tensorize(events[:320], scales=2), **QUICK_FLAT).save(old)
    before, command = old.read_bytes(), ["fit", str(tmp_path / "events.csv"), "--update", str(old)]
    assert main([*command, *out, "--rank", "2"]) == 2
    assert main([*command, *out]) == 0
    assert (tmp_path / "fit-before-update-1.nc").read_bytes() == before
    assert len(bm.load(old).usage) == 5
    assert "1 network added" in Page(tmp_path / "report.html").text
