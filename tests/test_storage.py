"""Folders as operating systems leave them."""

import errno
import os

import pytest

import cfaccess
from cfaccess import InputError, storage
from tests.support import small


def test_a_folder_that_windows_will_not_write_in_is_refused_at_the_first_try(tmp_path, monkeypatch):
    """There `os.access` calls the folder writable, and creating a file in it is denied."""
    tries = []

    def deny(path, *_, **__):
        tries.append(path)
        assert len(tries) < 10, "It keeps trying."
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as windows:
        windows.setattr(os, "name", "nt")
        windows.setattr(os, "open", deny)
        with pytest.raises(InputError, match=r"Cannot write in .*: Access is denied"):
            storage.require_writable(tmp_path)
    assert len(tries) == 1


def test_trying_a_folder_leaves_nothing_in_it(tmp_path):
    storage.require_writable(tmp_path / "new")
    assert not list(tmp_path.iterdir())


def test_a_folder_with_only_the_systems_files_counts_as_empty(tmp_path):
    for name in (".DS_Store", "desktop.ini", "Thumbs.db"):
        (tmp_path / name).write_text("view")
    assert not cfaccess.run(small({"duration_s": 0.1}), tmp_path).summary["partial"]
    assert (tmp_path / ".DS_Store").read_text() == "view"
