"""Build the atlas from the English, French and Spanish leagues. docs/atlas.md has the method.

    choose   score each size and strength on Spain, with an atlas of England and France
    build    fit the atlas to all three, and draw its motifs for naming
    compare  score that against the shipped atlas
    write    join the names, and write the package's files and the docs' pictures

The long fits are kept in out/fits. Sampling rounds differently on another machine, and so finds
other motifs: `write` refuses names that were given to other pictures.
"""

import json
import sys
import textwrap
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import OUT, data_folder, show, split

import bayes_mrtensor as bm
from bayes_mrtensor.datasets.open_data import CREDIT
from bayes_mrtensor.plot.flows import KEY, draw_table
from bayes_mrtensor.references.reference import Reference
from bayes_mrtensor.space.source import COORDINATES, Source
from bayes_mrtensor.space.tiles import to_grid

LEAGUES = ("england_2017", "france_2017", "spain_2017")
SIZES, STRENGTHS = (48, 40, 32, 24), (20_000, 40_000, 80_000)
#: What `choose` led to, and the version that it makes.
SIZE, STRENGTH, VERSION = 40, 40_000, 1
NAMES = Path(__file__).with_name("atlas_names.csv")
#: Merged motifs need more components than the 16 that they were found with.
RANK = 24
#: Shorter than the defaults, which take half an hour on three leagues.
SAMPLING = {"chains": 2, "warmup": 1000, "draws": 50, "thin": 32, "progress": False}
#: A rarer motif is a fault in the data of a few matches, and its usages mix badly.
LEAST_POPULARITY = 0.3
STRAY_SHARE = 3e-4
#: Long passes of one match into the far right corner. The left one gets more in 2% of matches.
MOST_INTO_THE_CORNER = 5


def dithered(name: str) -> pd.DataFrame:
    """Passes without placeholders, each moved at random within what rounds to its coordinates.

    A tile spans 12 or 13 of Wyscout's whole numbers, which would otherwise stripe the motifs.
    """
    path, columns = data_folder() / f"{name}_passes.csv.gz", list(COORDINATES)
    events = bm.read_events(path, pitch="wyscout", placeholders="drop", quiet=True)
    # In some early matches the placeholder (100, 100) is blurred, and would become a motif.
    blurred = (events["x"] < 0.65) & (events["end_x"] >= 0.85) & (events["end_y"] <= 0.15)
    by_match = blurred.groupby(events["match_id"])
    events = events[by_match.transform("sum") <= MOST_INTO_THE_CORNER].copy()
    rng = np.random.default_rng(LEAGUES.index(name))
    moved = events[columns] + rng.uniform(-0.005, 0.005, (len(events), 4))
    events[columns] = 1 - abs(1 - abs(moved))
    return events


def tensor_of(leagues: tuple[str, ...]) -> bm.Tensor:
    events = pd.concat(map(dithered, leagues), ignore_index=True)
    return bm.tensorize(Source(", ".join(leagues), CREDIT, frame="pitch").attach(events))


def kept(name: str, make) -> bm.Fit:
    """A long fit, which is made only once."""
    if not (path := OUT / "fits" / f"atlas-{name}.nc").exists():
        make().save(path)
    return bm.load(path)


def ladder(leagues: tuple[str, ...], sizes: tuple[int, ...] = SIZES):
    """The leagues' recurring motifs, joined down to at most each size."""
    name = "".join(league[0] for league in leagues)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)  # what the chains disagree on is joined
        own = kept(f"{name}-own", lambda: bm.fit_mcmc(tensor_of(leagues), **SAMPLING))
    for size in sizes:
        find = partial(bm.find_reference, own, motifs=size, rank=RANK, progress=False)
        yield kept(f"{name}-{size}", find)


def choose() -> None:
    """Three tournaments' worth of Spanish matches, as a user would read them."""
    path = data_folder() / f"{LEAGUES[2]}_passes.csv.gz"
    events = bm.read_events(path, pitch="wyscout", quiet=True)
    block = pd.factorize(events["match_id"])[0] // 64
    splits, rows = [split(events[block == number]) for number in (0, 2, 4)], []
    for size, fit in zip(SIZES, ladder(LEAGUES[:2]), strict=True):
        for strength in STRENGTHS if size == SIZE else (STRENGTH,):
            prior = bm.Anchored(fit, strength=strength)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", bm.FitWarning)  # the table gives R-hat
                fits = [
                    bm.fit_mcmc(train, prior=prior, draws=125, progress=False)
                    for train, _ in splits
                ]
            gains = [
                f.score(s[1]) - bm.analysis.pooled_score(*s)
                for f, s in zip(fits, splits, strict=True)
            ]
            checks = pd.concat([f.diagnostics for f in fits])
            rows.append(
                {
                    "motifs": len(fit.ranks),
                    "strength": strength,
                    "gain × 100": 100 * np.mean(gains),
                    "worst R-hat": checks["worst_rhat"].max(),
                    "least ESS": checks["least_ess"].min(),
                }
            )
            print(rows[-1], file=sys.stderr, flush=True)
    show(rows)


def with_a_home_for_strays(counts: np.ndarray) -> np.ndarray:
    """Give one slight component to passes from anywhere into a team's own left corner.

    Early matches have Wyscout's placeholder (0, 0) blurred too. With no home for it, each chain
    bends another motif, and they never agree. The motif that most often ends there takes it.
    """
    sizes, corner = counts[:, :, 0].sum(-1), 2  # the level of low x and high y
    ending_there = sizes * (counts[:, :, 1::2, corner] / sizes[..., None]).prod(-1)
    host, strays = ending_there.sum(1).argmax(), counts.sum((0, 1)) / sizes.sum()
    strays[1::2] = np.eye(4)[corner]
    counts[host, sizes[host].argmin()] = STRAY_SHARE * sizes.sum() * strays
    return counts


def unnamed(leagues: tuple[str, ...] = LEAGUES) -> Reference:
    (fit,) = ladder(leagues, (SIZE,))
    reference = bm.Anchored(fit).reference
    scale = fit.tensor.total / reference.events  # it also passes on the settling prior's
    common = reference.popularity >= LEAST_POPULARITY
    return replace(
        reference,
        counts=with_a_home_for_strays(scale * reference.counts[common]),
        popularity=reference.popularity[common],
        names=("",) * common.sum(),
    )


def fingerprints(reference: Reference) -> list[str]:
    """Each motif's mean start and end, in hundredths of the pitch."""
    grids, middles = to_grid(reference.flows(3), 3), 100 * (np.arange(8) + 0.5) / 8
    means = [np.moveaxis(grids, axis, 1).sum((2, 3, 4)) @ middles for axis in range(1, 5)]
    return [" ".join(f"{value:.0f}" for value in row) for row in np.transpose(means)]


def draw(reference: Reference, motifs: list[int], path: Path, columns: int = 3) -> None:
    rows, grids = -(-len(motifs) // columns), to_grid(reference.flows(3), 3)
    figure, axes = plt.subplots(
        rows, columns, figsize=(3.2 * columns, 2.6 * rows + 0.4), layout="constrained"
    )
    for ax in axes.flat:
        ax.set_axis_off()
    for ax, h in zip(axes.flat, motifs, strict=False):
        draw_table(ax, grids[h], reference.source)
        ax.set_title(textwrap.fill(f"{h}. {reference.names[h]}", 36), fontsize=10)
    figure.supxlabel(f"The attack runs to the right.  {KEY}\n{CREDIT}", fontsize=8)
    figure.savefig(path, dpi=90)
    plt.close(figure)


def build() -> None:
    reference = unnamed()
    reference = replace(reference, names=tuple(fingerprints(reference)))
    motifs = list(range(len(reference.names)))
    for first in motifs[::12]:
        draw(reference, motifs[first : first + 12], OUT / f"unnamed-{first}.png", 4)


def compare() -> None:
    """A new version should ship only if it is clearly better, on passes that neither has seen."""
    path = data_folder() / "world_cup_2018_passes.csv.gz"
    train, test = split(bm.read_events(path, pitch="wyscout", quiet=True))
    rows = []
    for name, reference in (("shipped", "atlas"), ("rebuilt", unnamed())):
        fit = bm.fit_mcmc(train, prior=bm.Anchored(reference), draws=125, progress=False)
        gain = fit.score(test) - bm.analysis.pooled_score(train, test)
        worst = fit.diagnostics["worst_rhat"].max()
        rows.append({"atlas": name, "motifs": len(fit.ranks), "gain": gain, "worst R-hat": worst})
    show(rows)


def write() -> None:
    reference, names = unnamed(), pd.read_csv(NAMES)
    order = pd.Index(fingerprints(reference)).get_indexer(names["fingerprint"])
    if sorted(order) != list(range(len(reference.counts))):
        raise SystemExit(f"{NAMES.name} names other motifs. Run build, and name its pictures.")
    source = Source(
        "the English, French and Spanish leagues of 2017/18", CREDIT, frame="pitch", grid="wyscout"
    )
    atlas = Reference(
        reference.counts[order],
        reference.popularity[order],
        reference.concentration,
        tuple(names["name"]),
        tuple(names["family"]),
        source,
        VERSION,
    )
    words, arrays = atlas.record()
    stem = Path(bm.__file__).parent / "references" / "atlas" / f"atlas-{VERSION}"
    stem.with_suffix(".json").write_text(json.dumps(words, indent=1) + "\n", encoding="utf-8")
    np.savez_compressed(stem.with_suffix(".npz"), **arrays)
    (folder := Path("docs/atlas")).mkdir(exist_ok=True)
    for family, own in names.groupby("family", sort=False):
        draw(atlas, list(own.index), folder / f"{family.replace(' ', '-')}.png")


if __name__ == "__main__":
    commands = {"choose": choose, "build": build, "compare": compare, "write": write}
    if len(sys.argv) != 2 or sys.argv[1] not in commands:
        raise SystemExit(__doc__)
    commands[sys.argv[1]]()
