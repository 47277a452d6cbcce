"""Whether a fit's method beats one pooled histogram on held-out events of the same data."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bayes_mrtensor.checks import FitWarning
from bayes_mrtensor.fitting.mcmc import fit_mcmc
from bayes_mrtensor.fitting.point import fit_map
from bayes_mrtensor.fitting.variational import fit_svi
from bayes_mrtensor.results.fit import Fit
from bayes_mrtensor.results.scoring import log_probabilities, pooled_log_probabilities

METHODS: dict[str, Callable[..., Fit]] = {
    "gibbs": partial(fit_mcmc, sampler="gibbs"),
    "svi": fit_svi,
    "map": fit_map,
    "nuts": partial(fit_mcmc, sampler="nuts"),
}
_LEAST_EVENTS = 100


def with_baseline(fit: Fit, *, progress: bool) -> Fit:
    """The fit, with the result of repeating it on four fifths of its events.

    Scoring the fit itself would reward overfitting. MCMC is repeated with two chains of half the
    length, which understates its gain a little.
    """
    if fit._run.baseline or fit.method not in METHODS or fit.tensor.total < _LEAST_EVENTS:
        return fit
    train, held_out = fit.tensor.split(0.8)
    settings = {name: value for name, value in fit.settings.items() if name != "warm_start"}
    if "chains" in settings:
        settings["chains"] = min(settings["chains"], 2)
        settings |= {name: -(-settings[name] // 2) for name in ("warmup", "draws")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        again = METHODS[fit.method](train, prior=fit.prior, progress=progress, **settings)
    ours = log_probabilities(again._draws, train, held_out)
    pooled = pooled_log_probabilities(train, held_out)

    def mean(values: np.ndarray) -> float:
        return float(np.average(values, weights=held_out.counts))

    gain = mean(ours - pooled)
    error = float(np.sqrt(mean((ours - pooled - gain) ** 2) / held_out.total))
    baseline = {
        "events": held_out.total,
        "score": mean(ours),
        "pooled": mean(pooled),
        "error": error,
    }
    return replace(fit, _run=replace(fit._run, baseline=baseline))
