import gzip

import pytest

import bayes_mrtensor as bm
from bayes_mrtensor.io.account import Account
from bayes_mrtensor.io.files.chunks import LargeFile
from bayes_mrtensor.io.files.opening import decoded


def test_utf8_with_a_stray_letter_is_refused_and_not_garbled(tmp_path):
    mixed = "team,x\nKöln,1\nNîmes,2\n".encode() + "Málaga,3\n".encode("cp1252")
    with pytest.raises(bm.InputError, match=r"mostly UTF-8.*laga"):
        decoded(mixed, None, Account())
    (path := tmp_path / "large.csv").write_bytes(mixed)
    with pytest.raises(bm.InputError, match="mostly UTF-8"):
        LargeFile.at(path, None, {"x"}, Account())
    assert "Málaga" in decoded(mixed, "cp1252", Account())


def test_windows_text_that_is_utf8_in_one_place_by_chance_is_read():
    text = "Köln, Nîmes, «CAFÉ»"
    assert decoded(text.encode("cp1252"), None, Account()) == text


@pytest.mark.parametrize(
    ("team", "code"), [("Заря", "cp1251"), ("Άρης", "cp1253"), ("Wisła", "cp1250"), ("大連", "gbk")]
)
def test_another_code_page_is_a_doubt(read, team, code):
    data = f"team,x,y,end_x,end_y\n{team},.1,.2,.3,.4".encode(code)
    with pytest.warns(bm.InputWarning, match="name its code page"):
        read(data, quiet=True)
    assert read(data, quiet=True, encoding=code)["team"][0] == team


def test_western_names_are_no_doubt(read):
    team = "Gonçalves Müller Fußball São Grêmio Þór Niño"
    data = f"team,x,y,end_x,end_y\n{team},.1,.2,.3,.4".encode("cp1252")
    assert read(data, quiet=True)["team"][0] == team


def test_a_huge_line_is_refused_before_its_end_is_read(read):
    packed = gzip.compress(b"x,y,end_x,end_y\n" + b"1" * 2**26, 1)
    with pytest.raises(bm.InputError, match="a line of over 16 MB"):
        read(packed[:-100], "passes.csv.gz")
