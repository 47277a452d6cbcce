"""What a released version answered for its own fit files. Later code must answer the same.

`saved/format-4-answers.json` was written by the release that wrote the files, with `answers` below.
Neither may be written again. The test corrects a value only where that was shown to be wrong.
"""

import numpy as np
import pandas as pd

import bayes_mrtensor as bm

#: Each file's effects and slopes, and a table to forecast.
FILES = {
    "football": (
        ("team", "opponent"),
        {"team": ["Alder Rovers", "Birch Rovers"], "opponent": ["Cedar Rovers", "Alder Rovers"]},
    ),
    "trips": (("weekday", "rain"), {"weekday": ["1 Monday", "7 Sunday"], "rain": [0.0, 4.0]}),
    "connectome": (("strain", "age"), {"strain": ["Plain", "Split"], "age": [30, 60]}),
}
_SOME = 12


def digest(array):
    """Its dims and shape, the mean size of its values, and some evenly spaced ones."""
    values = np.asarray(array, float).ravel()
    some = values[np.unique(np.linspace(0, len(values) - 1, _SOME).astype(int))]
    sizes = [[str(dim), size] for dim, size in array.sizes.items()]
    return {"sizes": sizes, "numbers": [float(f"{v:.7g}") for v in (np.abs(values).mean(), *some)]}


def answers(fit, name):
    terms, fixtures = FILES[name]
    arrays = {
        f"effects/{term}/{on}": fit.effects(term, on=on, draws=True)
        for term in terms
        for on in ("motif", "volume")
    }
    forecast = fit.forecast(pd.DataFrame(fixtures))
    arrays |= {f"forecast/{own}": getattr(forecast, own) for own in ("usage", "shares", "rates")}
    arrays |= {f"forecast/{own} interval": forecast.interval(own) for own in ("shares", "rates")}
    exported = fit.to_arviz(factors=True, log_likelihood=True)
    for group in ("posterior", "sample_stats", "log_likelihood", "observed_data"):
        arrays |= {f"arviz/{group}/{k}": v for k, v in exported[group].data_vars.items()}
    found = bm.analysis.findings(fit, confidence="likely")
    return {
        "arrays": {key: digest(array) for key, array in arrays.items()},
        "findings": found[["confidence", "headline", "detail"]].to_numpy().tolist(),
    }
