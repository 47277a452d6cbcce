import pytest

from bayes_mrtensor.plot import geometry
from bayes_mrtensor.space.source import Source


def test_a_scale_bar_is_true():
    source = Source(frame="map", bounds=(10, 10.2, 60, 60.1))  # 11.1 km each way
    length, label = geometry.scale_bar(source)
    assert label == "2 km"
    assert length / source.extent[0] == pytest.approx(2 / 11.1, rel=0.01)
