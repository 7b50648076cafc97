"""One part, saved in every format: read back, renumbered, damaged and solved on."""

import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.parts import NAMES, assert_is, load_text, make_part, shuffled
from mesh.saving import FORMATS

from parwg.cli.run import main as run
from parwg.errors import InputError
from parwg.mesh.describe import Description
from parwg.mesh.read import load_mesh

QUICK = [name for name, kind in FORMATS.items() if not kind.is_hdf5]
TEXT = [name for name, kind in FORMATS.items() if kind.is_text]
# Reading HDF5 starts a process, so those formats get the two harder parts only.
CASES = [
    (name, dim, order)
    for name, kind in FORMATS.items()
    for dim in (2, 3)
    for order in kind.orders[kind.is_hdf5 :]
]


@pytest.mark.parametrize(("name", "dim", "order"), CASES)
def test_a_part_is_read_as_it_was_saved(tmp_path, name, dim, order):
    part = make_part(dim, order)
    mesh = load_mesh(FORMATS[name].save(part, tmp_path))
    assert_is(mesh, part, FORMATS[name].keys)
    assert mesh.warnings == ()


@pytest.mark.parametrize("name", QUICK)
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32), dim=st.sampled_from([2, 3]))
def test_renumbering_and_reordering_change_nothing(tmp_path_factory, name, seed, dim):
    kind = FORMATS[name]
    part = make_part(dim, kind.orders[-1])
    mesh = load_mesh(kind.save(shuffled(part, seed), tmp_path_factory.mktemp("shuffled")))
    assert_is(mesh, part, kind.keys)
    assert (np.diff(mesh.cells, axis=1) > 0).all()


RESAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "spaces at line ends": lambda text: text.replace("\n", "  \n").encode(),
    "blank lines at the ends": lambda text: f"\n\n{text}\n\n".encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", TEXT)
def test_line_ends_encodings_and_a_wrong_extension_change_nothing(tmp_path, name):
    part = make_part(3, 2)
    text = FORMATS[name].save(part, tmp_path).read_text(encoding="utf-8")
    for resave in RESAVED.values():
        assert_is(load_text(tmp_path, resave(text), name="wrong.mesh"), part, FORMATS[name].keys)


def test_gzip_may_have_several_members_and_is_refused_if_cut_damaged_or_a_bomb(tmp_path):
    part = make_part(2)
    text = FORMATS["abaqus"].save(part, tmp_path).read_bytes()
    packed = gzip.compress(text[:100]) + gzip.compress(text[100:])
    assert_is(load_text(tmp_path, packed), part, FORMATS["abaqus"].keys)
    for data, cause in [
        (packed[:-10], "cut off"),
        (packed[:-8] + bytes(8), "cannot be unpacked"),
        (gzip.compress(bytes(20 << 20)), "over 100 times its size"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_text(tmp_path, data)


def outcome(path, data):
    """The mesh, which must be fit to describe, or None for a clean refusal."""
    path.write_bytes(data)
    try:
        mesh = load_mesh(path)
    except InputError as error:
        assert str(error).startswith(f"{path}: ")
        return None
    assert np.isfinite(Description(mesh).measure)
    return mesh


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", FORMATS)
def test_a_file_cut_short_is_refused_or_whole_or_warned_of(tmp_path, name):
    kind = FORMATS[name]
    part = make_part(3, kind.orders[-1])
    path = kind.save(part, tmp_path)
    data = path.read_bytes()
    for length in np.linspace(0, len(data) - 1, 3 if kind.is_hdf5 else 120)[kind.is_hdf5 :].astype(int):
        mesh = outcome(path, data[:length])
        if mesh and len(mesh.cells) < len(part.cells):
            # Abaqus alone has neither counts nor an end mark. Cut between lines, it may look whole.
            may_look_whole = name == "abaqus" and data[:length].endswith(b"\n")
            assert may_look_whole or any("cut off" in warning for warning in mesh.warnings)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_gives_a_mesh_or_a_clean_refusal(tmp_path, name):
    kind, random = FORMATS[name], np.random.default_rng(4)
    path = kind.save(make_part(3, kind.orders[-1]), tmp_path)
    data = path.read_bytes()
    patches = [
        b"",
        b"\0",
        b"\xff\xff\xff\x7f",
        b"9" * 19,
        b"-",
        b"\n",
        b" ",
        b"nan",
        b"1e300",
        b"*",
        b'"',
        b",",
    ]
    for _ in range(1 if kind.is_hdf5 else 100):
        start, patch = random.integers(len(data)), patches[random.integers(len(patches))]
        outcome(path, data[:start] + patch + data[start + random.choice([0, 1, len(patch), 40]) :])


CASE = """
theory = "linear"
[[material]]
on = {0}
E = 200.0
nu = 0.3
[[material]]
on = {1}
E = 30.0
nu = 0.45
[[support]]
name = "wall"
on = {2}
displacement = [0, 0, 0]
[[load]]
on = {3}
force = [0, -1, 0.5]
[[probe]]
name = "tip"
at = [1.9, 0.9, 0.5]
"""


def test_every_format_gives_the_same_displacement_and_reactions(tmp_path):
    part, records = make_part(3, 2), []
    for index, kind in enumerate(kind for kind in FORMATS.values() if 2 in kind.orders):
        mesh = kind.save(shuffled(part, index), tmp_path)
        keys = [tag if kind.keys == "numbers" else f'"{name}"' for tag, name in NAMES.items()]
        (tmp_path / "case.toml").write_text(f'mesh = "{mesh.name}"' + CASE.format(*keys), encoding="utf-8")
        assert run([str(tmp_path / "case.toml"), "--json", str(tmp_path / "record.json")]) == 0
        records.append(json.loads((tmp_path / "record.json").read_text()))
    first = records[0]
    assert first["probes"]["tip"]["displacement"][1] < 0
    for record in records:
        # The cells' quadrature rules are not symmetric, so the order of their corners shows a little.
        assert record["probes"]["tip"]["displacement"] == pytest.approx(
            first["probes"]["tip"]["displacement"], rel=1e-5
        )
        assert record["reactions"]["wall"]["force"] == pytest.approx([0, 1, -0.5], abs=1e-7)
        assert record["reactions"]["wall"]["moment"] == pytest.approx(
            first["reactions"]["wall"]["moment"], rel=1e-6
        )
