"""What a fit is made of. It is the package's own view of a fit, and is not public."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_mrtensor.checks import InputError, one_of, whole_number
from bayes_mrtensor.models.effects import Design
from bayes_mrtensor.models.priors import Flat, Prior
from bayes_mrtensor.models.reference import Reference, fingerprints
from bayes_mrtensor.results import marks
from bayes_mrtensor.results.components import condensed, supported_weights
from bayes_mrtensor.results.draws import Draws
from bayes_mrtensor.results.effects import MOTIFS, TENDENCIES, Effects
from bayes_mrtensor.results.misfit import Misfit, misfit
from bayes_mrtensor.results.run import CONDITIONAL, Run
from bayes_mrtensor.space.frames import PITCH
from bayes_mrtensor.space.motif_names import names_of, names_on_nodes
from bayes_mrtensor.space.tiles import to_grid
from bayes_mrtensor.tensor.details import Details
from bayes_mrtensor.tensor.tensor import Tensor, details_of, pairs_in

_DRAWS_OF_A_NAME = 100
_PAPER_RANK_THRESHOLD = 1e-10


@dataclass(frozen=True, eq=False)
class Contents:
    """The parts of a `Fit` or a `Forecast`, and what follows from them, each computed once.

    Analysis, figures and the report get it from `contents(fit)`, and read no private member of a
    fit or a tensor. The fields are `Fit`'s, in its order.

    Attributes:
        tensor: The counts.
        prior: The prior, without any effects.
        draws: Every parameter, by chain and draw. A point estimate is one draw.
        run: How the fit was made, and how that went.
        trace: What was minimised, by iteration.
        design: The effects' terms, if there are any.
        saved: The draws of `tendencies`, if the fit came from a file that holds them.
        usage: The usage program, unless there is none or the fit came from a file.
    """

    tensor: Tensor
    prior: Prior
    draws: Draws
    run: Run
    trace: NDArray
    design: Design | None
    saved: "SavedTendencies | None" = None
    usage: Callable | None = None

    def __post_init__(self) -> None:
        if self.tensor.source.nodes:
            object.__setattr__(self, "draws", replace(self.draws, pairs=pairs_in(self.tensor)))

    @property
    def details(self) -> Details | None:
        """Who made the events, when and at which stations, if the tensor knows."""
        return details_of(self.tensor)

    @property
    def holds_motifs(self) -> bool:
        """Whether a sampler held the motifs fixed, so that they are the same in every draw."""
        return self.prior.is_pinned or self.run.method == CONDITIONAL

    @property
    def own_design(self) -> Design | None:
        """The terms of the motif model itself. The conditional sampler leaves them out."""
        return None if self.run.method == CONDITIONAL else self.design

    @cached_property
    def observations(self) -> Any:
        """What the model of the tendencies sees of the tensor, if it has teams' single passes."""
        tensor, observations = (self.saved and self.saved.seen) or (None, None)
        return observations if tensor is self.tensor else observations_of(self.tensor)

    @cached_property
    def tendencies(self) -> Any:
        """The second model's posterior, or None. It is drawn when it is first needed."""
        if not (self.observations and self.observations.can_be_modelled):
            return None
        shape = self.draws.shape if self.run.has_chains else (1, 1)
        seed = self.run.settings.get("seed", 0)
        return PITCH.application.TendencyRun.finished(self.observations, shape, seed, self.saved)

    @cached_property
    def effects_model(self) -> str:
        """Which model gives the effects and the forecasts."""
        gives = self.observations and self.observations.give_effects(self.prior.anchor, self.design)
        return TENDENCIES if gives else MOTIFS

    @cached_property
    def effects(self) -> Effects | None:
        if self.design is None:
            return None
        if self.effects_model == TENDENCIES:
            return self.tendencies.effects(self.draws, self.design)
        if self.own_design is None:
            raise InputError(
                "This fit's effects come from the tendencies, and its table no longer has the "
                "teams, opponents and sides that they were fitted for. Fit again."
            )
        return Effects.of(self.draws, self.design)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The listed motifs in words: their reference's, or else computed from their flows."""
        if self.prior.anchor:
            return self.prior.anchor.names
        if nodes := self.tensor.source.nodes:
            some, scale = self.draws.thinned(_DRAWS_OF_A_NAME), self.tensor.scales
            each = (some.motif(h, scale) for h in range(some.in_use))
            return tuple(names_on_nodes(each, nodes, scale))
        scale = min(self.tensor.scales, 4)
        flows = [to_grid(self.draws.motif(h, scale), scale) for h in range(self.draws.in_use)]
        return tuple(names_of(flows, self.tensor.source))

    @cached_property
    def mark_shares(self) -> NDArray:
        """The draws (chain, draw, motif, mark, level) of the listed motifs' marks."""
        return marks.shares(self.draws)

    @cached_property
    def mark_words(self) -> list[str]:
        """Each listed motif's marks in words, which are empty if there is nothing to say."""
        if "marks" not in self.draws.sites:
            return [""] * self.draws.in_use
        return marks.in_words(marks.mean(self.draws, self.mark_shares), self.tensor)

    @property
    def families(self) -> tuple[pd.Index, NDArray]:
        """Their names, and a matrix (motif, family) of ones that says who belongs."""
        if not (self.prior.anchor and self.prior.anchor.families):
            raise InputError("These motifs have no families. The atlas's have: use prior='atlas'.")
        codes, names = pd.factorize(pd.Index(self.prior.anchor.families, dtype=object))
        return names, np.eye(len(names))[codes]

    @property
    def motif_coords(self) -> dict[str, Any]:
        """The dim `motif` for xarray: its numbers, and any names and families."""
        anchor = self.prior.anchor
        labels = {"motif_name": anchor.names, "family": anchor.families} if anchor else {}
        named = {k: ("motif", np.array(words, object)) for k, words in labels.items() if words}
        return {"motif": np.arange(self.draws.in_use), **named}

    @cached_property
    def mean_usage(self) -> NDArray:
        """The posterior mean (network, motif) of the listed motifs."""
        return self.draws.listed_usage.mean((0, 1), dtype=float)

    @cached_property
    def reference(self) -> Reference:
        """What `Anchored` takes from this fit."""
        return self.reference_of_rank(widening=1)

    def reference_of_rank(self, widening: int) -> Reference:
        """The like, with so many times the components."""
        whole, source = replace(self.draws, pairs=None), self.tensor.source
        given = self.names, source, self.own_design, widening, marks.levels_of(self.tensor)
        reference = condensed(whole, self.prior, *given)
        earlier = self.prior.anchor.seen if self.prior.anchor else frozenset()
        return replace(reference, seen=earlier | fingerprints(self.tensor))

    @cached_property
    def reference_saw_the_events(self) -> bool:
        """Whether the prior's motifs were themselves fitted to some of these networks."""
        anchor = self.prior.anchor
        shared = anchor.seen & fingerprints(self.tensor) if anchor else ()
        # Among hundreds of small networks, a few have the same coarse counts by chance.
        return self.prior.is_pinned or len(shared) > len(self.tensor.networks) / 20

    @cached_property
    def supported_weights(self) -> NDArray:
        """The weights (motif, component) of the components that count towards the ranks."""
        if self.run.method == "map" and not self.prior.anchor:  # its optimizer has pruned them
            weights = -np.sort(-self.draws.sites["weights"][0, 0, : self.draws.in_use])
            return np.where(weights > _PAPER_RANK_THRESHOLD, weights, 0)
        more = 0 if self.prior.is_pinned else self.prior.strength_of_anchor / self.tensor.total
        return supported_weights(self.draws, more)

    @property
    def reached_bound(self) -> str:
        """What to say if the fit could have dropped motifs, and uses all that it was allowed."""
        given = isinstance(self.prior, Flat) or self.prior.anchor is not None
        bound = self.run.settings.get("most_motifs" if given else "motifs")
        if "usage" in self.run.settings and not given:  # a program need not drop any
            return ""
        if bound is None or self.draws.in_use < bound:
            return ""
        return (
            f"The bound of {bound} on the number of motifs was reached, so the data may hold more. "
            "Raise motifs (--motifs)."
        )

    @cached_property
    def misfit(self) -> Misfit:
        """What an anchored fit's reference leaves unexplained. Without one, it is empty."""
        return misfit(
            self.tensor, self.mean_usage, None if self.prior.is_pinned else self.prior.anchor
        )

    def told(self, name: str) -> str:
        """A motif's or a family's name as a reader should see it. Programs keep the saved one."""
        anchor = self.prior.anchor
        has_families = anchor is not None and anchor.families
        return PITCH.application.atlas.true_words(anchor).get(name, name) if has_families else name

    def number(self, motif: int | str) -> int:
        """A motif's number, given that or its name."""
        if isinstance(motif, str) and self.prior.anchor:
            anchor = self.prior.anchor
            known = {name: h for h, name in enumerate(anchor.names)}
            known = PITCH.application.atlas.numbers(anchor) if anchor.families else known
            return known[motif if motif in known else one_of("The motif's name", motif, self.names)]
        return whole_number("The motif's number", motif, low=0, high=self.draws.in_use - 1)

    def program_for(self, purpose: str) -> Callable | None:
        """The usage program, if the fit was made with one."""
        if self.usage is None and (title := self.run.settings.get("usage")):
            raise InputError(
                f"{purpose} needs the usage program {title}, and a fit file holds no code. Fit "
                "again with usage=, and with this fit as init= to start where it ended."
            )
        return self.usage

    def design_with(self, effect: str) -> Design:
        """The design, which must have this effect."""
        if self.design is None or not self.design.terms:
            raise InputError(
                f"This fit has no effects. Give fit_mcmc effects=({effect!r},) (--effects)."
            )
        one_of("The effect", effect, self.design.names)
        return self.design


class SavedTendencies(NamedTuple):
    """The draws of the tendencies, and a digest of the schedule that they were drawn for."""

    signature: str
    sites: dict[str, NDArray]
    #: Unless they came from a file: the tensor, and its `observations_of`, which are dear.
    seen: tuple[Tensor, Any] | None = None


def observations_of(tensor: Tensor) -> Any:
    details = details_of(tensor)
    has_passes = details is not None and details.actions is not None
    return PITCH.application.Observations.of(tensor) if has_passes else None
