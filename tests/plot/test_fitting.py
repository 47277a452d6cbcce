import bayes_mrtensor as bm


def test_the_rank_panel_counts_every_motif(point):
    heights = [bar.get_height() for bar in bm.plot.dimensions(point)[2].patches]
    assert heights == [24 - len(point.ranks)] + [int((point.ranks == r).sum()) for r in range(1, 6)]
