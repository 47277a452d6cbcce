import json
import pickle

import numpy as np
import pandas as pd
import pytest

from bayes_mrtensor.space.frames import FRAMES
from bayes_mrtensor.space.motif_names import names_of
from bayes_mrtensor.space.source import Source


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_is_its_name_in_programs_and_files(name):
    source = Source(frame=name)
    assert source.frame == name
    assert type(source.attach(pd.DataFrame()).attrs["bayes_mrtensor"]["frame"]) is str
    assert Source.from_dict(json.loads(json.dumps(source.record()))).frame is FRAMES[name]
    assert pickle.loads(pickle.dumps(source)).noun == source.noun


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize("side", [2, 4, 8])
def test_a_frame_has_words_for_any_flow_and_zone(name, side):
    source = Source(frame=name, bounds=(4, 5, 51, 52))
    flows = np.random.default_rng(0).gamma(0.01, size=(20, *[side] * 4)) + 1e-12
    assert len(set(names_of(flows, source))) == len(flows)
    assert len(set(source.frame.zones(side))) == side**2
