"""Files that appear whole or not at all."""

import os
import threading

import pytest

from parwg import InputError, files


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "record.json"
    files.write_text(path, "old")
    with pytest.raises(KeyboardInterrupt), files.written_whole(path) as draft:
        draft.write_text("half")
        assert path.read_text() == "old"
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_the_check_leaves_nothing_behind(tmp_path):
    files.check_writable(tmp_path / "new.json")
    assert not list(tmp_path.iterdir())


def test_a_link_stays_a_link(tmp_path):
    link = tmp_path / "link"
    link.symlink_to("target")
    files.write_text(link, "é")
    assert link.is_symlink()
    assert (tmp_path / "target").read_bytes() == "é".encode()
    link.unlink()
    link.symlink_to("missing/target")
    with pytest.raises(InputError, match="link: cannot be written"):
        files.check_writable(link)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe, heard = tmp_path / "pipe", []
    os.mkfifo(pipe)
    files.check_writable(pipe)
    listener = threading.Thread(target=lambda: heard.append(pipe.read_text()), daemon=True)
    listener.start()
    files.write_text(pipe, "text")
    listener.join(10)
    assert heard == ["text"]
    assert pipe.is_fifo()
