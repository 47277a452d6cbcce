"""Risk, players and graded findings on real data. It needs the files of build_measures.py.

Within a league, the differences between teams are learned on the other two. The motifs, the risk
and the threat have seen all three, and know nothing of teams.
"""

import json
import tarfile
import warnings
from contextlib import contextmanager
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
from build_atlas import LEAGUES
from build_measures import actions_of, differences, tensor_of, vectors
from common import OUT, data_folder, run_sections

import bayes_mrtensor as bm
from bayes_mrtensor.football import atlas
from bayes_mrtensor.football.datasets.open_data import action_rows
from bayes_mrtensor.football.measures import axes, catalogue
from bayes_mrtensor.football.measures.catalogue import Passes
from bayes_mrtensor.football.tendencies.observations import Observations
from bayes_mrtensor.football.tendencies.posterior import TendencyRun
from bayes_mrtensor.results.effects import Effects

CUP, EFFECTS = "world_cup_2018", ("team", "opponent", "side")
whole = cache(tensor_of)
vectors_of = cache(lambda name: vectors(whole(name)))


@contextmanager
def unseen(name: str):
    others = differences([vectors_of(league) for league in LEAGUES if league != name])
    with mock.patch.object(axes, "of_the_leagues", return_value=others):
        yield


def parts(name: str, first: int, matches: int) -> tuple[bm.Tensor, ...]:
    """A run of matches, and any others."""
    tensor = whole(name)
    order = pd.factorize(tensor.table["date"] + tensor.table["match_id"].astype(str), sort=True)[0]
    inside = (first <= order) & (order < first + matches)
    return tuple(tensor.select(tensor.networks[own]) for own in (inside, ~inside) if own.any())


def fitted(tensor: bm.Tensor, name: str, **options) -> bm.Fit:
    path = OUT / "fits" / f"tendencies-{name}.nc"
    if not path.exists():
        bm.fit_mcmc(tensor, prior="atlas", effects=EFFECTS, progress=False, **options).save(path)
    return bm.load(path)


def plain_players(tensor: bm.Tensor) -> pd.DataFrame:
    sums = Observations(tensor, Passes.of(tensor)).players
    each = sums[["completed", "threat"]].assign(completion=sums["completed"] - sums["expected"])
    return each.div(sums["attempts"], axis=0).assign(attempts=sums["attempts"])


def risk():
    rows = Passes.of(whole(CUP)).rows.query("attempt").dropna(subset="end_x")
    p, done = rows["expected"], rows["completed"]
    gaps = (done - p).groupby(pd.qcut(p, 10, labels=False)).mean()
    yield {"log loss": -np.log(p.where(done, 1 - p)).mean(), "worst tenth": gaps.abs().max()}


def results():
    """A team's lead over its opponents in some matches, against its goal difference in the rest."""
    for matches in (3, 17):
        found = []
        for name in LEAGUES:
            passes = Passes.of(whole(name))
            table, own = passes.played.table, catalogue.observed(passes)[["threat", "all passes"]]
            leads = 2 * own - own.groupby(table["match_id"]).transform("sum")
            goals, place = (
                table["goals_for"] - table["goals_against"],
                table.groupby("team").cumcount(),
            )
            for first in range(0, 38 - matches + 1, matches):
                run = place.between(first, first + matches - 1)
                rest = goals[~run].groupby(table["team"]).mean()
                found.append(leads[run].groupby(table["team"]).mean().corrwith(rest))
        yield {"matches": matches, **pd.DataFrame(found).mean()}


def recipients():
    """Inferred from passes and shots, against the team's next event of any kind in the source."""
    rows = []
    with tarfile.open(data_folder().parent / "wyscout-source.tar.xz") as archive:
        for member in (m for m in archive if m.isfile() and "processed-v2" in m.name):
            events = [
                e
                for e in json.load(archive.extractfile(member))["events"]
                if e["matchPeriod"] != "P"
            ]
            for place, event in enumerate(events):
                team, later = event["teamId"], events[place + 1 : place + 4]
                truth = next((e["playerId"] for e in later if e["teamId"] == team), 0)
                rows += [row | {"truth": truth} for row in action_rows([event], {team: team}, {})]
    table = pd.DataFrame(rows).drop(columns="player")
    read = bm.read_events(table, pitch="wyscout", direction="right", actions="all", quiet=True)
    named = read["recipient"].notna()
    right = read["recipient"][named].astype(int) == table["truth"][named]
    yield {"inferred": named.sum() / read["completed"].sum(), "right": right.mean()}


def roles():
    """Each role's mean gap to its team in completion, for `roles.IN_THE_LEAGUES`."""
    found = []
    for name in LEAGUES:
        observed = Observations(whole(name), Passes.of(whole(name)))
        sums = observed.players.assign(gap=lambda t: t["completed"] - t["expected"])
        of_team = sums.groupby("team")[["gap", "attempts"]].transform("sum")
        gaps = sums["gap"] / sums["attempts"] - of_team["gap"] / of_team["attempts"]
        found.append(pd.DataFrame({"gap": gaps, "role": observed.roles})[sums["attempts"] >= 200])
    for role, gaps in pd.concat(found).groupby("role")["gap"]:
        yield {"role": role, "players": len(gaps), "gap": gaps.mean(), "sd": gaps.std()}


def players():
    """From 8 rounds to the rest, for players with so many attempts in the first and in the rest."""
    for name in LEAGUES:
        early, late = parts(name, 0, 80)
        with unseen(name):
            drawn = TendencyRun.finished(Observations(early, Passes.of(early)), (4, 125), 0)
        before = plain_players(early).assign(
            **{f"our {k}": v.mean((0, 1)) for k, v in drawn.players.items()}
        )
        both = before.join(plain_players(late).add_prefix("later "), how="inner")
        for least in ([20, 100], [100, 300]):
            r = both[(both[["attempts", "later attempts"]] >= least).all(axis=1)].corr()
            yield (
                {"league": name, "attempts": least}
                | r["later completion"][["our completion", "completion", "completed"]].to_dict()
                | r["later threat"][["our threat", "threat"]].to_dict()
            )


def in_kinds(values: pd.DataFrame) -> pd.DataFrame:
    reference = atlas.load()
    shares = values[list(reference.names)]
    return values.join(shares.T.groupby(np.array(reference.families)).sum().T)


def drift():
    """How much more alike a team's matches are if they are within three of each other."""
    for half in ("team", "opponent"):
        found = []
        for name in LEAGUES:
            table, values = vectors_of(name)
            values = in_kinds(values).drop(columns=list(atlas.load().names))
            for _ in range(5):
                for own in ("team", "opponent"):
                    values = values - values.groupby(table[own]).transform("mean")
            values = values / values.std()
            lagged = [
                (values * values.groupby(table[half]).shift(k)).mean(axis=None)
                for k in range(1, 38)
            ]
            found.append(np.average(lagged[:3], weights=[3, 2, 1]) - np.mean(lagged[3:25]))
        yield {"half": half, "drift": np.mean(found)}


def held(fit: bm.Fit, rest: bm.Tensor) -> pd.DataFrame:
    """Its findings about teams, other than volume, and whether each has its sign in the rest."""
    found = bm.analysis.findings(fit, confidence="likely")
    found = found.query("aspect in ('style', 'against') and level != 'all'")
    passes, people = Passes.of(rest), plain_players(rest)
    values = in_kinds(axes.motif_shares(rest, passes.played)).join(catalogue.observed(passes))
    means = {
        a: values.groupby(passes.played.table[h]).mean()
        for a, h in (("style", "team"), ("against", "opponent"))
    }

    def later(row) -> float:
        if row.level == "player":
            return people[row.kind].get((row.team, row.player), np.nan) - row.expected
        return means[row.aspect].at[row.team, row.kind] - means[row.aspect][row.kind].mean()

    roles = fit.tendencies.observations.roles
    found["role"] = [roles.get((row.team, row.player)) for row in found.itertuples()]
    found = found.assign(later=[*map(later, found.itertuples())]).dropna(subset="later")
    return found.assign(held=found["later"] * found["difference"] > 0)


def after_four_rounds() -> pd.DataFrame:
    found = []
    for name in LEAGUES:
        for first in (0, 160, 330):
            run, rest = parts(name, first, 40)
            with unseen(name):
                fit = fitted(run, f"{name}-{first}", sampler="conditional")
                found.append(held(fit, rest).assign(league=name))
    return pd.concat(found)


def findings():
    found = after_four_rounds()
    found["sort"] = found["aspect"].mask(found["level"] == "player", "player " + found["kind"])
    for keys, teams in (([], 180), (["league"], 60), (["sort"], 180)):
        for key, own in found.groupby([*keys, "confidence"]):
            yield {
                "of": " ".join(key),
                "for each team": len(own) / teams,
                "held": own["held"].mean(),
            }
    passers = found[found["sort"] == "player completion"]
    expected = {"forward": -1, "centre-back": 1}
    obvious = passers["role"].map(expected) == np.sign(passers["difference"])
    yield {"of": "passers", "loose forwards and safe centre-backs": obvious.mean()}


def cup():
    found = bm.analysis.findings(fitted(whole(CUP), CUP), confidence="likely").query(
        "level != 'all'"
    )
    for name, rows in {"all": found, "without players": found.query("level != 'player'")}.items():
        each = rows.groupby("team").size()
        yield {"findings": name, "teams with one": len(each), "with three": (each >= 3).sum()}


def dealt(name: str, matches: int, seed: int) -> bm.Tensor:
    """Real matches, given at random to the first fixtures of a competition."""
    rng, table = np.random.default_rng(seed), whole(name).table
    fixtures = parts(name, 0, matches)[0].table.sort_values("match_id")
    sides = table.sample(frac=1, random_state=rng)
    sides = sides.iloc[np.argsort(pd.factorize(sides["match_id"])[0], kind="stable")][
        : len(fixtures)
    ]
    labels = fixtures[["match_id", "team"]].set_axis(sides.index)
    events = actions_of(name)
    chosen = events.drop(columns=labels.columns).join(labels, on="network", how="inner")
    chosen["network"], chosen.attrs = (
        chosen["match_id"].astype(str) + " " + chosen["team"],
        events.attrs,
    )
    about = fixtures[["match_id", "team", "side"]].assign(minutes=sides["minutes"].to_numpy())
    return bm.tensorize(chosen).with_matches(about.reset_index(drop=True))


def shuffled():
    for name, matches in ((CUP, 64), ("spain_2017", 40)):
        found = []
        for seed in range(10):
            with unseen(name):
                fit = fitted(
                    dealt(name, matches, seed),
                    f"dealt-{name}-{seed}",
                    chains=2,
                    draws=20,
                    seed=seed,
                )
                rows = bm.analysis.findings(fit, confidence="likely").dropna(subset="team")
            grades = rows["confidence"].value_counts()
            found.append(
                (grades.get("clear", 0) > 0, len(rows) / fit.tensor.table["team"].nunique())
            )
        clear, likely = np.mean(found, 0)
        yield {
            "matches of": name,
            "reports": len(found),
            "with a clear one": clear,
            "findings a team": likely,
        }


def forecasts():
    """Of the last quarter. `independent` is the forecast from the motif model's own effects."""
    for name in (CUP, *LEAGUES):
        train, test = parts(name, 0, 3 * len(whole(name).networks) // 8)
        row, short = {"competition": name}, {} if name == CUP else {"chains": 2, "draws": 60}
        with unseen(name):
            fit = fitted(train, f"{name}-quarters", **short)
            for which in ("gain", "independent"):
                forecast = fit.forecast(test.table)
                low, high = forecast.interval("rates").values
                row[which] = forecast.score(test) - bm.analysis.pooled_score(train, test)
                row[f"{which} covered"] = ((low <= test.totals) & (test.totals <= high)).mean()
                vars(fit._contents)["effects"] = Effects.of(
                    fit._contents.draws, fit._contents.design
                )
        yield row


if __name__ == "__main__":
    warnings.simplefilter("ignore", bm.FitWarning)
    # Findings come from the tendencies, so the motifs' chains need not pass their own checks.
    mock.patch("bayes_mrtensor.analysis.differences.obstacle", return_value="").start()
    sections = risk, results, recipients, roles, players, drift, findings, cup, shuffled, forecasts
    run_sections(*sections)
