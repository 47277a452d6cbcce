from importlib.resources import files

import numpy as np

import bayes_mrtensor as bm
from bayes_mrtensor.references import atlas
from tests.support import ROOT


class TestAtlas:
    def test_version_1_never_changes(self):
        assert (
            atlas.load(1).digest
            == "04759789c35d8e732736132dcbeb5af6b75cb0d22f102cd9ad45fec443d6b4e4"
        )
        assert bm.Anchored("atlas-1") == bm.Anchored("atlas")

    def test_it_is_small_named_credited_and_documented(self):
        reference = atlas.load()
        assert sum(len(f.read_bytes()) for f in files(atlas).iterdir() if f.is_file()) < 2**20
        assert len(set(reference.names)) == len(reference.counts)
        assert 6 <= len(set(reference.families)) <= 10
        assert "Pappalardo" in reference.source.credit
        page = (ROOT / "docs" / "atlas.md").read_text(encoding="utf-8")
        assert all(f"| {h} | {name} |" in page for h, name in enumerate(reference.names))

    def test_names_and_pictures_agree_on_left_and_right(self, league):
        across = (np.arange(8) + 0.5) / 8
        for name in atlas.load().names:
            flow = league.motifs.sel(motif=name)
            start = float(flow.sum(["origin_x", "destination_x", "destination_y"]).values @ across)
            sides = [word for word in name.replace("-", " ").split() if word in ("left", "right")]
            if len(set(sides)) == 1 and " to " not in name and "wards" not in name:
                assert (start > 0.5) == (sides[0] == "left"), name

    def test_no_motif_is_a_placeholder(self, league):
        """Those end on a corner flag, from anywhere."""
        flows = league.motifs.values
        from_afar = flows[:, :4, :, 7, 0], flows[:, 4:, :, 0, 7]
        assert max(corner.sum((1, 2)).max() for corner in from_afar) < 0.02
