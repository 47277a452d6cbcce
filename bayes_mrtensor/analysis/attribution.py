"""Sharing each event out among the motifs, and summing by whatever is known of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float
from numpy.typing import NDArray
from scipy import sparse

from bayes_mrtensor.checks import InputError, listing, one_of
from bayes_mrtensor.io.values import text
from bayes_mrtensor.models.baseline import tilted
from bayes_mrtensor.models.cells import pad, padded_shape
from bayes_mrtensor.models.factors import Factors, normalise
from bayes_mrtensor.models.likelihood import pair_probabilities
from bayes_mrtensor.models.products import Index, piece_rows, take
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.results.marks import levels_of
from bayes_mrtensor.results.run import CONDITIONAL
from bayes_mrtensor.results.scoring import check_area
from bayes_mrtensor.space.frames import GRAPH, PITCH
from bayes_mrtensor.space.source import COORDINATES, Source, counted
from bayes_mrtensor.space.tiles import cell_of, unflattened
from bayes_mrtensor.tensor.counting import cells_of
from bayes_mrtensor.tensor.details import CELL
from bayes_mrtensor.tensor.marks import distinct, places_among
from bayes_mrtensor.tensor.tensor import marks_of

_DRAWS, _CHUNK_ENTRIES = 100, 2**23


def breakdown(
    fit: Fit,
    events: pd.DataFrame | None = None,
    *,
    by: str | Sequence[str],
    on: str = "motif",
    of: str = "events",
) -> pd.DataFrame:
    """The expected events of each motif, for each value of any column. Nothing is fitted again.

    Each event is shared out by its posterior probability of belonging to each motif, given its
    cell, its network and any marks. Those probabilities know nothing else of `by`, so where
    motifs overlap, the rows differ less than separate fits to them would.

    Args:
        fit: Any fit.
        events: From `read_events`, with networks that were fitted. By default the fitted events,
            of which a fit keeps `player`, `recipient`, `state`, `hour`, `weekday` and its marks.
        by: One column or several, of the events or of `fit.tensor.table`. ["team", "player"]
            keeps namesakes in different teams apart.
        on: "motif", or "family" for the atlas's families.
        of: "events"; or on a pitch "threat", the threat that the passes gained; or "shots", the
            number of passes whose move ended in one.

    Returns:
        A row for each value, which sums to its number of events or its threat, and a column for
        each motif. Events without a value have a row of their own.

    Examples:
        >>> table = bm.analysis.breakdown(fit, events, by=["team", "player"], on="family")
        >>> round(table.sum(axis=None)) == len(events)
        True
    """
    families = contents(fit).families if one_of("on", on, ("motif", "family")) == "family" else None
    names = [by] if isinstance(by, str) or not isinstance(by, Sequence) else list(dict.fromkeys(by))
    if one_of("of", of, ("events", "threat", "shots")) != "events":
        rows, cells, counts = PITCH.application.valued_passes(fit, events, of)
    elif events is None:
        rows, cells, counts = _fitted_events(fit)
    else:
        rows = counted(events) if isinstance(events, pd.DataFrame) else events
        cells, counts = cells_of(rows, fit.tensor)
    # Nodes without places go by their labels alone.
    if (
        events is not None
        and (source := Source.of(events)) != Source()
        and source.frame is not GRAPH
    ):
        check_area(fit.tensor.source, source)
    levels = _levels_in(rows, fit)
    table = Attribution.of(fit, _columns(rows, names, fit, cells[0]), cells, counts, levels).by(
        names
    )
    if families is None:
        return table
    return pd.DataFrame(table.to_numpy() @ families[1], table.index, families[0].rename("family"))


@dataclass(frozen=True, eq=False)
class Attribution:
    """Some events, with each one's probabilities of the motifs."""

    rows: pd.DataFrame
    counts: NDArray
    #: Each event's row of `probabilities`, which has one for each distinct cell.
    place: NDArray
    probabilities: Float[NDArray, "cell motif"]
    #: The `key_of` each of those cells, in order.
    keys: NDArray

    @classmethod
    def of(
        cls,
        fit: Fit,
        rows: pd.DataFrame,
        cells: NDArray,
        counts: NDArray,
        levels: Sequence[NDArray] = (),
    ) -> "Attribution":
        """`levels` are the events' codes of each of the fit's marks, which are else summed out."""
        keys, codes = key_of(fit, cells), np.reshape(levels, (len(levels), cells.shape[1]))
        place, first = distinct(keys, codes)
        size = max(_CHUNK_ENTRIES // contents(fit).draws.sites["usage"].shape[-1], 1)
        by_chunk = [
            _probabilities(fit, *np.divmod(keys[chunk], len(fit.tensor.networks)), codes[:, chunk])
            for chunk in np.split(first, range(size, len(first), size))
        ]
        return cls(rows, counts, place, np.concatenate(by_chunk), keys[first])

    @classmethod
    def of_fitted(cls, fit: Fit) -> "Attribution | None":
        """The attribution of the events that a fit keeps, with each `network` as a position."""
        details = contents(fit).details
        if details is None or details.events.empty:
            return None
        rows, levels = details.events, _levels_in(_with_named_marks(details.events, fit), fit)
        return cls.of(fit, rows, details.cells(fit.tensor.scales), rows["count"].to_numpy(), levels)

    def has(self, name: str) -> bool:
        return name in self.rows and bool(self.rows[name].notna().any())

    def by(self, keys: Sequence[Any], values: NDArray | None = None) -> pd.DataFrame:
        """Sums over the events of `probabilities`, or of other values for each cell."""
        groups = self.rows.groupby(list(keys), observed=True, dropna=False)
        index, values = groups.size().index, self.probabilities if values is None else values
        tally = sparse.csr_array(
            (self.counts.astype(float), (groups.ngroup(), self.place)), (len(index), len(values))
        )
        return pd.DataFrame(tally @ values, index, pd.RangeIndex(values.shape[1], name="motif"))


def key_of(fit: Fit, cells: NDArray) -> NDArray:
    """One number for each cell (3, event), which sorts by its pair of nodes first."""
    network, origin, destination = cells
    return (origin * 4**fit.tensor.scales + destination) * len(fit.tensor.networks) + network


def cells_in(fit: Fit, actions: pd.DataFrame) -> NDArray:
    """The cells (3, event) of some of the actions that the fit's tensor carries."""
    points, scales = actions[list(COORDINATES)].to_numpy(), fit.tensor.scales
    return unflattened(cell_of(actions["network"].to_numpy(np.int64), points, scales), scales)


def _fitted_events(fit: Fit) -> tuple[pd.DataFrame, NDArray, NDArray]:
    tensor, details = fit.tensor, contents(fit).details
    if (details is None or details.events.empty) and (marks := marks_of(tensor)):
        each = zip(marks.levels.items(), marks.codes, strict=True)
        named = {name: np.array([None, *levels], object)[own] for (name, levels), own in each}
        return pd.DataFrame(named), tensor.indices[:, marks.cell], marks.counts
    if details is None or details.events.empty:
        return pd.DataFrame(index=range(tensor.nnz)), tensor.indices, tensor.counts
    rows = _with_named_marks(details.events.drop(columns=[*CELL, "count"]), fit).astype(object)
    if "hour" in rows and details.events["hour"].cat.categories.str.fullmatch(r"\d+").all():
        rows["hour"] = pd.to_numeric(rows["hour"]).astype("Int64")
    return rows, details.cells(tensor.scales), details.events["count"].to_numpy()


def _with_named_marks(rows: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    names = {f"mark_{k}": name for k, name in enumerate(levels_of(fit.tensor))}
    return rows.drop(columns=[*names.values()], errors="ignore").rename(columns=names)


def _levels_in(rows: pd.DataFrame, fit: Fit) -> list[NDArray]:
    """Each event's code of each of the fit's marks, which is 0 where it is not known."""
    return [
        places_among(text(rows[name]), levels) + 1 if name in rows else np.zeros(len(rows), int)
        for name, levels in levels_of(fit.tensor).items()
    ]


def _columns(rows: pd.DataFrame, names: list[str], fit: Fit, network: NDArray) -> pd.DataFrame:
    """The named columns, from the events or else from their networks."""
    table = fit.tensor.table.assign(network=fit.tensor.networks)
    known = list(dict.fromkeys([*rows.columns, *table.columns]))
    if not names or any(name not in known for name in names):
        raise InputError(
            f"by must name columns among {listing(known, most=30)}, not {listing(names) or '[]'}. "
            "For any other, give the events with that column."
        )
    rows = rows.reset_index(drop=True)
    return pd.DataFrame(
        {
            name: rows[name] if name in rows else table[name].iloc[network].reset_index(drop=True)
            for name in names
        }
    )


def _probabilities(
    fit: Fit, pairs: NDArray, network: NDArray, codes: NDArray
) -> Float[NDArray, "cell motif"]:
    """The mean over draws, among the listed motifs."""
    scales, draws = fit.tensor.scales, contents(fit).draws.thinned(_DRAWS)
    pair, first = distinct(pairs, codes)
    pieces = [*piece_rows(*np.divmod(pairs[first], 4**scales), scales), *codes[:, first]]
    indices = pieces, pair, network
    ends, *rows = jax.tree.map(
        lambda a: jax.device_put(pad(a, padded_shape(a)).astype("i4")), indices
    )
    if contents(fit).run.method == CONDITIONAL:
        first_draw = draws.at(0, 0)
        flows = _flows(tilted(first_draw.factors, draws.baseline_in(first_draw)), ends)
        return _given_the_motifs(np.asarray(flows)[:, : draws.in_use], draws, pair, network)
    total = jax.device_put(np.zeros((len(rows[0]), draws.in_use), np.float32))
    for draw in draws:
        usage = draw.factors.usage
        usage = pad(usage, (*padded_shape(usage[:, 0]), usage.shape[1]))
        total = _added(
            total, tilted(draw.factors, draws.baseline_in(draw))._replace(usage=usage), ends, *rows
        )
    return np.asarray(total)[: len(pair)] / np.prod(draws.shape, dtype=np.float32)


def _given_the_motifs(flows: NDArray, draws: Draws, pair: NDArray, network: NDArray) -> NDArray:
    """With one D for all draws, a network's mean is two matrix products."""
    flows = np.where(flows > 1e-20, flows, 0)  # the floors keep products from being denormal
    result = np.empty((len(pair), draws.in_use), np.float32)
    flows[~flows.any(1)] = 1  # as in `_added`
    for own, cells in pd.Series(network).groupby(network).indices.items():
        shares, rows = draws.listed_usage[:, :, own].reshape(-1, draws.in_use), flows[pair[cells]]
        shares = np.maximum(shares / shares.sum(1, keepdims=True).clip(1e-30), 1e-15)
        result[cells] = rows * (1 / (rows @ shares.T) @ shares) / len(shares)
    return result


@jax.jit
def _flows(factors: Factors, ends: list[Array]) -> Float[Array, "pair motif"]:
    return pair_probabilities(factors, [*map(Index, ends)])


@jax.jit
def _added(total: Array, factors: Factors, ends: list[Array], pair: Array, network: Array) -> Array:
    """An event that no motif covers follows its network's shares."""
    listed = factors.take(jnp.arange(total.shape[1]))
    usage = take(normalise(listed.usage, 1 / total.shape[1]), network)
    flows = take(_flows(listed, ends), pair)
    return total + normalise(flows * usage, usage).astype(total.dtype)
