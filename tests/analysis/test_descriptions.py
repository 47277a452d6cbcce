import bayes_mrtensor as bm
from tests.support.words import false_words


def test_own_motifs_have_true_names(point):
    names = bm.analysis.describe(point)["description"]
    assert [false_words(name, point.motif(h)) for h, name in names.items()] == [[]] * len(names)
    assert any("on the left wing" in name for name in names)
