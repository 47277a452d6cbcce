"""Up to what size NUTS is practical, beside Gibbs on the same model."""

import warnings

from common import raw_events, show

import bayes_mrtensor as bm

SIZES = ((8, 2, 2, 2), (32, 2, 8, 2))


def run(networks: int, scales: int, motifs: int, rank: int, sampler: str) -> dict:
    tensor = bm.tensorize(raw_events(), scales=scales)
    tensor = tensor.select(tensor.networks[:networks])
    options = {"motifs": motifs, "rank": rank, "chains": 2, "warmup": 300, "draws": 300}
    fit = bm.fit_mcmc(tensor, sampler=sampler, progress=False, **options)
    pooled, statistics = fit.diagnostics.iloc[0], fit.to_arviz()["sample_stats"]
    return {
        "sampler": sampler,
        "networks, scales, motifs, rank": (networks, scales, motifs, rank),
        "parameters": motifs * (rank * (8 * scales + 1) + networks),
        "seconds": round(fit.seconds),
        "pooled R-hat": pooled["worst_rhat"],
        "pooled ESS": round(pooled["least_ess"]),
        "divergences": int(statistics["diverging"].sum()) if sampler == "nuts" else 0,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", bm.FitWarning)
    for size in SIZES:
        show([run(*size, sampler) for sampler in ("gibbs", "nuts")])
