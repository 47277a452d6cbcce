"""Bayesian multiresolution tensor decomposition of spatial passing networks.

The examples in these docstrings go on from here, with a small simulated league:

>>> import pandas as pd
>>> import bayes_mrtensor as bm
>>> league = bm.datasets.simulate(teams=4, rounds=6, motifs="atlas", actions="all")
>>> events = league.events.query("completed")
>>> tensor = bm.tensorize(league.events).with_matches(league.matches)
>>> fit = bm.fit_mcmc(tensor, prior="atlas", effects=("team", "opponent"), progress=False)
"""

import lazy_loader

# Each name is imported on first use, so that reading a file does not wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
