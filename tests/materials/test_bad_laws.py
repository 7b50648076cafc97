"""A hyperelastic material that cannot be meant is refused, with its place and its cause."""

import pytest

import parwg

CASE = """mesh = "square:1"
model = "axisymmetric"
support = {{on = "ymin", uy = 0}}
{top}
[[material]]
{material}
"""
RUBBER = 'law = "neo-hooke"; shear = 1'


def check(folder, material, top=""):
    (folder / "case.toml").write_text(CASE.format(top=top, material=material.replace("; ", "\n")))
    parwg.Structure(folder / "case.toml").close()


def with_fibres(*families):
    return f"{RUBBER}; fibres = [{', '.join(f'{{{each}}}' for each in families)}]"


@pytest.mark.parametrize(
    ("material", "cause"),
    [
        ('law = "mooney-rivlin"; C10 = 0.1; C01 = -0.3', "line 7.*unstable at rest.* is -0.4,"),
        ('law = "yeoh"; c10 = 0; c20 = 1; c30 = 1', "unstable at rest"),
        ('law = "yeoh"; c10 = "x - 0.5"; c20 = 1; c30 = 1', "unstable at rest.* in cell"),
        ('law = "ogden"; moduli = [1, -2]; exponents = [2, 4]', "unstable at rest"),
        ('law = "ogden"; moduli = [1, 2]; exponents = 2', "line 8.*one exponent for each modulus"),
        ('law = "ogden"; moduli = [1, 2]; exponents = [2, 0]', "none may be 0"),
        ('law = "ogden"; moduli = []; exponents = []', "from 1 to 6 numbers"),
        ('law = "ogden"; mu = [1, 2]; alpha = [2, 4]', "line 7.*mu and alpha are moduli and exponents"),
        ('law = "Neo-Hookean"; C10 = 0.5', "shear = 2 C10"),
        ('law = "neo-hooke"; mu = 0.5', "The shear modulus is shear"),
        ('law = "neo-hooke"; E = 3; nu = 0.5', 'theory = "finite-strain"'),
        (f"{RUBBER}; D1 = 0.001", "line 8.*bulk = 2/D1"),
        (f"{RUBBER}; c01 = 1", "neo-hooke has no such constant"),
        (f"{RUBBER}; bulk = 0", "must be above 0"),
        (f"{RUBBER}; axes = [[1, 0, 0], [0, 1, 0]]", "an isotropic material has none"),
        ('law = "yeoh"; c10 = 1', "yeoh needs c20 and c30, or tests"),
        ('law = "gent"; shear = 1', 'can be typed, with law = "energy"'),
        ("c10 = 0.4; c01 = 0.1", 'Add law = "mooney-rivlin"\\.'),
        ("E = 1; nu = 0.3; fibres = {direction = [1, 0, 0], k1 = 1, k2 = 1}", "Add law ="),
        ('law = "energy"; energy = "3 - I2"', "unstable at rest"),
        ('law = "energy"; energy = "(I1 - 3)^2"', "unstable at rest"),
        ('law = "energy"; energy = "1"', "unstable at rest"),
        ('law = "energy"; energy = "I1 + (I1 - 3)^1.5"', "not smooth at rest"),
        ('law = "energy"; energy = "I1 + log(2 - I1)"', "not smooth at rest"),
        ('law = "energy"; energy = "abs(I1 - 3)"', "may not be smooth"),
        ('law = "energy"; energy = "I1 + (J - 1)^2"', "give bulk"),
        ('law = "energy"; energy = "x * I1"', "depends on the place"),
        ('law = "energy"; energy = "c * I1"', "'c' is not a known name"),
        ('law = "energy"; energy = "__import__(I1)"', "not a known name"),
        (with_fibres("direction = [1, 0], k1 = 1, k2 = 1"), "family 1: a direction has three components"),
        (with_fibres("direction = [0, 0, 0], k1 = 1, k2 = 1"), "direction of family 1 is 0"),
        (with_fibres("direction = [1, 0, 0], k1 = 1"), "needs k2"),
        (with_fibres("direction = [1, 0, 0], k1 = 1, k2 = 0"), "k2 of family 1 must be above 0"),
        (with_fibres('direction = [1, 0, 0], k1 = "0.9 - x", k2 = 1'), "cannot be negative.* in cell"),
        (with_fibres("direction = [1, 0, 0], k1 = 1, k2 = 1, dispersion = 0.4"), "to 1/3"),
        (with_fibres("direction = [1, 0, 0], k1 = 1, k2 = 1, kappa = 0.1"), "'kappa' is not a key"),
        (with_fibres("direction = [0, 1, 1], k1 = 1, k2 = 1"), "out of its plane"),
        (
            with_fibres("direction = [0, 1, 1], k1 = 1, k2 = 1", "direction = [0, 1, -1], k1 = 2, k2 = 1"),
            "out of its plane",
        ),
    ],
)
def test_a_material_is_refused(material, cause, tmp_path):
    with pytest.raises(parwg.InputError, match=cause) as refusal:
        check(tmp_path, material)
    assert "case.toml, line " in str(refusal.value)


def test_so_is_a_lower_facet_order(tmp_path):
    with pytest.raises(
        parwg.InputError, match="line 4, facet_order: at finite strain this must be the order"
    ):
        check(tmp_path, RUBBER, "facet_order = 2")


@pytest.mark.parametrize(
    "material",
    [
        with_fibres("direction = [0, 1, 2], k1 = 1, k2 = 1", "direction = [0, -2, 4], k1 = 1, k2 = 1"),
        with_fibres('direction = ["-y", "x", 0], k1 = 1, k2 = 1', "direction = [0, 0, 1], k1 = 2, k2 = 1"),
        'law = "energy"; energy = "energy * (I1 - 3) + (i2 - 3)^2.5"',
        'law = "Mooney Rivlin"; C10 = "energy"; C01 = -0.1; bulk = inf',
        'law = "ogden"; moduli = "2 * energy"; exponents = -3',
    ],
)
def test_these_are_sound(material, tmp_path):
    check(tmp_path, material, "parameters = {energy = 0.5}")
