"""How well a fit's method predicts held-out events of the same data, and why."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_mrtensor.checks import FitWarning, InputError, InputWarning, seed_number
from bayes_mrtensor.fitting.mcmc import baseline_argument, fit_mcmc
from bayes_mrtensor.fitting.point import fit_map
from bayes_mrtensor.fitting.variational import fit_svi
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.results.run import CONDITIONAL
from bayes_mrtensor.results.scoring import (
    check_scales,
    log_probabilities,
    pooled_log_probabilities,
    standard_error,
)
from bayes_mrtensor.tensor.tensor import has_a_coarse_tree

METHODS: dict[str, Callable[..., Fit]] = {
    "gibbs": partial(fit_mcmc, sampler="gibbs"),
    CONDITIONAL: partial(fit_mcmc, sampler=CONDITIONAL),
    "svi": fit_svi,
    "map": fit_map,
    "nuts": partial(fit_mcmc, sampler="nuts"),
}
_LEAST_EVENTS, _MANY_EVENTS = 100, 5000
#: Anchored chains start from the fit, and forget the held-out events within so many sweeps.
_FORGETS, _DRAWS = 12, 32


def arguments_of(fit: Fit, purpose: str) -> dict[str, Any]:
    """A fit's settings, less those that only say how it went. `purpose` is what needs them."""
    settings = {k: v for k, v in fit.settings.items() if k not in ("warm_start", "until_converged")}
    settings |= {"usage": contents(fit).program_for(purpose)} if "usage" in settings else {}
    return settings | ({"baseline": baseline_argument(fit)} if "baseline" in settings else {})


def can_evaluate(fit: Fit) -> bool:
    has_events = fit.tensor.total >= _LEAST_EVENTS and not has_a_coarse_tree(fit.tensor)
    return fit.method in METHODS and has_events


def is_due(fit: Fit) -> bool:
    """Whether `evaluate` could be called, and has not been."""
    has_code = "usage" not in fit.settings or contents(fit).usage is not None
    return can_evaluate(fit) and has_code and "one_pattern" not in contents(fit).run.baseline


def evaluate(fit: Fit, *, seed: int = 0, progress: bool = True) -> pd.DataFrame:
    """Repeat the fit's method on four fifths of its events, and score it on the rest.

    The error treats networks as the independent units, and is never less than the events alone
    would give. MCMC is repeated with two chains of half the length, which understates its gain a
    little. Anchored and conditional chains are shorter still, and the former start from the fit.
    The fit keeps the result, so that `save` and `write_report` need no further refit.

    Args:
        fit: From `fit_map`, `fit_svi` or `fit_mcmc`.
        seed: For the split.
        progress: Whether to show a progress bar.

    Returns:
        The `gain` in log-probability for each event, and its standard `error`, in two rows. "pooled
        histogram" is over one histogram for all networks, and much of that gain can be smoothing.
        "one pattern" is over the same refit with its intensities pooled over the networks, and is
        positive only if they really differ.

    Examples:
        >>> gains = bm.evaluate(fit, progress=False)
        >>> bool(gains.loc["one pattern", "gain"] > 2 * gains.loc["one pattern", "error"])
        True
    """
    if not isinstance(fit, Fit):
        raise InputError(f"evaluate takes a fit, not a {type(fit).__name__}.")
    if has_a_coarse_tree(fit.tensor):
        raise InputError(
            "These sets of nodes were found from all the events, so none can be held out. Fit at "
            "all scales, or split the tensor of all scales and then coarsen its parts."
        )
    if not can_evaluate(fit):
        raise InputError(
            f"It takes {_LEAST_EVENTS} events to hold some out, and there are {fit.tensor.total}."
            if fit.method in METHODS
            else "Your own model cannot be repeated here. Fit it to tensor.split(), and use score."
        )
    if contents(fit).reference_saw_the_events and not fit.prior.is_pinned:
        warnings.warn(
            "The reference was fitted to these networks, so it has seen the events that are held "
            "out, and the gains flatter the fit. Evaluate the fit that gave the reference.",
            FitWarning,
            stacklevel=2,
        )
    kept = contents(fit).run.baseline
    if kept.get("seed") != seed_number(seed):
        kept.update(_held_out(fit, seed, progress))
    rows = {
        "pooled histogram": (kept["score"] - kept["pooled"], kept["error"]),
        "one pattern": (kept["score"] - kept["one_pattern"], kept["one_pattern_error"]),
    }
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="over"), ["gain", "error"])


def _held_out(fit: Fit, seed: int, progress: bool) -> dict[str, float]:
    train, held_out = fit.tensor.split(0.8, seed=seed)
    settings, prior = arguments_of(fit, "evaluate"), cast(Any, fit.prior)
    if "most_motifs" in settings:  # its reference has seen the events that are now held out
        prior, settings["motifs"] = "pinned", settings.pop("most_motifs")
        settings["rank"] = settings.pop("rank_of_search", settings["rank"])
    if fit.method == CONDITIONAL:  # its effects are the tendencies', and play no part in a score
        settings.pop("effects", None)
    if "chains" in settings:
        settings["chains"] = min(settings["chains"], 2)
        settings |= {name: -(-settings[name] // 2) for name in ("warmup", "draws")}
    forgets = fit.method == "gibbs" and prior != "pinned" and "usage" not in settings
    if forgets and prior.anchor and settings["draws"] >= _DRAWS:
        settings |= {"init": fit, "warmup": _FORGETS, "draws": _DRAWS, "thin": 1}
    if fit.method == CONDITIONAL and settings["draws"] >= _DRAWS:  # it starts at its own mode
        settings |= {"warmup": _FORGETS, "draws": _DRAWS, "thin": 1}
    if prior == "pinned" and fit.tensor.total > _MANY_EVENTS * len(fit.tensor.networks):
        settings["draws"] = min(settings["draws"], _DRAWS)  # large networks' shares vary little
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        warnings.simplefilter("ignore", InputWarning)  # the fit itself has given them
        refit = METHODS[fit.method](train, prior=prior, progress=progress, **settings)
    again, train = contents(refit).draws, refit.tensor
    held_out = check_scales(train, held_out)
    ours = log_probabilities(again, train, held_out)
    pooled = pooled_log_probabilities(train, held_out)
    one_pattern = log_probabilities(again.pooled(), train, held_out)
    return {
        "seed": seed,
        "events": held_out.total,
        "score": float(np.average(ours, weights=held_out.counts)),
        "pooled": float(np.average(pooled, weights=held_out.counts)),
        "error": standard_error(ours - pooled, held_out),
        "one_pattern": float(np.average(one_pattern, weights=held_out.counts)),
        "one_pattern_error": standard_error(ours - one_pattern, held_out),
    }
