"""Events are shared out among the motifs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from tests.support.fits import as_saved
from tests.support.settings import COLUMNS


def by_bayes_rule(fit, events):
    """Each event's probabilities, from each draw's factors written out bit by bit."""
    tiles = np.minimum((events[COLUMNS].to_numpy() * 8).astype(int), 7)
    network, total = fit.tensor.networks.get_indexer(events["network"]), 0
    for (loadings, weights, usage, _), *_ in fit._draws:
        product = np.ones((len(events), 1, 1)) * weights
        for scale, end in np.ndindex(3, 2):
            x, y = (tiles[:, 2 * end : 2 * end + 2] >> 2 - scale & 1).T
            product *= np.moveaxis(loadings[:, :, 2 * scale + end, x + 2 * y], -1, 0)
        joint = (product.sum(-1) * usage[network])[:, : len(fit.ranks)]
        total += joint / joint.sum(1, keepdims=True)
    return total / np.prod(fit._draws.shape)


def test_it_follows_bayes_rule(tournament, posterior):
    fit = replace(posterior, _draws=posterior._draws.thinned(10))
    events = tournament.events[::7].assign(count=lambda table: 1 + table.index % 3)
    expected = pd.DataFrame(by_bayes_rule(fit, events) * events[["count"]].to_numpy(), events.index)
    found = bm.analysis.breakdown(fit, events, by=["team", "player"])
    wanted = expected.groupby([events["team"], events["player"]]).sum()
    assert found.index.tolist() == wanted.index.tolist()
    np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=1e-4)


def test_no_event_is_lost(tournament, point):
    events = tournament.events.assign(player=lambda t: t["player"].mask(t["player"] == "No. 9"))
    found = bm.analysis.breakdown(point, events, by="player").sum(axis=1)
    assert found[np.nan] == pytest.approx(events["player"].isna().sum())
    assert found["No. 4"] == pytest.approx((events["player"] == "No. 4").sum())


def test_the_keeper_plays_out_from_the_back(league, anchored):
    found = bm.analysis.breakdown(anchored, league.events, by="player", on="family")
    assert found.loc["No. 1"].idxmax() == "playing out from the back"
    assert found["attacks down the left"].idxmax() == "No. 11"


@pytest.mark.parametrize(
    "by", ["player", ["opponent", "state"], ["player", "recipient"], "network"]
)
def test_a_saved_fit_needs_no_events(league, anchored, tmp_path, by):
    anchored.save(tmp_path / "fit.nc")
    kept = bm.analysis.breakdown(bm.load(tmp_path / "fit.nc"), by=by)
    given = bm.analysis.breakdown(as_saved(anchored), league.events, by=by)
    assert kept.index.tolist() == given.index.tolist()
    np.testing.assert_allclose(kept, given, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "by", "message"),
    [
        (lambda t: t, "shirt", "not 'shirt'"),
        (lambda t: t.assign(network="elsewhere"), "player", "Unknown networks: 'elsewhere'"),
        (lambda t: t.assign(x=t["x"] * 100), "player", "read_events"),
    ],
)
def test_wrong_events_are_refused(tournament, point, change, by, message):
    with pytest.raises(bm.InputError, match=message):
        bm.analysis.breakdown(point, change(tournament.events), by=by)
