from importlib.resources import files

import numpy as np
import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.football import atlas
from bayes_mrtensor.football.findings.kinds import verb_of
from bayes_mrtensor.space.tiles import to_grid
from tests.support import ROOT
from tests.support.words import false_words

DIGESTS = {
    1: "04759789c35d8e732736132dcbeb5af6b75cb0d22f102cd9ad45fec443d6b4e4",
    2: "e30d89b02e90577a5069a7bf7668b69b50b4ec5b6fbc10bb38f4bc63b70bfb75",
}


def flows(version):
    return to_grid(atlas.load(version).flows(3), 3)


def family_flows(version):
    reference = atlas.load(version)
    passes, families = reference.by_component.sum(1), np.array(reference.families)
    return {f: np.tensordot(passes * (families == f), flows(version), 1) for f in set(families)}


def cosines(one, other):
    one, other = (a.reshape(len(a), -1) for a in (one, other))
    return one @ other.T / np.outer(*(np.linalg.norm(a, axis=1) for a in (one, other)))


def other_side(name):
    return name.replace("left", "\0").replace("right", "left").replace("\0", "right")


@pytest.mark.parametrize("version", range(1, atlas.LATEST + 1))
class TestEveryVersion:
    def test_it_never_changes(self, version):
        assert bm.Anchored(f"atlas-{version}").reference.digest == DIGESTS[version]

    def test_what_a_reader_is_told_of_each_motif_is_true(self, version):
        reference = atlas.load(version)
        told = [atlas.true_words(reference).get(name, name) for name in reference.names]
        assert len(set(told)) == len(told)
        for h, (name, flow) in enumerate(zip(told, flows(version), strict=True)):
            assert false_words(name, flow) == [], name
            assert atlas.numbers(reference)[name] == h

    def test_and_of_each_family(self, version):
        for family, flow in family_flows(version).items():
            told = atlas.true_words(atlas.load(version)).get(family, family)
            assert false_words(told, flow) + false_words(verb_of(told), flow) == [], told


def test_the_rules_catch_a_false_name():
    assert false_words("direct play", family_flows(1)["direct play"]) == ["direct"]
    assert false_words("combinations deep on the right", flows(2)[13]) == ["right"]
    assert false_words("short balls into their own box", flows(2)[37]) == ["short", "own box"]
    assert false_words("in and out of their own box", flows(2)[10]) == ["in and out"]
    assert false_words("hopeful balls", flows(2)[37]) == ["hopeful"]


def test_the_latest_is_small_named_credited_and_documented():
    reference = bm.Anchored("atlas").reference
    assert reference.digest == DIGESTS[max(DIGESTS)]
    assert sum(len(f.read_bytes()) for f in files(atlas).iterdir() if f.is_file()) < 2**20
    assert 6 <= len(set(reference.families)) <= 10
    assert "Pappalardo" in reference.source.credit
    page = (ROOT / "docs" / "atlas.md").read_text(encoding="utf-8")
    assert all(f"| {h} | {name} |" in page for h, name in enumerate(reference.names))


def test_each_motif_is_the_exact_mirror_of_its_namesake_on_the_other_side():
    reference = atlas.load()
    twins = [reference.names.index(other_side(name)) for name in reference.names]
    np.testing.assert_allclose(flows(2)[twins], flows(2)[:, :, ::-1, :, ::-1], rtol=1e-5)
    for each in (reference.popularity, reference.by_component.sum(1)):
        np.testing.assert_allclose(each[twins], each, rtol=1e-5)
    assert [reference.families[h] for h in twins] == list(map(other_side, reference.families))


def test_the_numbers_and_names_of_version_1_select_their_nearest(league, anchored):
    first = atlas.load(1)
    assert list(cosines(flows(1), flows(2)).argmax(1)) == list(range(39))
    for h, name in enumerate(first.names):
        np.testing.assert_array_equal(anchored.motif(name), anchored.motif(h))
        np.testing.assert_array_equal(league.motifs.sel(motif=name), flows(2)[h])
    old, new = family_flows(1), family_flows(2)
    alike = cosines(np.stack(list(old.values())), np.stack([new[family] for family in old]))
    assert list(alike.argmax(0)) == list(range(len(old)))


def test_no_motif_is_a_placeholder(league):
    """Those end on a corner flag, from anywhere."""
    flows = league.motifs.values
    from_afar = flows[:, :4, :, 7, 0], flows[:, 4:, :, 0, 7]
    assert max(corner.sum((1, 2)).max() for corner in from_afar) < 0.02
