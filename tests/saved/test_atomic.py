"""A run's outputs change together or not at all."""

import os
import stat

import pytest

from jaxpred.system import atomic


def write_all(paths):
    with atomic.replacing_all(paths) as drafts:
        for draft in drafts:
            draft.write_text("new")


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("held", ["a", "b", "c"])
def test_if_one_file_is_held_open_none_changes(tmp_path, monkeypatch, held):
    for name in "ac":
        (tmp_path / name).write_text("old")
    replace = os.replace

    def as_on_windows(source, target):
        if target.name == held:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(PermissionError, match=f"Cannot write .*{held}"):
        write_all([tmp_path / name for name in "abc"])
    assert contents(tmp_path) == {"a": "old", "c": "old"}


def test_a_read_only_file_is_not_replaced(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("old")
    (tmp_path / "b").chmod(stat.S_IREAD)
    with pytest.raises(PermissionError, match="read-only"):
        write_all([tmp_path / "a", tmp_path / "b"])
    assert contents(tmp_path) == {"a": "old", "b": "old"}
    write_all([tmp_path / "a", tmp_path / "c"])
    assert contents(tmp_path) == {"a": "new", "b": "old", "c": "new"}
