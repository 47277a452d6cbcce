import bayes_mrtensor as bm
from tests.support.settings import ALDER


def test_networks_split_by_state_are_joined_into_matches(league):
    events = league.events.assign(network=lambda t: t["network"] + t["state"])
    fit = bm.fit_map(bm.tensorize(events), prior="atlas", max_iter=5, progress=False)
    rows = bm.analysis.timeline(fit, ALDER)["events"].groupby("match_id").first()
    assert rows.to_dict() == events[events["team"] == ALDER].groupby("match_id").size().to_dict()
