"""A fit in a few lines, and its verdict in words."""

import numpy as np

from bayes_mrtensor.checks import Summary, listing
from bayes_mrtensor.models.offsets import LEARNED
from bayes_mrtensor.models.priors import summary_of
from bayes_mrtensor.results import arviz, convergence
from bayes_mrtensor.results.alignment import STABLE
from bayes_mrtensor.results.contents import Contents
from bayes_mrtensor.results.effects import MODEL_NAMES, MOTIFS
from bayes_mrtensor.results.marks import levels_of
from bayes_mrtensor.results.run import Status


def verdict(fit: Contents) -> str:
    """The run's reason for stopping; then any bound that it reached, and what it leaves out."""
    reason, bound = fit.run.stop_reason, fit.reached_bound
    if not fit.run.diagnostics:
        return f"{reason}. {bound}" if bound else reason
    if fit.run.status is not Status.CONVERGED:  # the bound may be the cause, so it comes first
        return f"{bound} {reason}".strip()
    return " ".join(filter(None, [reason, *_exceptions(fit), bound]))


def _exceptions(fit: Contents) -> list[str]:
    """What `to_arviz` exports, and a verdict of convergence is not true of."""
    sentences, networks = (
        [convergence.exceptions(arviz.variables_to_check(fit))],
        len(fit.tensor.networks),
    )
    if networks > convergence.MOST_NETWORKS:
        sentences.append(
            f"Of the {networks:,} networks, {convergence.MOST_NETWORKS} were checked singly."
        )
    if fit.run.method != "samples" and fit.effects_model == MOTIFS and fit.observations:
        sentences.append("fit.tendencies (team_*, opponent_*, player_*) has a verdict of its own.")
    return sentences if fit.holds_motifs else [*sentences, "Loadings and weights were not checked."]


def _baseline_in_words(fit: Contents) -> str:
    if "decay" in fit.draws.sites:
        return "a learned baseline"
    if fit.run.method == "samples":
        return "your own baseline"
    return (
        "a learned baseline, pinned with them"
        if fit.run.settings.get("baseline") == LEARNED
        else "a fixed baseline"
    )


def of(fit: Contents, status: str) -> Summary:
    ranks = np.count_nonzero(fit.supported_weights, axis=1)
    tensor, (chains, draws) = fit.tensor, fit.draws.shape
    of_the_bound = "" if fit.prior.anchor else f" in use of {fit.run.settings['motifs']}"
    rows = {
        "prior": "your own" if fit.run.method == "samples" else summary_of(fit.prior),
        "motifs": f"{len(ranks)}{of_the_bound}, with ranks {ranks.min()} to {ranks.max()}",
    }
    if fit.draws.baseline:
        rows["tilting"] = _baseline_in_words(fit)
    if levels := levels_of(tensor):
        rows["marks"] = ", ".join(f"{name} ({len(own)} levels)" for name, own in levels.items())
    if "usage" in fit.run.settings:
        rows["usage"] = f"your program {fit.run.settings['usage']}"
    if fit.draws.user and fit.draws.user.posterior:
        rows["sites"] = listing(fit.draws.user.posterior, most=12)
    if fit.design and fit.design.slopes:
        rows["slopes"] = ", ".join(fit.design.slope_names)
    if fit.design and fit.design.terms:
        rows["effects"] = ", ".join(f"{t.name} ({len(t.groups)})" for t in fit.design.terms)
        rows["effects"] += f", from {MODEL_NAMES[fit.effects_model]}"
    if fit.draws.stability is not None and not fit.prior.anchor:
        rows["stable"] = (
            f"{np.sum(fit.draws.stability >= STABLE)} motifs came out alike in the chains"
        )
    if fit.run.method != "map":
        rows["draws"] = f"{chains} × {draws}"
    rows |= {"time": f"{fit.run.seconds:.1f} s", "status": status}
    if fit.misfit.remarks:
        rows["warning"] = " ".join(fit.misfit.remarks)
    simulated = " (simulated)" if tensor.source.simulated else ""
    heading = (
        f"Fit by {fit.run.method} to {tensor.total:,} events{simulated} "
        f"in {len(tensor.networks):,} networks, at {tensor.scales} scales"
    )
    return Summary(heading, rows)
