"""What passes achieve: their risk, their threat, and the plain measures of a match."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

# What was learned on the three leagues. experiments/build_measures.py makes the files.


@cache
def arrays(name: str) -> dict[str, NDArray]:
    with (files(__package__) / f"{name}.npz").open("rb") as stream, np.load(stream) as stored:
        return {k: v.astype(float) if v.dtype.kind == "f" else v for k, v in stored.items()}
