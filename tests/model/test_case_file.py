"""Case files, as people save and mistype them."""

import dataclasses

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from running import ROOT, record_of

from parwg.errors import InputError
from parwg.model.case import Case, Load, Material, Probe, Support
from parwg.model.case_file import read_case
from parwg.model.places import Places
from parwg.model.settings import Settings

CLEAN = """\
mesh = "meshes/tube.msh"  # it's the "fine" one
model = "plane-strain"
free_body = true
facet_order = 3

[[material]]
on = "béton"
E = 210000.0
nu = 0.3

[[support]]
on = 3
displacement = [0, -0.5]

[[load]]
where = "x == 1"
pressure = "2 * (1 - y)"

[[load]]
gravity = [0, -9810]

[[probe]]
name = "tip"
at = [1.0, 0.5]

[exact]
displacement = ["x", 0]
"""


@pytest.fixture
def read(tmp_path):
    def read(content, **flags):
        (tmp_path / "case.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return dataclasses.replace(read_case(tmp_path / "case.toml", flags), place=Places())

    return read


@pytest.fixture
def expected(tmp_path):
    return Case(
        settings=Settings(mesh=tmp_path / "meshes/tube.msh", facet_order=3),
        model="plane-strain",
        free_body=True,
        materials=[Material(on="béton", E=210000, nu=0.3)],
        supports=[Support(on=3, displacement=[0, -0.5])],
        loads=[Load(where="x == 1", pressure="2 * (1 - y)"), Load(gravity=[0, -9810])],
        probes=[Probe(name="tip", at=[1, 0.5])],
        exact=["x", 0],
    )


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_as_saved(read, expected, encoding, line_end):
    assert read(CLEAN.replace("\n", line_end).encode(encoding)) == expected


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("plane-strain", "Plane Strain"),
        ("plane-strain", "plane_strain"),
        ("facet_order", "Facet-Order"),
        ("free_body = true", "free body = True"),
        ("E =", "e ="),
        ("nu =", "NU\u00a0="),
        ("210000.0", "2.1E5"),
        ("210000.0", '"2.1e5"'),
        ("210000.0", "210000."),
        ("210000.0", "21.e4"),
        ("0.3", ".3"),
        ("0.3", '"3/10"'),
        ("-0.5", "−.5"),
        ('"tip"', "“tip”"),
        ("béton", "be\u0301ton"),
        ("meshes/tube", "meshes\\tube"),
        ("meshes/tube", "meshes\\\\tube"),
        ("[[material]]", "[Material]"),
        ("[[load]]\nwhere", "[[LOAD]]\nwhere"),
        ("[exact]", "[[exact]]"),
        (CLEAN, f"```toml\n{CLEAN}```\n"),
    ],
)
def test_as_typed(read, expected, clean, typed):
    assert clean in CLEAN
    assert read(CLEAN.replace(clean, typed)) == expected


def test_a_flag_wins_and_its_path_is_left_alone(read, tmp_path):
    case = read('output = "a.vtu"\norder = 9\n' + CLEAN, order=4, mesh="other.msh")
    assert case.settings == Settings(mesh="other.msh", order=4, facet_order=3, output=tmp_path / "a.vtu")
    with pytest.raises(InputError, match=r"^--order: "):
        read(CLEAN, order=0)


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize(
    ("key", "name"), [("save", "run.h5"), ("output", "new.vtu"), ("plot", "top.png"), ("json", "bar.json")]
)
def test_a_backslash_in_any_path_parts_its_names(read, tmp_path, key, name, quote):
    case = read(f'{quote}{key}{quote} = "out\\{name}"\n{CLEAN}')
    assert getattr(case.settings, key) == str(tmp_path / "out" / name)


def test_a_box_is_no_path(read):
    assert read(CLEAN.replace("meshes/tube.msh", "box:4x2:2x1")).settings.mesh == "box:4x2:2x1"


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("pressure", "presure", r"line 17, load 1: 'presure' is not a key .* 'pressure'\? .* traction"),
        ("[[support]]", "[[supports]]", r"line 11: 'supports' is not a key .* 'support'\?"),
        ("nu = 0.3", "nu = 0.6", r"line 9, material 1, nu: Poisson's ratio"),
        ("nu = 0.3", "nu = nan", r"line 9, .* finite"),
        ("nu = 0.3", "nu = 0.3\nmu = 1", r"line 6, material 1: has E, nu and mu"),
        ("nu = 0.3", "nu = 0,3", r"line 9: .* ambiguous"),
        ("nu = 0.3", 'nu = "0,3"', r"line 9, .* ambiguous"),
        ("[1.0, 0.5]", "[1,0, 0,5]", r"line 24, probe 1, at: .* ambiguous"),
        ("[1.0, 0.5]", "[1,0; 0,5]", r"line 24: .* ambiguous"),
        ("[1.0, 0.5]", "(1.0, 0.5)", r"line 24: .* square brackets"),
        ("210000.0", "210 000", r"line 8: .* no separator"),
        ("210000.0", "210 GPa", r"line 8: .* Leave units out"),
        ('"tip"', "tip", r"line 23: .* in quotes"),
        ('"tip"', '"tip', r"line 23: .* Close the text"),
        ("nu = 0.3", "nu = 0.3\nnu = 0.2", r"line 10: .* twice"),
        ("nu = 0.3", "nu = 0.3\nNu = 0.2", r"line 10, .* twice"),
        ("[[load]]", "[load]", r"line 19: .* double brackets"),
        ("[[material]]\n", "", r"line 6: 'on' belongs under a header"),
        ("[exact]", "order = 2\n[exact]", r"line 26, probe 1: 'order' is a top-level key"),
        ('where = "x == 1"', "at = [1, 1]", r"line 17, load 1, pressure: a point takes only a force"),
        ("free_body = true", "lam = 2", r"line 3: 'lam' belongs under a header \[\[material\]\]"),
        ("(1 - y)", "(1 - t)", r"line 17, load 1, pressure: .* 't' is not a known name"),
        ('["x", 0]', '["x +", 0]', r"line 27, exact, displacement: "),
        ("plane-strain", "shell", r"line 2, model: must be 'plane-strain', 'plane-stress' or 'axisymmetric'"),
        ("meshes/tube.msh", "square:0", r"line 1, mesh: "),
        ('mesh = "meshes/tube.msh"', "", r": there is no mesh"),
        ("[0, -9810]", "[" * 5000, r"line 20: .* nested more than"),
        ("free_body", "a." * 5000 + "a", r"line 3: .* nested more than"),
        ("210000.0", "1" * 5000, r"too many digits"),
        (CLEAN, "# nothing\n", r"is empty"),
        (CLEAN, "$MeshFormat\n4.1 0 8\n", r"looks like a mesh"),
        (CLEAN, "PK\3\4\0\0\1", r"not plain text"),
        (CLEAN, "#" * 2_000_000, r"larger than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusal(read, clean, typed, message):
    assert clean in CLEAN
    with pytest.raises(InputError, match=r"case\.toml.*" + message):
        read(CLEAN.replace(clean, typed))


def test_a_file_that_cannot_be_read(tmp_path):
    for path in (tmp_path / "none.toml", tmp_path):
        with pytest.raises(InputError, match="cannot read the case file"):
            read_case(path)


VALUES = [
    "true",
    "[]",
    "[[1]]",
    "{}",
    "{a = 1}",
    "1979-05-27",
    '""',
    "-1",
    "1e400",
    '"\\u0000"',
    "[{}]",
    '"*"',
]


@pytest.mark.parametrize("value", VALUES)
def test_any_key_takes_or_refuses_any_value(read, value):
    lines = CLEAN.splitlines()
    for number, line in enumerate(lines):
        key = line.partition(" = ")[0]
        if key != line:
            try:
                read("\n".join([*lines[:number], f"{key} = {value}", *lines[number + 1 :]]))
            except InputError as error:
                assert f"case.toml, line {number + 1}" in str(error)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, len(CLEAN)), st.integers(0, 30), st.binary(max_size=3))
def test_a_damaged_file_is_read_or_refused(read, start, length, patch):
    content = CLEAN.encode()
    try:
        assert read(content[:start] + patch + content[start + length :]).materials
    except InputError as error:
        assert "case.toml" in str(error)


@pytest.mark.parametrize(
    ("number", "support", "force"),
    [(1, "base", 0.2 * 20 / 2), (2, "support1", 100), (3, "zmin", 500)],
)
def test_the_examples_in_the_docs(tmp_path, number, support, force):
    page = (ROOT / "docs/reference/case-file.md").read_text(encoding="utf-8")
    (tmp_path / "case.toml").write_text(page.split("```toml")[number].split("```")[0])
    reactions = record_of("run", tmp_path / "case.toml")["reactions"]
    assert reactions[support]["force"][-1] == pytest.approx(force, rel=1e-6)
