"""From an archive of events to a reference."""

import warnings
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray

from bayes_mrtensor.checks import FitWarning, InputError, whole_number
from bayes_mrtensor.fitting.mcmc import baseline_argument, fit_mcmc
from bayes_mrtensor.models.factors import Factors
from bayes_mrtensor.models.priors import Anchored
from bayes_mrtensor.models.reference import Reference
from bayes_mrtensor.results.alignment import STABLE, agreement, chain_means
from bayes_mrtensor.results.components import joined
from bayes_mrtensor.results.draws import Draws, motifs_of
from bayes_mrtensor.results.fit import Fit, contents, fit_of
from bayes_mrtensor.space.motif_names import names_of, names_on_nodes
from bayes_mrtensor.space.tiles import to_grid
from bayes_mrtensor.tensor.tensor import Tensor, pairs_in

# Enough to keep the motifs' labels while they settle, and slight beside the archive.
_MOST_STRENGTH, _SHARE_OF_STRENGTH = 5000.0, 0.1
_SETTLING: dict[str, Any] = {"chains": 1, "warmup": 150, "draws": 50, "thin": 3}


def find_reference(
    archive: Tensor | Fit,
    *,
    motifs: int | None = None,
    rank: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Fit:
    """The motifs of an archive that recur between independent chains, ready for `Anchored`.

    A motif that does not recur joins the one that it is hardest to tell from, until every motif has
    a stability of 0.8. The joined motifs then settle in one short chain.

    Args:
        archive: Its counts. Or, to choose the settings yourself, their fit by `fit_mcmc` with own
            motifs and several chains.
        motifs: The most motifs. The nearest pairs are joined down to that, and fewer converge
            sooner as a reference.
        rank: The components of a motif: by default half as many again as it was found with.
        seed: The same seed gives the same reference.
        progress: Whether to show progress bars.

    Returns:
        A fit of the archive with those motifs, whose `stability` is that of the independent chains.
        Give it to `Anchored`, or save it for `--reference`.

    Examples:
        >>> archive = bm.tensorize(bm.datasets.simulate(teams=8, rounds=7, passes=300).events)
        >>> short = {"motifs": 24, "rank": 5, "chains": 2, "warmup": 100, "draws": 100, "thin": 3}
        >>> own = bm.fit_mcmc(archive, progress=False, **short)
        >>> reference = bm.find_reference(own, progress=False)
        >>> bool((reference.stability >= 0.8).all())
        True
        >>> prior = bm.Anchored(reference)
    """
    motifs = None if motifs is None else whole_number("motifs", motifs)
    rank = None if rank is None else whole_number("rank", rank, high=100)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # what the chains disagree on is joined
        unjoined = (
            archive
            if isinstance(archive, Fit)
            else fit_mcmc(archive, prior="hierarchical", seed=seed, progress=progress)
        )
        if unjoined.prior.anchor or contents(unjoined).draws.stability is None:
            raise InputError(
                "This fit cannot say which motifs recur. That takes fit_mcmc with own motifs, and "
                "several chains from their own starts. Give its tensor, or Anchored(fit) as it is."
            )
        groups, stability = recurring_groups(contents(unjoined).draws, motifs)
        rank = rank or min(-(-3 * unjoined.settings["rank"] // 2), 100)
        found = contents(unjoined)
        merged = joined(found.reference, replace(found.draws, pairs=None), groups, rank)
        merged = replace(merged, names=_names(merged, unjoined.tensor))
        strength = min(_MOST_STRENGTH, _SHARE_OF_STRENGTH * unjoined.tensor.total)
        prior = Anchored(merged, strength=strength)
        options = _SETTLING | {"baseline": baseline_argument(unjoined)}
        fit = fit_mcmc(unjoined.tensor, prior=prior, seed=seed, progress=progress, **options)
    settled = contents(fit)
    return fit_of(replace(settled, draws=replace(settled.draws, stability=stability)))


def _names(reference: Reference, tensor: Tensor) -> tuple[str, ...]:
    if pairs := pairs_in(tensor):
        each = (
            Factors(phi[None], omega[None], None)
            for phi, omega in zip(*reference.mean, strict=True)
        )
        flows = (motifs_of(one, pairs.scales, pairs, reference.own_baseline)[0] for one in each)
        return tuple(names_on_nodes(flows, pairs.nodes, pairs.scales))
    scale = min(reference.scales, 4)
    return tuple(names_of(list(to_grid(reference.flows(scale), scale)), tensor.source))


# Joining a posterior's motifs until each is one that independent chains agree on.


def recurring_groups(draws: Draws, most: int | None = None) -> tuple[list[list[int]], NDArray]:
    """Groups of the listed motifs, largest first, and the stability of each group's sum.

    The least stable group joins its nearest, until all are stable. Then the nearest pairs join,
    until there are no more than `most`. Every event keeps a motif.
    """
    groups = [[h] for h in range(draws.in_use)]
    flows = list(chain_means(draws)[:, : draws.in_use].swapaxes(0, 1))
    usage = list(draws.flat("usage").mean(0, dtype=float).T[: draws.in_use])
    pooled, events = np.sum(flows, (0, 1)) + 1e-12, np.sum(usage, 0) + 1e-12

    def loss(pair: tuple[int, int]) -> float:
        """To second order, the log-likelihood lost by giving the two one usage."""
        (a, b), (first, second) = (usage[h] for h in pair), (_unit(flows[h]) for h in pair)
        moved = (a * b.sum() - b * a.sum()) / (a.sum() + b.sum())
        return (moved**2 / events).sum() * ((first - second) ** 2 / pooled).sum()

    while True:
        stability = agreement(np.stack(flows, 1))
        least = int(stability.argmin())
        pairs = list(combinations(range(len(groups)), 2))
        if stability[least] < STABLE:
            pairs = [pair for pair in pairs if least in pair]
        elif most is None or len(groups) <= most:
            pairs = []
        if not pairs:
            order = np.argsort([-of_group.sum() for of_group in usage], kind="stable")
            return [groups[h] for h in order], stability[order]
        h, g = min(pairs, key=loss)
        groups[h], flows[h], usage[h] = (
            groups[h] + groups.pop(g),
            flows[h] + flows.pop(g),
            usage[h] + usage.pop(g),
        )


def _unit(flow: Float[NDArray, "chain cell"]) -> Float[NDArray, "cell"]:
    return flow.sum(0) / flow.sum()
