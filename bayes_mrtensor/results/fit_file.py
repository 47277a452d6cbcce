"""The fit file: one netCDF file of plain arrays and JSON. docs/fit-file.md describes it."""

import hashlib
import io
import json
import math
import os
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayes_mrtensor._version import __version__
from bayes_mrtensor.checks import InputError
from bayes_mrtensor.io.writing import refuse_foreign, write_file
from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.factors import DIMS
from bayes_mrtensor.models.priors import PRIORS, Prior, name_of
from bayes_mrtensor.models.reference import ARRAYS, Reference
from bayes_mrtensor.results import convergence, rounding
from bayes_mrtensor.results.contents import Contents, SavedTendencies
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.run import CONDITIONAL, Run, Status
from bayes_mrtensor.results.user_sites import UserSites
from bayes_mrtensor.space.source import Source
from bayes_mrtensor.tensor.details import Details
from bayes_mrtensor.tensor.labels import labels_from, labels_record, plain_column, plain_labels
from bayes_mrtensor.tensor.marks import Marks
from bayes_mrtensor.tensor.tensor import Tensor, marks_of

FORMAT = "bayes_mrtensor fit"
FORMAT_VERSION = 5
#: The large sites that the conditional sampler holds, and that are saved once.
_HELD = ("loadings", "pair_baseline", "marks")
#: The dims of the tendencies, after chain and draw.
_TENDENCY_DIMS = {
    "mean": ("kind",),
    "side": ("kind",),
    "effects": ("half", "club", "kind"),
    "noise": ("kind",),
    "scale": ("half", "shared_scale"),
    "habit_share": (),
    **{f"player_{name}": ("player",) for name in ("completion", "reach", "yield")},
}


def write(fit: Contents, path: str | os.PathLike) -> None:
    refuse_foreign(path := Path(path).expanduser(), is_fit_file, "a fit file")
    write_file(path, encoded(fit))


def encoded(fit: Contents, *, in_haste: bool = False) -> memoryview:
    """The file's bytes. HDF5 writes to memory, because a full disk makes it crash the process.

    `in_haste`, nothing is packed, and tendencies that are yet to be drawn are left to a reader.
    """
    dataset = _to_dataset(fit, fit.saved if in_haste else _tendencies_of(fit))
    dataset.attrs["sha256"] = _digest(dataset)
    packed = {"zlib": True, "complevel": 1, "shuffle": True}
    # Unrounded draws of these are nearly random, so packing them takes seconds and saves little.
    plain = () if fit.holds_motifs else _HELD
    large = [name for name, array in dataset.items() if array.size > 1000 and name not in plain]
    encoding = dict.fromkeys(() if in_haste else large, packed)
    with _Buffer() as buffer:
        dataset.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
        return buffer.getbuffer()


class _Buffer(io.BytesIO):
    def close(self) -> None:
        """Stay open, since the bytes are still needed."""


def as_saved(fit: Contents) -> Contents:
    """The fit as `read` would give it back."""
    coded = {name: rounding.values_of(name, codes) for name, codes in _codes(fit).items()}
    saved = _tendencies_of(fit)
    return replace(
        fit,
        draws=replace(fit.draws, sites=_shortened(fit) | coded),
        saved=saved and saved._replace(sites=_shortened_tendencies(saved)),
    )


def is_fit_file(path: Path) -> bool:
    try:
        with h5py.File(path) as file:
            return bool(file.attrs["format"] == FORMAT)
    except (OSError, KeyError, ValueError):
        return False


def holds(path: Path, fit: Contents) -> bool:
    """Whether a fit file is of this very run. Weights are never rounded."""
    try:
        with h5py.File(path) as file:
            seconds = json.loads(file.attrs["record"])["run"]["seconds"]
            return seconds == fit.run.seconds and np.array_equal(
                file["weights"], fit.draws.sites["weights"]
            )
    except (OSError, KeyError, ValueError):
        return False


def _is_rounded(fit: Contents) -> bool:
    """Whether the draws are rounded. Only anchored chains have enough to make it worth while."""
    is_long = fit.run.method in ("gibbs", CONDITIONAL)
    return is_long and fit.prior.anchor is not None and fit.draws.shape[1] > 1


def _codes(fit: Contents) -> dict[str, NDArray]:
    if not _is_rounded(fit):
        return {}
    events = fit.mean_usage.sum(0) * (1 + fit.prior.strength_of_anchor / fit.tensor.total)
    heaviest = (events * fit.draws.sites["weights"][0, -1].max(-1)).max()
    fine = fit.prior.is_pinned or heaviest > rounding.EVENTS_OF_A_BYTE
    # A baseline magnifies the least loadings, and a point estimate has no spread to round within.
    coded = ("usage",) if fit.draws.baseline or fit.run.method == CONDITIONAL else rounding.CODED
    each = {k: rounding.codes_of(k, fit.draws.sites[k], fine=fine) for k in coded}
    return {name: codes for name, codes in each.items() if codes is not None}


def _shortened(fit: Contents) -> dict[str, NDArray]:
    sites = fit.draws.sites
    applies = _is_rounded(fit) and "effects" in sites
    return sites | {"effects": rounding.shortened(sites["effects"])} if applies else sites


def _tendencies_of(fit: Contents) -> SavedTendencies | None:
    tendencies = fit.tendencies if fit.run.has_chains else None
    seen = tendencies and (fit.tensor, fit.observations)
    return tendencies and SavedTendencies(fit.observations.signature, tendencies.sites, seen)


def _shortened_tendencies(saved: SavedTendencies) -> dict[str, NDArray]:
    many = [name for name in saved.sites if name == "effects" or name.startswith("player_")]
    return saved.sites | {name: rounding.shortened(saved.sites[name]) for name in many}


def read(path: str | os.PathLike) -> Contents:
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"There is no fit file {path}. Give the path of a file such as fit.nc.")
    remedy = "Restore it from a copy, or run the fit again."
    try:
        dataset = xr.load_dataset(path, engine="h5netcdf", phony_dims="access")
    except Exception as error:  # HDF5 reports damage as many kinds of error
        raise InputError(f"{path} is damaged, or is not a fit file. {remedy}") from error
    version = dataset.attrs.get("format_version")
    if dataset.attrs.get("format") != FORMAT or not isinstance(version, int | np.integer):
        raise InputError(f"{path} is not a fit file. Give a file that Fit.save wrote.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade bayes_mrtensor."
        )
    if dataset.attrs.get("sha256") != _digest(dataset):
        raise InputError(f"{path} is damaged: its contents do not match its checksum. {remedy}")
    return _from_dataset(dataset)


def _to_dataset(fit: Contents, tendencies: SavedTendencies | None) -> xr.Dataset:
    tensor, prior = fit.tensor, fit.prior
    arrays: dict[str, Any] = {}
    codes = _codes(fit)
    for name, values in _shortened(fit).items():
        if name in codes:
            packed, offset = rounding.packed(codes.pop(name))
            arrays[f"{name}_code"] = ("chain", *DIMS[name], "draw"), packed
            arrays[f"{name}_offset"] = DIMS[name], offset
        elif name in _HELD and fit.run.method == CONDITIONAL:
            arrays[f"held_{name}"] = DIMS[name], values[0, 0]
        else:
            arrays[name] = ("chain", "draw", *DIMS[name]), values
    arrays |= {
        "trace": ("iteration", fit.trace),
        "cell_index": (("axis", "cell"), tensor.indices),
        "cell_count": ("cell", tensor.counts),
    }
    arrays |= {f"stat_{k}": (("chain", "draw"), v) for k, v in fit.draws.statistics.items()}
    if fit.draws.stability is not None:
        arrays["stability"] = ("motif_in_use", fit.draws.stability)
    if baseline := fit.draws.baseline:
        arrays["baseline"] = DIMS["pair_baseline"], baseline.values
        if baseline.classes:
            arrays["baseline_class"] = "possible_pair", baseline.classes.number
    if marks := marks_of(tensor):
        arrays["marked_cell"] = "marked_row", marks.cell
        arrays["marked_level"] = ("mark", "marked_row"), marks.codes
        arrays["marked_count"] = "marked_row", marks.counts
    settings, more_arrays = _prior_record(prior)
    arrays |= {f"prior_{name}": array for name, array in more_arrays.items()}
    details, more_arrays = _details_record(fit.details) if fit.details else (None, {})
    arrays |= more_arrays
    sites, more_arrays = fit.draws.user.record() if fit.draws.user else (None, {})
    arrays |= more_arrays
    for name, values in _shortened_tendencies(tendencies).items() if tendencies else ():
        arrays[f"tendency_{name}"] = (
            ("tendency_chain", "tendency_draw", *_TENDENCY_DIMS[name]),
            values,
        )
    record = {
        "details": details,
        "sites": sites,
        "marks": marks and [*marks.levels.items()],
        "tendencies": tendencies and tendencies.signature,
        "run": asdict(fit.run) | {"converged": fit.run.status is Status.CONVERGED},
        "prior": name_of(prior),
        "prior_settings": settings,
        "motifs_in_use": fit.draws.in_use,
        "design": fit.design and fit.design.record(),
        "scales": tensor.scales,
        "source": tensor.source.record(),
        "networks": labels_record(plain_labels(tensor.networks)),
        "table": {
            name: labels_record(plain_column(column)) for name, column in tensor.table.items()
        },
    }
    attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"bayes_mrtensor {__version__}",
        "comment": tensor.source.caption or "none",
        "record": json.dumps(_strict(record), allow_nan=False),
    }
    return xr.Dataset(arrays, attrs=attrs)


def _from_dataset(dataset: xr.Dataset) -> Contents:
    record = json.loads(dataset.attrs["record"])
    table = pd.DataFrame(index=labels_from(record["networks"]).rename("network"))
    for name, column in record["table"].items():
        table[name] = labels_from(column)
    cells = dataset["cell_index"].values, dataset["cell_count"].values
    coded = {
        name: rounding.values_of(
            name,
            rounding.unpacked(dataset[f"{name}_code"].values, dataset[f"{name}_offset"].values),
        )
        for name in rounding.CODED
        if f"{name}_code" in dataset
    }
    shape = dataset["weights"].shape[:2]
    coded |= {
        k: np.broadcast_to(v, shape + v.shape) for k, v in _prefixed(dataset, "held_").items()
    }
    source = Source.from_dict(record["source"])
    draws = Draws(
        coded | {name: dataset[name].values for name in DIMS if name in dataset},
        record["motifs_in_use"],
        _prefixed(dataset, "stat_"),
        dataset["stability"].values if "stability" in dataset else None,
        baseline=_baseline(dataset, source, record["scales"]),
        user=UserSites.from_record(record["sites"], dataset) if record.get("sites") else None,
    )
    details = _details(record["details"], dataset) if record.get("details") else None
    return Contents(
        Tensor(record["scales"], *cells, table, source, details, _marks(record, dataset)),
        _prior(record["prior"], record["prior_settings"], _prefixed(dataset, "prior_")),
        draws,
        _run(record["run"], draws),
        dataset["trace"].values,
        Design.from_record(record["design"]) if record.get("design") else None,
        SavedTendencies(signature, _prefixed(dataset, "tendency_"))
        if (signature := record.get("tendencies"))
        else None,
    )


def _marks(record: dict[str, Any], dataset: xr.Dataset) -> Marks | None:
    if not record.get("marks"):
        return None
    rows = (dataset[f"marked_{name}"].values for name in ("cell", "level", "count"))
    return Marks({name: tuple(levels) for name, levels in record["marks"]}, *rows)


def _baseline(dataset: xr.Dataset, source: Source, scales: int) -> Baseline | None:
    if "baseline" not in dataset:
        return None
    baseline = Baseline.of(dataset["baseline"].values, source.nodes, scales)
    return (
        baseline.learned(dataset["baseline_class"].values)
        if "baseline_class" in dataset
        else baseline
    )


def _prior_record(prior: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Settings for JSON, and arrays. A reference is kept whole, whatever ships later."""
    if not prior.anchor:
        return {field.name: getattr(prior, field.name) for field in fields(prior) if field.init}, {}
    words, arrays = prior.anchor.record()
    labelled = {k: (tuple(f"prior_{dim}" for dim in ARRAYS[k]), v) for k, v in arrays.items()}
    words |= {"seen": sorted(prior.anchor.seen)}
    return {"strength": prior.strength, "reference": words}, labelled


def _prior(name: str, settings: dict[str, Any], arrays: dict[str, NDArray]) -> Prior:
    if "reference" in settings:
        settings = settings | {"reference": Reference.from_record(settings["reference"], arrays)}
    return PRIORS[name](**settings)


def _run(record: dict[str, Any], draws: Draws) -> Run:
    rows = record["diagnostics"].items()
    diagnostics = {name: {key: _number(value) for key, value in row.items()} for name, row in rows}
    converged = record.pop("converged")
    if "status" in record:
        status = Status(record["status"])
    elif diagnostics:  # format 1 has no status, but has what it follows from
        status = convergence.status(draws, pd.DataFrame.from_dict(diagnostics, orient="index"))
    else:
        status = Status.CONVERGED if converged else Status.ITERATION_LIMIT
    if status is Status.CONVERGED and diagnostics and draws.shape[0] == 1:  # up to format 4
        status, record["stop_reason"] = Status.ONE_CHAIN, convergence.ONE_CHAIN
    record |= {"status": status, "diagnostics": diagnostics}
    return Run(**record)


def _details_record(details: Details) -> tuple[dict[str, Any], dict[str, Any]]:
    """The words for JSON, and the arrays."""
    words, arrays = _table_record(details.events, "detail")
    for name in ("x", "y", "count"):
        arrays[f"place_{name}"] = "place", details.places[name].to_numpy(float)
    record = {"scales": details.scales, "words": words, "places": details.places["name"].tolist()}
    if details.actions is not None:
        record["actions"], of_actions = _table_record(details.actions, "action")
        arrays |= of_actions
    return record, arrays


def _table_record(table: pd.DataFrame, dim: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """A table for JSON, in which a word is kept once and referred to by its place."""
    words, arrays = {}, {}
    for name, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            words[name], column = column.cat.categories.tolist(), column.cat.codes
        arrays[f"{dim}_{name}"] = dim, column.to_numpy()
    return words, arrays


def _table(dataset: xr.Dataset, dim: str, words: dict[str, list[str]]) -> pd.DataFrame:
    table = pd.DataFrame(_prefixed(dataset, f"{dim}_"))
    for name, categories in words.items():
        table[name] = pd.Categorical.from_codes(table[name], pd.Index(categories, dtype=object))
    return table


def _details(record: dict[str, Any], dataset: xr.Dataset) -> Details:
    events = _table(dataset, "detail", record["words"])
    actions = _table(dataset, "action", record["actions"]) if "actions" in record else None
    places = pd.DataFrame(_prefixed(dataset, "place_"))
    places.insert(2, "name", pd.Series(record["places"], dtype=object))
    return Details(record["scales"], events, places, actions)


def _strict(value: Any) -> Any:
    """Values for strict JSON, in which NaN and infinities become null, "inf" and "-inf"."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _number(value: Any) -> Any:
    return math.nan if value is None else float(value) if isinstance(value, str) else value


def _prefixed(dataset: xr.Dataset, prefix: str) -> dict[str, NDArray]:
    names = [name for name in map(str, dataset) if name.startswith(prefix)]
    return {name.removeprefix(prefix): dataset[name].values for name in names}


def _digest(dataset: xr.Dataset) -> str:
    digest = hashlib.sha256(str(dataset.attrs.get("record")).encode(errors="replace"))
    for name in sorted(map(str, dataset.data_vars)):
        values = dataset[name].values
        digest.update(f"{name}{values.shape}".encode())
        digest.update(
            np.ascontiguousarray(values, values.dtype.newbyteorder("<")).ravel().view(np.uint8).data
        )
    return digest.hexdigest()
