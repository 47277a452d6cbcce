"""Build the atlas from the English, French and Spanish leagues. docs/atlas.md has the method.

    choose   score each size and strength on Spain, with an atlas of England and France
    build    fit the atlas to all three, and draw its motifs for naming
    write    join the names, and write the package's files and the docs' pictures

The long fits are kept in out/fits. Sampling rounds differently on another machine, so `write`
refuses names that were given to other pictures.
"""

import json
import sys
import textwrap
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import mirrored
import numpy as np
import pandas as pd
from common import OUT, data_folder, show, split

import bayes_mrtensor as bm
from bayes_mrtensor.football import atlas
from bayes_mrtensor.football.datasets.open_data import CREDIT
from bayes_mrtensor.models.reference import Reference
from bayes_mrtensor.plot.flows import KEY, draw_table
from bayes_mrtensor.space.source import COORDINATES, Source
from bayes_mrtensor.space.tiles import to_grid

LEAGUES = ("england_2017", "france_2017", "spain_2017")
#: Motifs of version 1 that are near mirror images, and are tied.
PAIRS = [(0, 1), (4, 5), (6, 7), (8, 9), (13, 17), (15, 19), (16, 20), (23, 24), (25, 30), (26, 38)]
PAIRS += [(27, 31), (28, 32), (35, 36)]
#: For each size, the pairs, and the motifs that get a new twin. The others are their own mirror.
TIES = {41: ([*PAIRS, (14, 18)], [29, 34]), 44: (PAIRS, [29, 34, 14, 18, 21])}
STRENGTHS = 20_000, 40_000, 80_000
#: What `choose` led to, and the version that it makes.
SIZE, STRENGTH, VERSION = 44, 40_000, 2
RANK, WARMUP, SWEEPS = 24, 500, 1000
NAMES = Path(__file__).with_name("atlas_names.csv")
#: For Wyscout's two placeholders: the motif that houses them, and the level of their corner.
STRAYS, STRAY_SHARE = {4: 2, 39: 1}, 3e-4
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


def choose() -> None:
    """Three tournaments' worth of Spanish matches, as a user would read them."""
    path = data_folder() / f"{LEAGUES[2]}_passes.csv.gz"
    events = bm.read_events(path, pitch="wyscout", quiet=True)
    block = pd.factorize(events["match_id"])[0] // 64
    splits, rows = [split(events[block == number]) for number in (0, 2, 4)], []
    for size, strength in [(size, STRENGTH) for size in TIES if size != SIZE] + [
        (SIZE, strength) for strength in STRENGTHS
    ]:
        prior = bm.Anchored(unnamed(LEAGUES[:2], size), strength=strength)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bm.FitWarning)  # the table gives R-hat
            fits = [bm.fit_mcmc(own, prior=prior, draws=125, progress=False) for own, _ in splits]
        gains = [
            f.score(s[1]) - bm.analysis.pooled_score(*s) for f, s in zip(fits, splits, strict=True)
        ]
        checks = pd.concat([f.diagnostics for f in fits])
        row = {"motifs": size, "strength": strength, "gain × 100": 100 * np.mean(gains)}
        row |= {"worst R-hat": checks["worst_rhat"].max(), "least ESS": checks["least_ess"].min()}
        print(row, file=sys.stderr, flush=True)
        rows.append(row)
    show(rows)


def with_homes_for_strays(counts: np.ndarray, twins: np.ndarray) -> np.ndarray:
    """Give slight components to passes from anywhere into the last sixteenth at each corner.

    Early matches have Wyscout's placeholders blurred. With no home for those, each chain bends
    another motif, and they never agree.
    """
    sizes = counts[:, :, 0].sum(-1)
    for host, corner in STRAYS.items():
        strays, lightest = counts.sum((0, 1)) / sizes.sum(), sizes[host].argmin()
        strays[1::2] = np.eye(4)[corner], np.eye(4)[corner], np.full(4, 1 / 4)
        counts[host, lightest] = STRAY_SHARE * sizes.sum() * strays
        counts[twins[host], lightest] = counts[host, lightest][:, mirrored.LEVEL]
    return counts


def unnamed(leagues: tuple[str, ...] = LEAGUES, size: int = SIZE) -> Reference:
    """The long fit is made only once."""
    start, ties = mirrored.symmetrised(atlas.load(1), *TIES[size], RANK)
    path = OUT / "fits" / f"atlas-{''.join(league[0] for league in leagues)}-{size}.npz"
    if not path.exists():
        found = mirrored.fitted(start, ties, tensor_of(leagues), WARMUP, SWEEPS)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, counts=found.counts, popularity=found.popularity)
    with np.load(path) as kept:
        counts = with_homes_for_strays(kept["counts"], ties.twins)
        return replace(start, counts=counts, popularity=kept["popularity"])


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


def write() -> None:
    reference, names = unnamed(), pd.read_csv(NAMES)
    if fingerprints(reference) != list(names["fingerprint"]):
        raise SystemExit(f"{NAMES.name} names other motifs. Run build, and name its pictures.")
    source = Source(
        "the English, French and Spanish leagues of 2017/18", CREDIT, frame="pitch", grid="wyscout"
    )
    labels = {"names": tuple(names["name"]), "families": tuple(names["family"])}
    named = replace(reference, source=source, atlas=VERSION, **labels)
    words, arrays = named.record()
    stem = Path(bm.__file__).parent / "football" / "atlas" / f"atlas-{VERSION}"
    stem.with_suffix(".json").write_text(json.dumps(words, indent=1) + "\n", encoding="utf-8")
    np.savez_compressed(stem.with_suffix(".npz"), **arrays)
    (folder := Path("docs/atlas")).mkdir(exist_ok=True)
    for family, own in names.groupby("family", sort=False):
        draw(named, list(own.index), folder / f"{family.replace(' ', '-')}.png")


if __name__ == "__main__":
    commands = {"choose": choose, "build": build, "write": write}
    if len(sys.argv) != 2 or sys.argv[1] not in commands:
        raise SystemExit(__doc__)
    commands[sys.argv[1]]()
