import json

import numpy as np
import pandas as pd

from bayes_mrtensor.models.effects import Design

TABLE = pd.DataFrame(
    {"team": list("babc"), "side": ["home", "away"] * 2, "minutes": [90, 90, 120, 45]}
)
DESIGN = Design.of(TABLE, ("team", "side"))


def test_fitting_and_forecasting_multiply_the_same_factors():
    rng = np.random.default_rng(0)
    shapes = {"popularity": (4,), "base_volume": (), "effects": (5, 4), "volume_effects": (5,)}
    sites = {name: rng.gamma(2, size=(2, 3, *shape)) for name, shape in shapes.items()}
    team, side = [1, 0, 1, 2], [4, 3, 4, 3]
    tau, v = sites["effects"], sites["volume_effects"]
    shares = sites["popularity"][:, :, None] * tau[:, :, team] * tau[:, :, side]
    volume = sites["base_volume"][..., None] * v[..., team] * v[..., side] * [1, 1, 4 / 3, 1 / 2]
    for found in (DESIGN.of_networks(sites), DESIGN.of_new_networks(sites, TABLE, rng)[0]):
        np.testing.assert_allclose(found.shares, shares)
        np.testing.assert_allclose(found.volume, volume)


def test_the_record_and_the_text_are_those_of_earlier_releases():
    record = json.loads(json.dumps(DESIGN.record()))
    assert record["members"] == [[1, 0, 1, 2], [4, 3, 4, 3]]
    assert Design.from_record(record) == DESIGN
    assert repr(DESIGN) == (
        "Design(names=('team', 'side'), groups=(('a', 'b', 'c'), ('away', 'home')), "
        "members=((1, 0, 1, 2), (4, 3, 4, 3)), exposure=(90.0, 90.0, 120.0, 45.0), unit='minutes')"
    )
