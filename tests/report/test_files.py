"""Files that appear whole or not at all."""

import errno
import os
import struct
import threading

import pytest

from parwg import InputError
from parwg.files import whole


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "record.json"
    whole.write_text(path, "old")
    with pytest.raises(KeyboardInterrupt), whole.written_whole(path) as draft:
        draft.write_text("half")
        assert path.read_text() == "old"
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_the_check_leaves_nothing_behind(tmp_path):
    whole.check_writable(tmp_path / "new.json")
    assert not list(tmp_path.iterdir())


def test_a_link_stays_a_link(tmp_path):
    link = tmp_path / "link"
    link.symlink_to("target")
    whole.write_text(link, "é")
    assert link.is_symlink()
    assert (tmp_path / "target").read_bytes() == "é".encode()
    link.unlink()
    link.symlink_to("missing/target")
    with pytest.raises(InputError, match="link: cannot be written"):
        whole.check_writable(link)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe, heard = tmp_path / "pipe", []
    os.mkfifo(pipe)
    whole.check_writable(pipe)
    listener = threading.Thread(target=lambda: heard.append(pipe.read_text()), daemon=True)
    listener.start()
    whole.write_text(pipe, "text")
    listener.join(10)
    assert heard == ["text"]
    assert pipe.is_fifo()


ACL = "system.posix_acl_access"


def acl_for_one_colleague():
    """As Linux stores it: the owner and user 4321 may read and write, and the group and others nothing."""
    entries = [(1, 6, -1), (2, 6, 4321), (4, 0, -1), (16, 6, -1), (32, 0, -1)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


def set_acl(path, name):
    try:
        os.setxattr(path, name, acl_for_one_colleague())
    except (OSError, AttributeError):
        pytest.skip("this file system has no ACLs")


def test_a_replaced_file_keeps_its_acl(tmp_path):
    path = tmp_path / "record.json"
    path.touch()
    set_acl(path, ACL)
    whole.write_text(path, "new")
    assert os.getxattr(path, ACL) == acl_for_one_colleague()


def test_only_a_new_file_takes_the_acl_of_its_folder(tmp_path):
    (tmp_path / "old").touch()
    set_acl(tmp_path, "system.posix_acl_default")
    for name in "old", "new":
        whole.write_text(tmp_path / name, "text")
    assert [ACL in os.listxattr(tmp_path / name) for name in ("old", "new")] == [False, True]


def test_a_draft_that_does_not_reach_the_disk_replaces_nothing(tmp_path, monkeypatch):
    """A network's file system may report a full quota no sooner."""

    def over_quota(descriptor):
        raise OSError(errno.EDQUOT, "")

    path = tmp_path / "record.json"
    whole.write_text(path, "old")
    monkeypatch.setattr(os, "fsync", over_quota)
    with pytest.raises(InputError, match=os.strerror(errno.EDQUOT)):
        whole.write_text(path, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
