"""[parameters] in a case file, and --set."""

import pytest
from running import launch, record_of

import parwg
from parwg.errors import InputError

CASE = """mesh = "square:1"
model = "plane-stress"
thickness = "2 * t"
refine = "n"

[parameters]
E = 1e3
p = 0.2
t = "p / 2"
n = 1
ramp = "1 - y"

[[material]]
name = "p"
E = "E"
nu = 0

[[support]]
on = "xmin"
displacement = [0, 0]

[[load]]
on = "xmax"
where = "y <= 10 * t"
pressure = "-P^2 * ramp * 1e0"
"""


def case_with(folder, old="", new="", **parameters):
    (folder / "case.toml").write_text(CASE.replace(old, new))
    return parwg.read_case(folder / "case.toml", parameters=parameters)


@pytest.mark.parametrize("p", [0.2, 0.5])
def test_a_parameter_stands_for_its_value_wherever_a_number_may(tmp_path, p):
    solution = parwg.solve(case_with(tmp_path, **{"p": p} if p != 0.2 else {}))
    assert solution.reactions["xmin"].force[0] == pytest.approx(-p * p**2 / 2)
    assert (solution.materials, solution.record()["mesh"]["cells"]) == (("p",), 8)


def test_set_replaces_parameters_and_the_record_has_them(tmp_path):
    case_with(tmp_path)
    record = record_of("run", "case.toml", "--set", "p=0.3", "--set", "ramp = 2*p", cwd=tmp_path)
    assert record["settings"]["parameters"] == {"E": 1e3, "p": 0.3, "t": 0.15, "n": 1, "ramp": 0.6}
    assert record["reactions"]["xmin"]["force"][0] == pytest.approx(-(0.3**3) * 0.6)
    done = launch("run", "case.toml", "--set", "p", cwd=tmp_path)
    assert (done.returncode, "as in p=0.3" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("old", "new", "parameters", "cause"),
    [
        ("n = 1", "x = 1", {}, "line 10, parameters, x: 'x' already has a meaning"),
        ("n = 1", "PI = 3", {}, "'PI' already has a meaning"),
        ("n = 1", "e = 3", {}, "'e' already has a meaning"),
        ("n = 1", "P = 3", {}, "'P' and 'p' differ only in letter case|stands twice"),
        ("n = 1", '"a-b" = 3', {}, "cannot stand in an expression"),
        ("n = 1", "n = [1, 2]", {}, "parameters, n: must be a number"),
        ('"p / 2"', '"q / 2"', {}, "parameters, t: .*'q' is not a known name"),
        ("", "", {"p": "2 * t"}, "parameters, [pt]: this is defined by itself"),
        ("E = 1e3", "", {}, "material 1, E: .*'E'"),
        ("E = 1e3", 'G = "E / 2.6"', {}, "parameters, g: .*'E' is not a known name"),
        ("", "", {"ramp": "inf"}, "pressure: .*inf"),
        ("", "", {"E": "inf"}, "material 1, E: .*inf"),
        (
            "* ramp",
            "* rump",
            {},
            "pressure: .*'rump' is not a known name.* The parameters are E, p, t, n and ramp",
        ),
        ("", "", {"pp": 1}, "no parameter 'pp' to set. Did you mean 'p'"),
        ("", "", {"p": "0,3"}, "the new value of p: .*ambiguous"),
    ],
)
def test_a_bad_parameter_is_refused(tmp_path, old, new, parameters, cause):
    with pytest.raises(InputError, match=cause):
        case_with(tmp_path, old, new, **parameters)


MODULI = """mesh = "box:2x1:1x1"
model = "plane-stress"
material = [{shear = "G", bulk = "K"}]
support = [{on = "xmin", ux = 0}, {on = "ymin", uy = 0}]
load = [{on = "xmax", traction = [0.1, 0]}]

[parameters]
G = "E / 2.6"
K = "ratio * E"
ratio = "1 / 1.2"
E = 210e3
"""


@pytest.mark.parametrize(
    ("parameters", "modulus"),
    [({}, 210e3), ({"K": "inf"}, 3 * 210e3 / 2.6), ({"ratio": 1e999}, 3 * 210e3 / 2.6)],
)
def test_parameters_may_stand_in_any_order_and_be_infinite(tmp_path, parameters, modulus):
    (tmp_path / "case.toml").write_text(MODULI)
    solution = parwg.solve(parwg.read_case(tmp_path / "case.toml", parameters=parameters))
    assert solution.at([1, 0]).displacement[0] == pytest.approx(0.1 / modulus, rel=1e-6)
    assert (solution.record()["settings"]["parameters"]["K"] == "inf") == bool(parameters)


def test_a_study_s_series_is_known_by_what_it_sets(tmp_path):
    case_with(tmp_path)
    study = record_of("study", tmp_path / "case.toml", "--set", "p=0.3", "--levels", "0")
    assert [run["series"]["set"] for run in study["runs"]] == ["p=0.3"]


def test_parameters_that_double_each_other_are_refused_at_the_limit(tmp_path):
    doubling = 'a0 = "x"\n' + "".join(f'a{n + 1} = "a{n} + a{n}"\n' for n in range(40))
    with pytest.raises(InputError, match="characters, and the limit is 20,000"):
        case_with(tmp_path, "[parameters]\n", "[parameters]\n" + doubling)
