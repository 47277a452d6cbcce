import pytest

from bayes_mrtensor.io.files import atomic


@pytest.mark.parametrize("failing_move", [None, 0, 1, 2, 3])
def test_outputs_are_replaced_together_or_not_at_all(tmp_path, monkeypatch, failing_move):
    before = {"a": "old", "stale": "old", "mine": "mine"}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    moves, real = iter(range(99)), atomic.os.replace

    def move(source, target):
        if next(moves) == failing_move:
            raise KeyboardInterrupt
        real(source, target)

    def write():
        with atomic.replacing_outputs(tmp_path, ["a", "b", "stale"]) as folder:
            (folder / "a").write_text("new")
            (folder / "b").write_text("new")

    monkeypatch.setattr(atomic.os, "replace", move)
    if failing_move is None:
        write()
    else:
        with pytest.raises(KeyboardInterrupt):
            write()
    after = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert after == ({"a": "new", "b": "new", "mine": "mine"} if failing_move is None else before)
