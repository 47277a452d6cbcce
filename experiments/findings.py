"""How often one match has a finding where its sides do not differ, and how passes cluster."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import run_sections

import bayes_mrtensor as bm
from bayes_mrtensor.football import atlas
from bayes_mrtensor.football.findings.scouting import Scouting

fit = partial(bm.fit_mcmc, prior="atlas", chains=2, draws=150, progress=False)


def about_a_team(result: bm.Fit) -> bool:
    """Any marked row counts, a zone's too."""
    table = bm.analysis.comparisons(result)
    return bool((table["supported"] & table["team"].notna()).any())


def matches():
    """Two sides with the leagues' average mix, exactly or give or take the day's form."""
    reference, rng, reports = atlas.load(), np.random.default_rng(0), 50
    average = reference.popularity.astype(float)
    for form in (False, True):
        found = []
        for seed in range(reports):
            mix = rng.dirichlet(average, 2) if form else np.tile(average / average.sum(), (2, 1))
            counts = rng.poisson(np.tensordot(380 * mix, reference.flows(3), 1))
            tensor = bm.Tensor.from_adjacency(counts)
            sides = pd.DataFrame({"network": [0, 1], "match_id": 1, "team": ["A", "B"]})
            found.append(about_a_team(fit(tensor.with_matches(sides), seed=seed)))
        yield {"form": form, "reports": reports, "with a finding": sum(found)}


def clustering():
    """How many times more a match's two halves differ than independent passes would allow."""
    for name in ("england_2017", "france_2017", "spain_2017"):
        events = bm.datasets.load(name, progress=False).events
        events = events[pd.factorize(events["match_id"])[0] < 100].query("state == 'level'")
        scouting = Scouting(fit(bm.tensorize(events), draws=25))
        attributed, members = scouting.events, scouting.sets.main.members
        by_cell = attributed.probabilities @ members
        sums, squares = (attributed.by(["network"], v).to_numpy() for v in (by_cell, by_cell**2))
        spread = squares / sums.sum(1, keepdims=True) - (sums / sums.sum(1, keepdims=True)) ** 2
        middle = events.groupby("network")["minute"].transform("median")
        halves = bm.analysis.breakdown(
            scouting.fit, events.assign(late=events["minute"] > middle), by=["late", "network"]
        )
        networks = scouting.fit.tensor.networks
        early, late = (halves.loc[half].reindex(networks) @ members for half in (False, True))
        a, b = early.sum(axis=1).to_numpy()[:, None], late.sum(axis=1).to_numpy()[:, None]
        enough = (np.minimum(a, b) >= 40).ravel()
        ratios = (early / a - late / b)[enough] ** 2 / (spread * (1 / a + 1 / b).clip(0, 1))[enough]
        yield {"league": name, "spells": enough.sum(), "clustering": ratios.mean(axis=None)}


if __name__ == "__main__":
    warnings.simplefilter("ignore", bm.FitWarning)
    warnings.simplefilter("ignore", RuntimeWarning)  # some networks have no level spell
    run_sections(matches, clustering)
