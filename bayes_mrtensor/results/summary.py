"""A fit in a few lines."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from bayes_mrtensor.models.priors import summary_of
from bayes_mrtensor.results.diagnostics.alignment import STABLE

if TYPE_CHECKING:
    from bayes_mrtensor.results.fit import Fit


def of(fit: "Fit") -> str:
    tensor, ranks, (chains, draws) = fit.tensor, fit.ranks.values, fit._draws.shape
    rows = {
        "prior": "your own" if fit.method == "samples" else summary_of(fit.prior),
        "motifs": f"{len(ranks)} in use of {fit.settings['motifs']}, "
        f"with ranks {ranks.min()} to {ranks.max()}",
    }
    if fit._design:
        named = zip(fit._design.names, fit._design.groups, strict=True)
        rows["effects"] = ", ".join(f"{name} ({len(own)})" for name, own in named)
    if fit._draws.stability is not None:
        rows["stable"] = (
            f"{np.sum(fit._draws.stability >= STABLE)} motifs came out alike in the chains"
        )
    if fit.method != "map":
        rows["draws"] = f"{chains} × {draws}"
    rows |= {"time": f"{fit.seconds:.1f} s", "status": fit.stop_reason}
    if fit._misfit and fit._misfit.remarks:
        rows["warning"] = " ".join(fit._misfit.remarks)
    simulated = " (simulated)" if tensor.source.simulated else ""
    heading = (
        f"Fit by {fit.method} to {tensor.total:,} events{simulated} "
        f"in {len(tensor.networks):,} networks, at {tensor.scales} scales"
    )
    lines = (
        textwrap.fill(text, 88, initial_indent=f"  {k:8}", subsequent_indent=" " * 10)
        for k, text in rows.items()
    )
    return "\n".join([heading, *lines])
