"""The counterpart of each of the paper's data figures and tables, on the 2018 World Cup.

Sections 4 and 5 are repeated twice: with the paper's estimator, and with the default posterior.
Figures go to out/paper, and tables to standard output.
"""

import matplotlib.pyplot as plt
import numpy as np
from common import OUT, posterior

import bayes_mrtensor as bm
from bayes_mrtensor.analysis.embedding import GALLERIES

FOLDER = OUT / "paper"


def save(axes, name: str) -> None:
    figure = np.ravel(axes)[0].get_figure(root=True)
    figure.savefig(FOLDER / f"{name}.png", dpi=100)
    plt.close(figure)


def raw_data(cup: bm.datasets.Competition, tensor: bm.Tensor) -> None:
    _, axes = plt.subplots(1, 2, figsize=(12, 4.9), layout="constrained")
    for ax, network in zip(axes, tensor.networks[-2:], strict=True):
        bm.plot.passes(cup.events, network, ax=ax)
    save(axes, "passes-in-the-final")
    print(tensor)
    for scale in (1, 2, 3):
        save(bm.plot.dissimilarity(tensor, cup.matches, scale=scale), f"bray-curtis-{scale}")
        pairs = bm.analysis.bray_curtis(tensor, cup.matches, scale=scale).to_numpy()
        print(f"mean Bray-Curtis at scale {scale}: {pairs[np.triu_indices(32, 1)].mean():.3f}")


def outcomes(cup: bm.datasets.Competition, fit: bm.Fit, name: str) -> None:
    print(f"\n=== {name}\n{fit}")
    save(bm.plot.dimensions(fit), f"{name}-dimensions")
    embedding = bm.analysis.embed(fit, cup.matches)
    save(bm.plot.embedding(embedding), f"{name}-embedding")
    for part, networks in enumerate(np.split(fit.tensor.networks.to_numpy(), 4), 1):
        save(bm.plot.embedding(embedding, networks=networks), f"{name}-embedding-part-{part}")
    for kind in GALLERIES:
        save(bm.plot.gallery(embedding, kind), f"{name}-{kind.replace(' ', '-')}")
    matches, effects = embedding.matches(), embedding.effects
    decided = matches[matches["goal_difference"] > 0]
    sure = effects[["p_positive", "p_negative"]].max(axis=1) >= 0.95
    print(
        embedding, f"{sure.sum()} of {len(sure)} signs have a probability of 0.95 or more", sep="\n"
    )
    print(f"the winner is ahead in {(decided['one_sided'] > 0).sum()} of {len(decided)} matches")
    for table in (matches[:10], matches[::-1][:10], bm.analysis.validate(fit, cup.matches)):
        print(table.round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    cup = bm.datasets.load("world_cup_2018")
    tensor = bm.tensorize(cup.events)
    raw_data(cup, tensor)
    settings = {"motifs": 500, "rank": 5, "prior": "log-sum", "algorithm": "gauss-seidel"}
    outcomes(cup, bm.fit_map(tensor, progress=False, **settings), "paper")
    fit = posterior(tensor, "world_cup_2018")
    outcomes(cup, fit, "posterior")
    save(bm.plot.motifs(fit, fit.stability.to_series().nlargest(5).index), "most-stable-motifs")
