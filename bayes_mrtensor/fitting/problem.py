"""What every fitting function does first: check the problem, and find where to start."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jaxtyping import PRNGKeyArray
from numpy.typing import NDArray
from pandas.util import hash_array

from bayes_mrtensor.checks import FitWarning, InputError, seed_number
from bayes_mrtensor.fitting.placement import Placement
from bayes_mrtensor.inference.start import random_start, start_at
from bayes_mrtensor.models.baseline import Baseline
from bayes_mrtensor.models.cells import Cells, Data
from bayes_mrtensor.models.effects import Design, names_in, with_effects
from bayes_mrtensor.models.factors import LEVELS, Factors, Parameters, on_device
from bayes_mrtensor.models.marks import MarkPrior
from bayes_mrtensor.models.model import specify, usual_bounds
from bayes_mrtensor.models.offsets import check_possible, kind_of, pooled_counts
from bayes_mrtensor.models.priors import Prior, Sizes, name_of
from bayes_mrtensor.models.products import SCALES_OF_A_PIECE
from bayes_mrtensor.models.usage import Program, WithProgram, apart, refuse_terms, title_of
from bayes_mrtensor.results.contents import SavedTendencies, observations_of
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.fit import Fit, contents
from bayes_mrtensor.results.run import Run
from bayes_mrtensor.results.user_sites import UserSites
from bayes_mrtensor.tensor.tensor import Tensor, check_tensor, marks_of, on_the_tree_of

MAX_STORED, MAX_TABLE = 2**30, 2**26
DIFFERENT = "The processes differ in their scales or settings. Make the same call in each."
_SMOOTHING = 1e-3


@dataclass(frozen=True)
class Problem:
    """A tensor, and the model to fit to it. `cells` take in other processes' tensors too."""

    tensor: Tensor
    placement: Placement
    cells: Data
    prior: Prior
    motifs: int
    rank: int
    seed: int
    init: Fit | None
    design: Design | None = None
    #: In the user's own unit. `cells` have it too, as the algorithms want it.
    baseline: Baseline | None = None
    #: What the argument `baseline` was: None, "learned" or "fixed".
    asked_baseline: str | None = None
    program: Program | None = None
    #: Whether a sampler is to hold the motifs at their point estimate.
    holds_motifs: bool = False

    @classmethod
    def checked(
        cls,
        tensor: Tensor,
        *,
        bounds: tuple[int | None, int | None],
        defaults: tuple[int, int],
        prior: str | Prior,
        seed: int,
        init: Fit | None,
        whole_beta: bool = False,
        devices: Sequence[Any] | None = None,
        effects: Any = (),
        slopes: Any = (),
        baseline: Any = None,
        usage: Callable | None = None,
    ) -> "Problem":
        """Check the arguments. `bounds` are the motifs and the rank that were asked for, if any."""
        tensor, placement = check_tensor(tensor), Placement.on(devices)
        if known := getattr(prior, "anchor", None) or getattr(init, "tensor", None):
            tensor = on_the_tree_of(tensor, known.source)
        each = placement.each([len(tensor.networks), tensor.nnz, tensor.total])
        networks, cells, events = each.sum(0).tolist()
        names = names_in(effects), names_in(slopes, "slopes")
        placement.require_same(names, DIFFERENT)
        design = Design.of(placement.table(tensor.table), *names) if any(names) else None
        (prior, usage), asked = apart(prior, usage), kind_of(baseline)
        refuse_terms(design and usage)
        if usage is not None and devices is not None:
            raise InputError("A usage program runs on one device. Leave devices out.")
        defaults = usual_bounds(defaults, asked is not None, usage is not None)
        defaults = defaults if init is None else _bounds_of(init, tensor, bounds)
        sizes = Sizes(networks, tensor.scales, cells, events, whole_beta)
        given = prior, sizes, tensor.source, design, bounds, defaults, baseline
        prior, _, motifs, rank, baseline, _ = specify(*given)
        name_of(prior)
        if init and prior.anchor and init.prior.anchor != prior.anchor:
            raise InputError(
                f"init is not anchored to {prior.anchor.title}, so it has other motifs. Leave it "
                "out."
            )
        seed, earlier = seed_number(seed), init and contents(init).draws.sites["loadings"]
        placement.require_same((tensor.scales, repr(prior), motifs, rank, seed, earlier), DIFFERENT)
        _check_memory(tensor.scales, networks, motifs, rank)
        _require_same_modes(placement, tensor)
        marks = MarkPrior.of(tensor, prior, lambda counts: placement.each(counts).sum(0))
        data = replace(placement.put(Cells, tensor), mark_prior=placement.everywhere(marks))
        placement.require_same(baseline, DIFFERENT)
        if baseline:
            pooled = placement.each(pooled_counts(baseline, tensor)).sum(0)
            check_possible(baseline, pooled, tensor.source, tensor.scales)
            placed = placement.everywhere(replace(baseline.scaled(), pooled=pooled))
            data = replace(data, baseline=placed if placement.mesh else jax.device_put(placed))
        program = None if usage is None else Program(usage, tensor.table, motifs)
        model = design, baseline, asked, program
        return cls(tensor, placement, data, prior, motifs, rank, seed, init, *model)

    @property
    def whole_prior(self) -> Prior:
        """The prior with any effects or program."""
        if self.program:
            return WithProgram(self.prior, self.program)
        return with_effects(self.prior, self.design)

    @property
    def events(self) -> float:
        """The number of events in all processes."""
        return float(np.asarray(self.cells.totals).sum(dtype=float))

    @property
    def own(self) -> slice:
        """Where the tensor's networks stand among all."""
        return self.placement.own(len(self.tensor.networks))

    @property
    def settings(self) -> dict[str, Any]:
        """What a fit records of the problem."""
        warm = self.init is not None
        settings: dict[str, Any] = {
            "motifs": self.motifs,
            "rank": self.rank,
            "seed": self.seed,
            "warm_start": warm,
        }
        terms = (
            {"effects": self.design.names, "slopes": self.design.slope_names} if self.design else {}
        )
        settings |= {"baseline": self.asked_baseline} if self.asked_baseline else {}
        settings |= {"usage": title_of(self.program.usage)} if self.program else {}
        return settings | {name: list(columns) for name, columns in terms.items() if columns}

    @property
    def continues(self) -> bool:
        """Whether `init` is a fit of these very data under this very prior."""
        earlier = self.init and (self.init.prior, contents(self.init).design)
        if self.init and "usage" in self.init.settings:
            return False
        return self._same_data and earlier == (self.prior, None) and self._same_baseline

    @property
    def _same_baseline(self) -> bool:
        ours, theirs = self.baseline, self.init and contents(self.init).draws.baseline
        if not (ours and theirs):
            return not (ours or theirs)
        alike = bool(ours.classes) == bool(theirs.classes)
        return alike and np.array_equal(ours.values, theirs.values)

    @property
    def size(self) -> int:
        """How many numbers one draw of the factors holds."""
        component = 2 * self.cells.scales * LEVELS + 1
        component += self.cells.mark_prior.concentration[0, 0].size if self.cells.mark_prior else 0
        groups = sum(len(term.groups) for term in self.design.terms) if self.design else 0
        learned = self.baseline.values.size if self.baseline and self.baseline.classes else 0
        learned += 2 * self.program.size if self.program else 0
        return self.motifs * (self.rank * component + self.cells.networks + groups) + learned

    def check_storage(self, draws: int) -> None:
        """Refuse a run whose draws would not fit in memory, before it starts."""
        if draws * self.size > MAX_STORED:
            raise InputError(
                f"{draws:,} draws would take {draws * self.size / 2**28:.1f} GB, and the limit is "
                f"{MAX_STORED / 2**28:.0f} GB. Keep fewer draws, or use fewer motifs."
            )

    @cached_property
    def teams(self) -> NDArray | None:
        """A number for each network's team, the same in every process, if there are teams."""
        if not self.placement.each("team" in self.tensor.table).all():
            return None
        return self.placement.joined(
            hash_array(self.tensor.table["team"].to_numpy(str).astype(object))
        )

    @cached_property
    def observations(self) -> Any:
        """What the model of the tendencies sees, if that is the one to give the effects."""
        seen = observations_of(self.tensor) if self.design and not self.placement.shared else None
        return seen if seen and seen.give_effects(self.prior.anchor, self.design) else None

    def fit(
        self,
        draws: Draws,
        run: Run,
        trace: Sequence[float] = (),
        saved: SavedTendencies | None = None,
    ) -> Fit:
        """The fit of this process's networks. It warns if they are unlike its reference."""
        local = replace(draws.of_networks(self.own), baseline=self.baseline)
        rest = self.design, saved, self.program.usage if self.program else None
        fit = Fit(self.tensor, self.prior, local, run, np.array(trace, float), *rest)
        for remark in contents(fit).misfit.remarks:
            warnings.warn(remark, FitWarning, stacklevel=3)
        return fit

    def user_sites(self, records: dict[str, NDArray]) -> UserSites | None:
        """A program's sites at the positions among some records, which get its usages instead."""
        if self.program is None:
            return None
        records["usage"], sites = UserSites.at(records.pop("position"), self.program, self.seed)
        return sites

    def key(self, run: int, use: int = 1) -> PRNGKeyArray:
        """A random key of a chain, as plain integers that a checkpoint can hold."""
        return jax.device_put(np.random.SeedSequence([self.seed, run, use]).generate_state(2))

    def start(self, run: int = 0) -> Parameters:
        """Where restart or chain number `run` begins."""
        if self.init is None:
            rng = np.random.default_rng([self.seed, run])
            return random_start(rng, self.prior, self.cells, self.motifs, self.rank)
        earlier = contents(self.init).draws.last(run)
        factors = earlier.factors if self._same_data else self._carried_over(self.init, earlier)
        factors = factors._replace(usage=self.placement.joined(factors.usage))
        if not self.continues:
            start = start_at(factors, self.prior, self.cells)
            keeps_tilt = start.tilt and self._same_baseline
            return on_device(start._replace(tilt=earlier.tilt)) if keeps_tilt else start
        hyper = earlier.hyper
        hyper = hyper and hyper._replace(volume=self.placement.joined(hyper.volume))
        return on_device(Parameters(factors, hyper, earlier.tilt))

    @property
    def _same_data(self) -> bool:
        if self.init is None:
            return False
        return bool(self.placement.each(self.init.tensor.equals(self.tensor)).all())

    def _carried_over(self, init: Fit, earlier: Parameters) -> Factors:
        """Factors fitted to other data, smoothed: a multiplicative update never leaves 0."""
        loadings, weights, usage, marks = earlier.factors
        pooled = usage.sum(0) / usage.sum()
        known = init.tensor.networks.get_indexer(self.tensor.networks)
        shares = np.where(known[:, None] >= 0, usage[known], 0) + pooled
        shares *= self.tensor.totals.to_numpy()[:, None] / shares.sum(1, keepdims=True)
        loadings, mark_prior = (
            (1 - _SMOOTHING) * loadings + _SMOOTHING / LEVELS,
            self.cells.mark_prior,
        )
        if mark_prior is None or _levels_of(init.tensor) != _levels_of(self.tensor):
            return Factors(loadings, weights, shares)
        marks = marks + _SMOOTHING * (mark_prior.mean(*weights.shape) - marks)
        return Factors(loadings, weights, shares, marks)


def _levels_of(tensor: Tensor) -> list:
    return [*marks.levels.items()] if (marks := marks_of(tensor)) else []


def _require_same_modes(placement: Placement, tensor: Tensor) -> None:
    placement.require_same(
        repr(_levels_of(tensor)),
        "The processes differ in their marks' levels. Each needs events of all of them.",
    )
    placement.require_same(
        tensor.source.nodes and tensor.source.nodes.leaves,
        "The processes differ in their nodes' trees. Without places a tree follows from the "
        "counts, so read all the networks in each process, and then select its own.",
    )


def refuse_effects(effects: Any, function: str) -> None:
    if names_in(effects):
        raise InputError(
            f"{function} cannot learn how far to shrink effects. Use fit_mcmc (--method gibbs), or "
            "leave effects out."
        )


def refuse_pinned(prior: Any) -> None:
    if prior == "pinned" or getattr(prior, "is_pinned", False):
        raise InputError(
            "Only fit_mcmc's Gibbs sampler can hold motifs pinned. Use that, or another prior."
        )


def _check_memory(scales: int, networks: int, motifs: int, rank: int) -> None:
    """Refuse, before allocating, sizes at which one working table would pass a quarter of a GB."""
    nodes = 4 ** min(scales, SCALES_OF_A_PIECE)
    tables = {
        f"rank × nodes = {rank} × {nodes}": rank * nodes,
        f"networks = {networks:,}": networks,
    }
    for what, size in tables.items():
        if motifs * size > MAX_TABLE:
            raise InputError(
                f"motifs × {what} comes to {motifs * size:,} with {motifs:,} motifs, and the limit "
                f"is {MAX_TABLE:,}. Lower one of them."
            )


def _bounds_of(init: Any, tensor: Tensor, asked: tuple[int | None, int | None]) -> tuple[int, int]:
    if not isinstance(init, Fit):
        raise InputError(f"init must be an earlier fit, not a {type(init).__name__}.")
    if init.tensor.scales != tensor.scales:
        raise InputError(
            f"init has {init.tensor.scales} scales and the tensor {tensor.scales}. "
            "Tensorize at the same scales, or leave init out."
        )
    earlier_bounds = init.settings["motifs"], init.settings["rank"]
    if any(
        bound not in (None, earlier) for bound, earlier in zip(asked, earlier_bounds, strict=True)
    ):
        raise InputError(
            f"init was fitted with motifs={earlier_bounds[0]} and rank={earlier_bounds[1]}, and a "
            "warm start keeps "
            "them. Leave those settings out, or leave init out."
        )
    return earlier_bounds
