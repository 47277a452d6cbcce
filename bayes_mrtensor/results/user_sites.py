"""The draws of a user's own sites, which follow the motifs' numbers and get the fit's labels."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayes_mrtensor.checks import FitWarning
from bayes_mrtensor.models.factors import DIMS
from bayes_mrtensor.models.site_dims import Dims, is_motif
from bayes_mrtensor.models.usage import Groups, Program

OBSERVED = "observed_data"
_DOUBT = (
    "{!r} may depend on the motifs' order, but has no dim called 'motif', so it was not numbered "
    "anew with them. Name that dim, by a plate or event_dims, or in from_samples by dims."
)


@dataclass(frozen=True)
class UserSites:
    """A dataset without coords for each of ArviZ's groups. All but the data have chain and draw."""

    groups: dict[str, xr.Dataset]

    @classmethod
    def of(cls, groups: Groups, dims: Mapping[str, Dims]) -> "UserSites":
        """From arrays (chain, draw, ...). A log density lacks the last dims, or all."""

        def variable(group: str, name: str) -> xr.Variable:
            values = np.asarray(groups[group][name])
            names = ("chain", "draw", *dims[name].names)[: values.ndim]
            doubt = {"doubtful": 1} if dims[name].doubtful and group == "posterior" else {}
            array = xr.Variable(names, values, doubt)
            return array[0, 0].copy() if group == OBSERVED else array

        kept = {group: sorted(sites, key=[*dims].index) for group, sites in groups.items() if sites}
        return cls({g: xr.Dataset({k: variable(g, k) for k in kept[g]}) for g in kept})

    @classmethod
    def at(cls, positions: NDArray, program: Program, seed: int) -> tuple[NDArray, "UserSites"]:
        """The usages and the sites at a program's positions (chain, draw, position)."""
        shape = positions.shape[:2]
        keys = np.random.SeedSequence([seed, 2]).generate_state(2 * shape[0] * shape[1])
        each = map(program.values_at, positions.reshape(-1, program.size), keys.reshape(-1, 2))
        usage, groups = jax.tree.map(
            lambda *draws: np.reshape(draws, (*shape, *draws[0].shape)), *map(jax.device_get, each)
        )
        return usage, cls.of(groups, program.dims)

    @property
    def posterior(self) -> xr.Dataset:
        return self.groups.get("posterior", xr.Dataset())

    def isel(self, **positions: Any) -> "UserSites":
        return UserSites(
            {name: g.isel(positions, missing_dims="ignore") for name, g in self.groups.items()}
        )

    def followed_by(self, later: "UserSites") -> "UserSites":
        both = {name: [group, later.groups[name]] for name, group in self.groups.items()}
        return UserSites(
            {k: v[0] if k == OBSERVED else xr.concat(v, "draw") for k, v in both.items()}
        )

    def renumbered(self, numbers: NDArray) -> "UserSites":
        """In the order of aligned motifs, given the `numbers` (chain, draw, motif) they had."""
        sites = {}
        for name, array in self.posterior.items():
            values = array.values
            for axis in (axis for axis, dim in enumerate(array.dims) if is_motif(dim)):
                others = tuple(other for other in range(2, values.ndim) if other != axis)
                values = np.take_along_axis(values, np.expand_dims(numbers, others), axis)
            doubt = {"warning": _DOUBT.format(name)} if array.attrs else {}
            sites[name] = array.dims, values, doubt
        return UserSites(self.groups | {"posterior": xr.Dataset(sites)})

    def listed(self, group: str, motifs: int) -> xr.Dataset:
        """A group with only the first motifs."""
        dataset = self.groups.get(group, xr.Dataset())
        return dataset.isel({dim: slice(motifs) for dim in dataset.dims if is_motif(dim)})

    def to_check(self, motifs: int, networks: NDArray, *, in_verdict: bool) -> dict[str, NDArray]:
        """Draws of the listed motifs and some networks.

        The verdict leaves out the sites that it does under the built-in prior, and unaligned ones.
        """
        sites = self.listed("posterior", motifs).isel(network=networks, missing_dims="ignore")
        return {
            str(name): array.values.astype(float)
            for name, array in sites.items()
            if in_verdict != (name in DIMS or "warning" in array.attrs)
        }

    def labelled(self, group: str, networks: Any, motif_coords: dict[str, Any]) -> xr.Dataset:
        """A copy of a group, with coords."""
        dataset = self.listed(group, len(motif_coords["motif"])).copy(deep=True)
        coords = {dim: np.arange(size) for dim, size in dataset.sizes.items()}
        coords |= {dim: np.asarray(networks) for dim in coords if dim == "network_bis"}
        coords |= {"network": networks} if "network" in coords else {}
        if "motif" in coords:
            coords |= {k: v for k, v in motif_coords.items() if k not in {*dataset, *coords}}
        for array in dataset.values():
            array.attrs.pop("doubtful", None)
        return dataset.assign_coords(coords)

    def record(self) -> tuple[list[dict[str, Any]], dict[str, Any]]:
        """Words for JSON, and arrays by number, since netCDF does not allow every name."""
        words, arrays = list[dict[str, Any]](), {}
        for group, dataset in self.groups.items():
            for name, array in dataset.items():
                dims = [f"site_{len(words)}_{axis}" for axis in range(array.ndim)]
                arrays[f"site_{len(words)}"] = dims, array.values
                words.append({"group": group, "name": name, "dims": array.dims, **array.attrs})
        return words, arrays

    @classmethod
    def from_record(cls, words: list[dict[str, Any]], arrays: xr.Dataset) -> "UserSites":
        groups: dict[str, dict[str, Any]] = {}
        for number, attrs in enumerate(map(dict, words)):
            group, name, dims = map(attrs.pop, ("group", "name", "dims"))
            groups.setdefault(group, {})[name] = dims, arrays[f"site_{number}"].values, attrs
        return cls({group: xr.Dataset(sites) for group, sites in groups.items()})


def warn_if_unaligned(array: xr.DataArray) -> xr.DataArray:
    if "warning" in array.attrs:
        warnings.warn(array.attrs["warning"], FitWarning, stacklevel=3)
    return array
