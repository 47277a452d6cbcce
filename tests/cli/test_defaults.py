import numpy as np
import pandas as pd
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.cli import commands, defaults, main
from bayes_mrtensor.cli.arguments import parser
from tests.support import brains, city


def chosen(*arguments, earlier=None):
    options = parser().parse_args(["fit", *map(str, arguments), "--out", "unused"])
    return defaults.tensor_for(options, commands._reading(options), earlier), options


@pytest.fixture
def trips(tmp_path):
    city.trips(21).to_csv(tmp_path / "trips.csv", index=False)
    return tmp_path / "trips.csv"


def test_trips_with_stations_get_the_tree_from_the_commands_alone(trips, capsys):
    tensor, tiles = chosen(trips)[0], bm.read_tensor(trips, quiet=True)
    assert capsys.readouterr().err.count("Kept") == 1
    assert (len(tensor.source.nodes.labels), tensor.total) == (48, tiles.total)
    assert tiles.source.nodes is None
    assert chosen(trips, "--nodes", "none")[0].equals(tiles)
    assert chosen(trips, earlier=tiles.source)[0].equals(tiles)
    city.trips(21)[:40].to_csv(trips, index=False)
    assert not chosen(trips, earlier=tensor.source)[0].source.lies_elsewhere(tensor.source)


def test_many_streamlines_are_thinned(tmp_path):
    brains.edges(brains.triangles(10**6)).to_csv(tmp_path / "edges.csv", index=False)
    brains.regions().to_csv(tmp_path / "regions.csv", index=False)
    tensor, _ = chosen(tmp_path / "edges.csv", "--nodes", tmp_path / "regions.csv", "--undirected")
    np.testing.assert_allclose(tensor.totals, 20_000, rtol=0.03)


def test_the_terms_are_the_groups_that_recur_and_the_weather(trips):
    tensor, options = chosen(trips)
    days = np.arange(21)
    columns = {"Max_Temperature_F": days, "Min_Temperature_F": days, "PRCP": days / 9, "wind": days}
    columns |= {"rain": days > 9, "fog": days % 3 == 0, "snow": days == 0, "weekend": days % 7 > 4}
    tensor = tensor.with_table(pd.DataFrame({"date": tensor.networks, **columns}))
    wanted = {"effects": ("weekday", "fog"), "slopes": ("Max_Temperature_F", "PRCP")}
    assert defaults.terms_for(tensor, options) == wanted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "method"),
    [([], "conditional"), (["--method", "gibbs"], "gibbs"), (["--chains", "2"], "gibbs")],
)
@pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")
def test_football_holds_the_motifs_unless_gibbs_is_asked_for(actions, tmp_path, flags, method):
    actions.to_csv(path := tmp_path / "passes.csv", index=False)
    command = ["fit", str(path), "--pitch", "0,1,0,1", "--no-refit", "--out", str(tmp_path)]
    assert main([*command, *flags]) == 0
    fit = bm.load(tmp_path / "fit.nc")
    assert (fit.method, fit.effects("team").sizes["team"]) == (method, 4)
    assert len(bm.analysis.preview(fit, "Alder Rovers", "Birch Rovers")) == 20
