"""Each notebook runs on a small simulated tournament, and was committed with real outputs."""

import re
import warnings

import matplotlib.pyplot as plt
import nbformat
import pytest

import bayes_mrtensor as bm
from tests.support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# The tournament and the sizes of the shared fixtures, so that little needs compiling again.
SMALL = """
data = bm.datasets.simulate(teams=8, rounds=7, passes=300)
sizes = {"motifs": 24, "rank": 5}
sampling = sizes | {"chains": 2, "warmup": 20, "draws": 20, "thin": 2, "progress": False}
paper = {"motifs": 12, "rank": 2, "max_iter": 3}
team, rival = "Alder Rovers", "Birch Rovers"
anchored = {"prior": "atlas", "chains": 2, "warmup": 20, "draws": 20, "progress": False}
if path.name.startswith(("4", "5")):
    data = league = bm.datasets.simulate(teams=4, rounds=6, motifs="atlas")
if path.name.startswith("5"):
    clubs = [team, rival, "Cedar Rovers"]
    league.matches["date"] = league.matches["match_id"]
    days = {"network": range(14), "weekday": ["6 Saturday", "1 Monday"] * 7}
    days |= {"Precipitation_In": [0, 0, 1, 1, 1, 0, 0] * 2, "Max_Temperature_F": range(50, 64)}
    trips = bm.Tensor.from_adjacency(np.full((14, 4, 4), 5)).with_table(pd.DataFrame(days))
    pinned = sampling | {"prior": "pinned", "motifs": 2, "rank": 1}
if path.name.startswith("6"):
    data = bm.datasets.simulate(teams=4, rounds=6, motifs="atlas", actions="all")
"""


@pytest.mark.parametrize(
    "path",
    [pytest.param(p, marks=[pytest.mark.long] * (p.name[0] != "6"), id=p.stem) for p in NOTEBOOKS],
)
@pytest.mark.slow
def test_notebook(path, tmp_path, monkeypatch):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]

    monkeypatch.chdir(tmp_path)
    names = {"__name__": "notebook", "path": path}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        warnings.simplefilter("ignore", bm.FitWarning)  # the chains are short here
        for cell in cells:
            exec(SMALL if "parameters" in cell.metadata.get("tags", ()) else cell.source, names)
    assert names["data"].motifs is not None  # the small tournament took the real one's place
    values = [*names.values(), *names.get("fits", {}).values()]
    # The paper's penalty removes events by design.
    fits = [v for v in values if isinstance(v, bm.Fit) and type(v.prior) is not bm.LogSum]
    assert fits
    for fit in fits:
        assert float(fit.rates.sum()) == pytest.approx(fit.tensor.total, rel=0.25)
    assert any(plt.figure(number).axes for number in plt.get_fignums())


def test_the_notebooks_that_the_docs_link_to_are_among_those_run():
    root = ROOT
    text = "".join(
        path.read_text(encoding="utf-8") for path in [root / "README.md", *root.glob("docs/*.md")]
    )
    linked = set(re.findall(r"notebooks/([\w-]+\.ipynb)", text))
    assert linked == {path.name for path in NOTEBOOKS}
