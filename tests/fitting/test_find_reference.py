import pytest
from scipy.spatial.distance import cdist

import bayes_mrtensor as bm
from bayes_mrtensor.space.tiles import to_grid

pytestmark = pytest.mark.filterwarnings("ignore::bayes_mrtensor.FitWarning")


@pytest.mark.slow
def test_an_archive_gives_a_reference_of_the_planted_motifs(tournament, posterior, tmp_path):
    bm.find_reference(posterior, progress=False).save(tmp_path / "reference.nc")
    reference = bm.load(tmp_path / "reference.nc")
    assert (reference.stability >= 0.8).all()
    flows = bm.Anchored(reference).reference.flows(3)
    planted = tournament.motifs.values.reshape(8, -1)
    cosines = 1 - cdist(planted, to_grid(flows, 3).reshape(len(flows), -1), "cosine")
    assert len(flows) == 8
    assert cosines.max(1).min() > 0.95


def test_a_fit_without_independent_chains_gives_no_reference(point):
    with pytest.raises(bm.InputError, match="which motifs recur"):
        bm.find_reference(point)
