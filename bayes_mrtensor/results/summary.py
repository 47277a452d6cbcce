"""A fit in a few lines."""

import textwrap

import numpy as np

from bayes_mrtensor.models.priors import summary_of
from bayes_mrtensor.results.contents import Contents
from bayes_mrtensor.results.diagnostics.alignment import STABLE


def of(fit: Contents, ranks: np.ndarray) -> str:
    tensor, (chains, draws) = fit.tensor, fit.draws.shape
    rows = {
        "prior": "your own" if fit.run.method == "samples" else summary_of(fit.prior),
        "motifs": f"{len(ranks)} in use of {fit.run.settings['motifs']}, "
        f"with ranks {ranks.min()} to {ranks.max()}",
    }
    if fit.design and fit.design.slopes:
        rows["slopes"] = ", ".join(fit.design.slope_names)
    if fit.design and fit.design.terms:
        rows["effects"] = ", ".join(f"{t.name} ({len(t.groups)})" for t in fit.design.terms)
    if fit.draws.stability is not None:
        rows["stable"] = (
            f"{np.sum(fit.draws.stability >= STABLE)} motifs came out alike in the chains"
        )
    if fit.run.method != "map":
        rows["draws"] = f"{chains} × {draws}"
    rows |= {"time": f"{fit.run.seconds:.1f} s", "status": fit.run.stop_reason}
    if fit.misfit.remarks:
        rows["warning"] = " ".join(fit.misfit.remarks)
    simulated = " (simulated)" if tensor.source.simulated else ""
    heading = (
        f"Fit by {fit.run.method} to {tensor.total:,} events{simulated} "
        f"in {len(tensor.networks):,} networks, at {tensor.scales} scales"
    )
    lines = (
        textwrap.fill(text, 88, initial_indent=f"  {k:8}", subsequent_indent=" " * 10)
        for k, text in rows.items()
    )
    return "\n".join([heading, *lines])
