"""The usage programs of the guide to changing the model: their speed, and what they find."""

import ast
import sys
import warnings
from pathlib import Path

import numpy as np
import numpyro
import pandas as pd
from common import data_folder, raw_events, run_sections, split
from scipy import stats
from sklearn.linear_model import PoissonRegressor
from speed.clock import apart

import bayes_mrtensor as bm

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))
from tests.support import guides  # noqa: E402

FOLDS = 4
warnings.simplefilter("ignore", bm.FitWarning)  # the rows say what converged


def from_the_guide(name: str):
    """One of its programs, without running its fits."""
    code = ast.parse("\n".join(c for _, c in guides.code_of(ROOT / "docs/guides/extending.md")))
    code.body = [
        n for n in code.body if isinstance(n, ast.Import | ast.ImportFrom | ast.FunctionDef)
    ]
    exec(compile(code, "extending.md", "exec"), names := {})
    return names[name]


def with_matches(tensor: bm.Tensor) -> bm.Tensor:
    return tensor.with_matches(data_folder() / "world_cup_2018_matches.csv")


def _fitted(model: str, whole: bool) -> dict:
    train, test = split(raw_events())
    tensor = with_matches(bm.tensorize(raw_events()) if whole else train)
    options = (
        {"usage": from_the_guide(model)}
        if model != "effects"
        else {"effects": ("team", "opponent")}
    )
    fit = bm.fit_mcmc(tensor, prior="atlas", progress=False, **options)
    return {
        "model": model,
        "passes": tensor.total,
        "seconds": fit.seconds,
        "status": fit.status,
        "draws": fit.settings["draws"],
        "worst R-hat": fit.diagnostics["worst_rhat"].max(),
        "least ESS": fit.diagnostics["least_ess"].min(),
        "gain": np.nan if whole else fit.score(test) - bm.analysis.pooled_score(train, test),
    }


def joint():
    """Each fit has a new process, so its time includes compiling."""
    for model, whole in (("effects", True), ("with_goals", True), ("with_goals", False)):
        yield apart(_fitted, model, whole)


class Hidden(numpyro.primitives.Messenger):
    """Leave some networks' goals out of the likelihood."""

    def __init__(self, program, held):
        self.held = held
        super().__init__(program)

    def process_message(self, site):
        if site["name"] == "goals":
            site["fn"] = site["fn"].mask(~self.held)


def goals():
    """Whole matches' goals are held out. Every method sees all the passes."""
    tensor = with_matches(bm.tensorize(raw_events()))
    scored, match = tensor.table["goals_for"].to_numpy(), pd.factorize(tensor.table["match_id"])[0]
    fold = (np.random.default_rng(0).permutation(match.max() + 1) % FOLDS)[match]
    first_stage = bm.fit_mcmc(tensor, prior="atlas", progress=False)
    names = "mean", "joint", "embedding", "pass count"
    means, logs = (pd.DataFrame(0.0, range(len(fold)), names) for _ in range(2))
    for held in (fold == k for k in range(FOLDS)):
        program = Hidden(from_the_guide("with_goals"), held)
        fit = bm.fit_mcmc(tensor, prior="atlas", usage=program, chains=2, draws=100, progress=False)
        shares = fit.draws("shares") - fit.draws("shares").mean("network")
        drawn = np.exp(fit.draws("intercept") + shares.dot(fit.draws("beta"), dim="motif"))
        rates = {"mean": scored[~held].mean(), "joint": drawn.values.reshape(-1, len(fold))}
        axes = bm.analysis.mnir(first_stage.usage.values[~held], scored[~held, None]).coefficients
        for name, x in (
            ("embedding", first_stage.shares.values @ axes),
            ("pass count", np.log(tensor.totals.to_numpy())[:, None]),
        ):
            x = (x - x.mean()) / (x.std() or 1)
            rates[name] = PoissonRegressor(alpha=0).fit(x[~held], scored[~held]).predict(x)
        for name, rate in rates.items():
            rate = np.atleast_2d(rate + np.zeros(len(fold)))
            means.loc[held, name] = rate.mean(0)[held]
            logs.loc[held, name] = np.log(stats.poisson.pmf(scored, rate).mean(0))[held]
    for name in names[1:]:
        gains = (logs[name] - logs["mean"]).groupby(match).mean()
        yield {"by": name, "gain": gains.mean(), "error": gains.sem()} | {
            "correlation": np.corrcoef(means[name], scored)[0, 1]
        }


if __name__ == "__main__":
    run_sections(joint, goals)
