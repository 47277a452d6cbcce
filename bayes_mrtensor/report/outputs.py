"""Everything that `fit` and `demo` write."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bayes_mrtensor import plot
from bayes_mrtensor.io.spreadsheet import to_csv
from bayes_mrtensor.results.fit import Fit

NAMES = ("fit.nc", "usage.csv", "motifs.png", "dimensions.png", "trace.png")


def write(fit: Fit, folder: Path) -> None:
    """Write the fit, its usages and its figures."""
    fit.save(folder / "fit.nc")
    (folder / "usage.csv").write_text(to_csv(usage_table(fit)), encoding="utf-8")
    for draw in (plot.motifs, plot.dimensions, plot.trace):
        figure = np.asarray(draw(fit)).flat[0].figure
        figure.savefig(folder / f"{draw.__name__}.png", dpi=130)
        plt.close(figure)


def usage_table(fit: Fit) -> pd.DataFrame:
    """One row for each network, and one column for each motif."""
    table = fit.usage.to_pandas().add_prefix("motif_").reset_index()
    return table.assign(data="simulated") if fit.tensor.source.simulated else table
