"""The motifs on the page: their pictures, their families, and their hours and days."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_mrtensor import analysis
from bayes_mrtensor.analysis.attribution import Attribution
from bayes_mrtensor.analysis.motifs import blocks_of
from bayes_mrtensor.plot import geometry
from bayes_mrtensor.plot.geometry import Flow
from bayes_mrtensor.report import svg
from bayes_mrtensor.results import marks
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.space.frames import GRAPH

#: This keeps the page under 10 MB.
MOST_MOTIFS = 64
# Finer tiles are too small to see.
_FINEST_SCALE = 6
_NAMES_ON_A_MOTIF, _NAMES_ON_THE_MAP, _FONT = 4, 14, 3.4
_LEVELS, _LEAST_SHARE = 4, 0.01
_MOST_NETWORKS, _PAIRS_OF_A_MOTIF, _BUSIEST = 400, 5, 10


class Profile(NamedTuple):
    """A motif's events over the values of one column, against all events."""

    title: str
    columns: str
    everyone: str
    ticks: list[str]
    peak: str


class Gallery:
    """Each picture is defined once, under an id, and the page reuses it."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.described = fit, analysis.describe(fit)
        source, finest = fit.tensor.source, min(fit.tensor.scales, _FINEST_SCALE)
        self.shown, self.size = self.described[:MOST_MOTIFS], source.extent
        self.scales = sorted({*range(1, min(finest, 2 if source.nodes else 3) + 1), finest})
        #: The scale of a motif that is shown once.
        self.scale = min(finest, source.frame.clearest_scale)
        self.flows: dict[str, Any] = {
            f"m{h}-{scale}": geometry.flow_of(contents(fit), h, scale)
            for h in self.shown.index
            for scale in self.scales
        }
        self.marks = {name: fit.marks(name).to_pandas() for name in marks.levels_of(fit.tensor)}
        self.ids = {
            ("motif", contents(fit).names[h]): f"m{h}-{self.scale}" for h in self.shown.index
        }
        self.families = (
            list(self.shown.groupby("family", sort=False)) if "family" in self.shown else []
        )
        for number, (name, members) in enumerate(self.families):
            flows = [self.flows[f"m{h}-{self.scale}"] for h in members.index]
            self.flows[f"f{number}"] = Flow.mixed(flows, members["share"].to_numpy())
            self.ids["family", name] = f"f{number}"
        if contents(fit).misfit.is_worth_drawing:
            self.flows["unexplained"] = geometry.unexplained(contents(fit))
        self.is_matrix = source.frame is GRAPH
        self.judges_routes = geometry.judges_routes(contents(fit))
        self.pictures = {key: svg.picture(flow, self.size) for key, flow in self.flows.items()}
        self.places = None if source.frame.markings else geometry.places(contents(fit))

    @property
    def ground(self) -> dict[str, Any]:
        source = self.fit.tensor.source
        lines = "".join(map(svg.line_path, geometry.outlines(source)))
        if self.places is None:
            return {"lines": lines}
        centres, radii = self.places[["x", "y"]].to_numpy(), self.places["radius"].to_numpy()
        drawn = {"dots": svg.dots_path(centres, radii), "bar": geometry.scale_bar(source)}
        return drawn | {"outlines": lines, "captions": geometry.captions(source)}

    def fineness(self, scale: int) -> str:
        source = self.fit.tensor.source
        return geometry.fineness(source, scale) + " tiles" * (not source.nodes)

    def strongest(self, motif: int) -> list[tuple[str, str, float]]:
        """Between nodes, a motif's main pairs by name, each with its share."""
        flow = self.flows[f"m{motif}-{self.scale}"]
        pairs: list[Any] = (
            flow.strongest(_PAIRS_OF_A_MOTIF) if isinstance(flow, geometry.Links) else []
        )
        pairs = flow.main_links(self.size) if isinstance(flow, geometry.Matrix) else pairs
        return [(flow.names[a], flow.names[b], share) for a, b, share, *_ in pairs]

    def levels(self, motif: int) -> list[tuple[str, list[tuple[Any, float]]]]:
        """Each mark's name, and the motif's main levels with their shares."""
        return [
            (
                name,
                [*shares.loc[motif].nlargest(_LEVELS).loc[lambda own: own >= _LEAST_SHARE].items()],
            )
            for name, shares in self.marks.items()
        ]

    def busiest(self) -> list[tuple[str, str, int]]:
        """Between nodes, the pairs with most events in all networks together."""
        tensor = self.fit.tensor
        assert tensor.source.nodes is not None
        names = tensor.source.nodes.blocks(tensor.scales).called(tensor.source.nodes.names)
        sums = pd.Series(tensor.counts).groupby([*blocks_of(tensor)]).sum().nlargest(_BUSIEST)
        return [(names[a], names[b], count) for (a, b), count in sums.items()]

    def names(self, key: str | None) -> list[svg.Label]:
        """The stations to name on a picture, or on the bare map."""
        if self.places is None:
            return []
        flow, most = (self.flows[key], _NAMES_ON_A_MOTIF) if key else (None, _NAMES_ON_THE_MAP)
        named = geometry.landmarks(self.places, flow, self.size, most)
        points = np.c_[named["x"], self.size[1] - named["y"]]
        font = self.font * (1 if key else 0.85)
        return svg.labelled(
            points, range(len(named)), list(named["name"]), font, (0, 0, *self.size)
        )

    @property
    def font(self) -> float:
        """The font size in the picture's units, so that it reads alike in any area's shape."""
        return round(_FONT * (self.size[0] + 4) / 90, 2)

    def usual_shares(self) -> pd.Series | None:
        """Each motif's share in the fit's reference."""
        anchor = self.fit.prior.anchor
        return None if anchor is None else pd.Series(anchor.popularity / anchor.popularity.sum())

    def profiles(self, events: Attribution | None) -> dict[int, list[Profile]]:
        """Each motif over the hours and the weekdays, as far as those are known."""
        by_motif: dict[int, list[Profile]] = {h: [] for h in self.shown.index}
        for name in ("hour", "weekday"):
            if events is None or not events.has(name):
                continue
            table, ticks = _in_order(events.by([name]), name)
            everyone = (table.sum(axis=1) / table.sum(axis=None)).to_numpy()
            for h, of_motif in by_motif.items() if len(table) > 1 else ():
                shares = table[h] / max(table[h].sum(), 1e-30)
                paths = svg.bars(shares.to_numpy(), everyone)
                peak = f"{shares.idxmax()}, with {shares.max():.0%}"
                of_motif.append(Profile(f"By {name}", *paths, ticks, peak))
        return by_motif

    def strips(self) -> dict[int, svg.Strip]:
        """Each motif's share of each network, in the networks' order."""
        shares = self.fit.shares.values
        if not 2 <= len(shares) <= _MOST_NETWORKS:
            return {}
        unknown = np.full(len(shares), np.nan)
        return {
            h: svg.strip(shares[:, h], unknown, unknown, row.share, shares[:, h].max())
            for h, row in self.shown.iterrows()
        }


def _in_order(table: pd.DataFrame, name: str) -> tuple[pd.DataFrame, list[str]]:
    """Rows with readable labels, and the ticks that divide the axis evenly."""
    table = table[table.index.notna()]
    labels = pd.Index(table.index.astype(str), dtype=object)
    if name == "hour" and set(labels) <= set(map(str, range(24))):
        table = table.set_axis(labels.astype(int)).reindex(range(24), fill_value=0)
        return table.rename(index="{}:00".format), ["0:00", "6:00", "12:00", "18:00"]
    table = table.set_axis(labels.str.replace(r"^[1-7] (?=\w)", "", regex=True))
    days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    if all(label[:3].lower() in days for label in table.index):
        table = table.iloc[np.argsort([days.index(label[:3].lower()) for label in table.index])]
    return table, [label[:3] for label in table.index] if len(table) <= 7 else []
