"""Kernels that are kept on disk, and what happens when they cannot be."""

import os
import time

import numpy as np
import pytest
from running import record_of

import parwg
from parwg.linalg.compiled import kernel_cache
from parwg.linalg.compiled.kernel_cache import cached

RUN = ["--problem", "locking2d", "--mesh", "square:4", "--order", "3", "--lam", "1e6"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PARWG_CACHE", str(tmp_path / "kernels"))
    return tmp_path / "kernels"


@pytest.fixture
def make():
    """Passes for one of parwg's functions, and keeps count of its calls."""

    def make(*settings):
        make.calls += 1
        return [np.arange(1000.0), np.array(repr(settings))]

    make.__module__, make.__qualname__, make.calls = "parwg.linalg", "make", 0
    return make


def test_a_run_gives_the_same_digits_with_a_cache_that_is_off_empty_or_full(folder):
    expected = record_of("run", *RUN, env={"PARWG_CACHE": "off"})["errors"]
    assert not folder.exists()
    assert record_of("run", *RUN)["errors"] == expected
    written = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    assert len(written) > 5
    assert record_of("run", *RUN)["errors"] == expected
    assert {path: path.stat().st_mtime_ns for path in folder.iterdir()} == written


def test_ranks_that_fill_it_together_leave_whole_entries(folder):
    record_of("run", *RUN, ranks=3)
    assert all(map(kernel_cache._read, folder.iterdir())) and len(os.listdir(folder)) > 5


def test_settings_that_differ_at_all_have_their_own_entries(folder, make):
    settings = [(1,), (1.0,), (True,), ("1",), ((1,),), (1, None), (0.0,), (-0.0,), (np.nextafter(1, 2),)]
    for _ in range(2):
        assert [cached(make, *each)[1] for each in settings] == list(map(repr, settings))
    assert make.calls == len(settings)


def test_other_code_has_other_entries(folder, make, monkeypatch):
    cached(make)
    monkeypatch.setattr(kernel_cache, "_code_digest", lambda: b"a later release")
    cached(make)
    assert make.calls == len(os.listdir(folder)) == 2


@pytest.mark.parametrize("setting", [lambda: 0, np.sin, record_of, object(), [1]])
def test_nothing_is_kept_for_what_is_not_parwgs_own(folder, make, setting):
    cached(make, setting)
    assert not os.listdir(folder)


def test_nothing_is_kept_once_the_source_has_changed_under_a_process(folder, make, monkeypatch):
    kernel_cache._code_digest()
    monkeypatch.setattr(parwg, "IMPORTED_AT", 0.0)
    cached(make)
    assert not os.listdir(folder)


@pytest.mark.parametrize(
    "damage", [lambda old: b"", lambda old: old[:-1], lambda old: old[:999] + old[998:-1]]
)
def test_a_damaged_entry_is_never_used_and_is_replaced_once_nobody_can_be_writing_it(folder, make, damage):
    cached(make)
    (path,) = folder.iterdir()
    whole = path.read_bytes()
    path.write_bytes(damage(whole))
    np.testing.assert_array_equal(cached(make)[0], np.arange(1000))
    assert path.read_bytes() == damage(whole)
    os.utime(path, (0, time.time() - 100))
    cached(make)
    assert path.read_bytes() == whole and make.calls == 3


@pytest.mark.parametrize("fault", ["open to others", "another's", "a file"])
def test_a_folder_that_is_unfit_is_neither_read_nor_written(folder, make, fault, monkeypatch):
    cached(make)
    if fault == "open to others":
        folder.chmod(0o777)
    elif fault == "another's":
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    else:
        monkeypatch.setenv("PARWG_CACHE", str(next(folder.iterdir())))
    cached(make), cached(make, 1)
    assert make.calls == 3 and len(os.listdir(folder)) == 1


def test_the_oldest_entries_make_room_and_other_files_stay(folder, make, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_MOST_BYTES", 20_000)
    folder.mkdir(0o700)
    (folder / "notes.txt").write_bytes(bytes(30_000))
    for number in range(5):
        for path in folder.iterdir():
            os.utime(path, (0, path.stat().st_mtime - 10))
        cached(make, number)
    cached(make, 3), cached(make, 4)
    assert make.calls == 5 and len(os.listdir(folder)) == 3 and (folder / "notes.txt").exists()


def test_the_default_folder_follows_xdg(tmp_path, make, monkeypatch):
    monkeypatch.delenv("PARWG_CACHE")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    cached(make)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "other"))
    cached(make)
    assert os.listdir(tmp_path / ".cache/parwg") == os.listdir(tmp_path / "other/parwg") != []
