"""What the axes of a user's sites are called, and which of them run over the motifs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpyro.distributions as dist

from bayes_mrtensor.checks import InputError

_LEADING = ("chain", "draw")


class Dims(NamedTuple):
    names: tuple[str, ...]
    #: Whether an axis may depend on the motifs' order, and is not known to run over them.
    doubtful: bool = False


def is_latent(site: dict[str, Any]) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def is_data(site: dict[str, Any]) -> bool:
    """Whether it is observed, and no mere factor."""
    if site["type"] != "sample" or not site["is_observed"]:
        return False
    distribution = site["fn"]
    while hasattr(distribution, "base_dist"):
        distribution = distribution.base_dist
    return not isinstance(distribution, dist.Unit)


def is_motif(dim: Any) -> bool:
    return str(dim).replace("_bis", "") == "motif"


def dims_in(
    trace: dict[str, Any], wider: dict[str, Any] | None, sizes: tuple[int, int]
) -> dict[str, Dims]:
    """From a program's plates and `event_dims`. `wider` is its trace with one motif more.

    An axis that grows by one there runs over the motifs, whatever it is called.
    """
    dims, motifs = {}, sizes[1]
    for name, site in trace.items():
        if not (is_latent(site) or is_data(site) or site["type"] == "deterministic"):
            continue
        names, shape, doubtful = _declared(name, site), site["shape"], False
        grown = (wider or {}).get(name, {}).get("shape", ())
        for axis, size in enumerate(shape):
            if len(grown) != len(shape):
                doubtful |= size == motifs and names[axis] is None
            elif (size, grown[axis]) == (motifs, motifs + 1):
                names[axis] = "motif"
            else:
                doubtful |= size != grown[axis]
        if is_data(site):  # data stay as they were given, whereas motifs are numbered anew
            names = ["given_motif" if dim == "motif" else dim for dim in names]
        dims[name] = Dims(distinct(name, names), doubtful)
    check_sizes({name: (dims[name].names, trace[name]["shape"]) for name in dims}, sizes)
    return dims


def distinct(name: str, dims: Sequence[str | None]) -> tuple[str, ...]:
    """ArviZ's names for axes that have none, and for one that comes twice."""
    names: list[str] = []
    for axis, dim in enumerate(dims):
        dim = dim or f"{name}_dim_{axis}"
        while dim in names:
            dim += "_bis"
        names.append(dim)
    return tuple(names)


def check_sizes(
    sites: dict[str, tuple[tuple[str, ...], tuple[int, ...]]], sizes: tuple[int, int]
) -> None:
    """Refuse dims that cannot label the sites. Each site has its dims and its shape."""
    known = dict(zip(("network", "motif"), sizes, strict=True))
    for name, (dims, shape) in sites.items():
        for dim, size in zip(dims, shape, strict=True):
            if dim in _LEADING or dim in sites:
                raise InputError(f"The dim {dim!r} of {name!r} has a name that is taken.")
            if known.setdefault(whole := dim.replace("_bis", ""), size) != size:
                raise InputError(
                    f"The dim {whole!r} of the site {name!r} has {size} entries, where it should "
                    f"have {known[whole]}. Give it another name."
                )
    if clash := sites.keys() & {*_LEADING, "network", "motif"}:
        raise InputError(f"A site cannot be called {clash.pop()!r}, since a dim is. Rename it.")


def _declared(name: str, site: dict[str, Any]) -> list[str | None]:
    shape, of_event = site["shape"], list(site.get("infer", {}).get("event_dims", ()))
    if len(of_event) > len(shape):
        raise InputError(f"The site {name!r} has the shape {shape}, and too many event_dims.")
    names: list[str | None] = [None] * (len(shape) - len(of_event)) + of_event
    events = site["fn"].event_dim if site["type"] == "sample" else 0
    for plate in site.get("cond_indep_stack", ()):
        axis = len(shape) - events + plate.dim
        if axis >= 0 and shape[axis] == plate.size:
            names[axis] = plate.name
    return names
