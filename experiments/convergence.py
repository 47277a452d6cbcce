"""Time, memory and convergence of the default posterior on the whole 2018 World Cup."""

from common import OUT, peak_gigabytes

import bayes_mrtensor as bm

if __name__ == "__main__":
    tensor = bm.tensorize(bm.datasets.load("world_cup_2018").events)
    fit = bm.fit_mcmc(tensor, progress=False)
    print(fit, fit.diagnostics.round(3).to_string(), sep="\n\n")
    print(f"\npeak memory {peak_gigabytes():.2f} GB")
    print("stability", fit.stability.to_series().describe().round(2).to_dict())
    print("α", fit.to_arviz()["posterior"]["concentration"].mean(("chain", "draw")).values.round(3))
    fit.save(OUT / "fits" / "world_cup_2018.nc")
