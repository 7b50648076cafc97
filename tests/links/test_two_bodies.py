"""Contact between two bodies whose meshes do not match, against closed forms."""

import numpy as np
import pytest
from links.parts import parts, polar, stack

import parwg
from parwg import Contact, InputError, Load, Material, Step, Support

FACES = ["upper ymin", "lower ymax"]
PAIR = Contact(name="pair", between=FACES)
ONCE = Step(points=1)


def pressed(mesh, pressure, material, **settings):
    """Two boxes that may spread freely. Only contact holds the upper one."""
    walls = [f"{part} {axis}min" for part in ("lower", "upper") for axis in "xz"[: mesh.dim - 1]]
    return parwg.solve(
        mesh,
        model="plane-strain" if mesh.dim == 2 else None,
        materials=material,
        contacts=PAIR,
        supports=Support(on=[*walls, "lower ymin"], un=0),
        loads=Load(on="upper ymax", pressure=pressure),
        steps=ONCE,
        **settings,
    )


@pytest.mark.parametrize(
    ("held", "theory"), [pytest.param(FACES[0], "linear", marks=pytest.mark.mpi), (FACES[1], "finite-strain")]
)
def test_either_side_may_be_held_or_driven(held, theory):
    """The held face moves on, and squeezes the other box against its far end."""
    far, sign = {"upper ymin": ("lower ymin", -1), "lower ymax": ("upper ymax", 1)}[held]
    end, force = Support(on=far, displacement=[0, 0]), sign * 1e-3
    if theory == "finite-strain":
        force *= 0.999 * (1 - 0.001 / 2)
    arguments = {"model": "plane-strain", "materials": Material(E=1, nu=0), "steps": ONCE, "theory": theory}
    arguments |= {"mesh": stack(2, 2, 3), "contacts": Contact(name="pair", between=FACES, friction=0.2)}
    pushed = parwg.solve(supports=[end, Support(on=held, displacement=[0, sign * 1e-3])], **arguments)
    driven = parwg.solve(
        supports=end, couplings=parwg.Coupling(on=held, ux=0, uy=sign * 1e-3, rz=0), **arguments
    )
    for holder in pushed.reactions[held], driven.couplings[held]:
        assert holder.force == pytest.approx([0, force], abs=1e-9)
    assert pushed.contacts["pair"].force[1] == pytest.approx(abs(force))
    with pytest.raises(InputError, match="Prescribe all its motions"):
        parwg.solve(supports=end, couplings=parwg.Coupling(on=held, uy=sign * 1e-3), **arguments)


def beside_the_faces(dim):
    points = np.random.default_rng(1).uniform(0.01, 0.99, (40, dim))
    points[:, 1] = np.resize([0.999, 1.001], 40)
    return points


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize(("dim", "below", "above"), [(2, 5, 7), (3, 3, 2)])
def test_the_patch_test(dim, below, above, nu):
    solution = pressed(stack(dim, below, above), 0.01, Material(E=1, nu=nu), theory="linear", rtol=1e-10)
    stress = solution.at(beside_the_faces(dim)).stress
    assert stress[:, :2, :2] == pytest.approx(np.broadcast_to(np.diag([0, -0.01]), (40, 2, 2)), abs=1e-9)
    assert solution.contacts["pair"].force[:2] == pytest.approx([0, 0.01], abs=1e-9)
    assert not solution.warnings


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])
def test_rubber_blocks_pass_it_at_finite_strain(ranks):
    """In plane strain, a stretch s along the load takes the true pressure μ (1/s² − s²)."""
    stretch = 0.8
    pressure = stretch**-2 - stretch**2
    solution = pressed(stack(2, 3, 4, rows=2), pressure, Material(law="neo-hooke", shear=1))
    assert solution.at(beside_the_faces(2)).stress[:, 1, 1] == pytest.approx(-pressure, rel=1e-4)
    assert solution.contacts["pair"].area == pytest.approx(1 / stretch, rel=1e-4)
    assert solution.contacts["pair"].max_pressure.value == pytest.approx(pressure, rel=1e-4)
    assert not solution.warnings


@pytest.mark.parametrize("theory", ["linear", "finite-strain"])
def test_a_press_fit_follows_lame(theory):
    solution = parwg.solve(
        parts(polar, True, shaft=([2, 9], [10, 0], [20, 1]), hub=([3, 7], [20, 0], [40, 1])),
        model="plane-strain",
        theory=theory,
        materials=Material(E=210e3, nu=0.3),
        contacts=Contact(name="fit", between=["shaft xmax", "hub xmin"], interference=0.02),
        supports=Support(on=["shaft ymin", "shaft ymax", "hub ymin", "hub ymax"], un=0),
        steps=ONCE,
    )
    points = solution.in_contact("fit")
    assert points.pressure == pytest.approx(69.2308, rel=0.01)
    assert solution.contacts["fit"].force == pytest.approx([-69.2308 * 20] * 2, rel=3e-3)
    assert not solution.doubts


@pytest.mark.filterwarnings("ignore:.*very poor cells")
def test_two_cylinders_follow_hertz():
    """Halves of two rollers of radius 1, cut off at ten times the contact's half-width."""
    width, modulus = 0.02, 1 / (0.91 + 0.75 / 3)
    force = np.pi * width**2 * modulus / (4 * 0.5)

    def roller(side):
        def shape(points):
            x, depth = (
                0.2 * (0.12 * points[:, 0] + 0.88 * points[:, 0] ** 4),
                0.2 * points[:, 1] * (0.1 + 0.9 * points[:, 1]),
            )
            return np.column_stack([x, side * (depth + x**2 / 2)])

        return shape

    boxes = {
        "lower": ([13, 6], [0, 0.0], [1, 1], roller(-1)),
        "upper": ([16, 6], [0, 0.0], [1, 1], roller(1)),
    }
    solution = parwg.solve(
        parts(curved=True, **boxes),
        model="plane-strain",
        theory="linear",
        materials=[Material(on="lower", E=1, nu=0.3), Material(on="upper", E=3, nu=0.5)],
        contacts=Contact(name="nip", between=["upper ymin", "lower ymin"]),
        supports=[Support(on=["lower xmin", "upper xmin"], ux=0), Support(on="lower ymax", uy=0)],
        loads=Load(on="upper ymax", force=[0, -force / 2]),
        steps=ONCE,
    )
    assert solution.contacts["nip"].max_pressure.value == pytest.approx(2 * force / np.pi / width, rel=0.01)
    assert solution.contacts["nip"].area == pytest.approx(width, rel=0.05)


def hairpin(between, **settings):
    """Two arms that are tied to a block at one end. The upper one is pushed down onto the lower."""
    arms = {"lower": ([7, 1], [0, 0], [4, 0.3]), "upper": ([9, 1], [0, 0.5], [3.5, 0.8])}
    return parwg.solve(
        parts(block=([1, 8], [-0.3, 0], [0, 0.8]), **arms),
        model="plane-strain",
        materials=Material(law="neo-hooke", shear=1),
        ties=parwg.Tie(),
        contacts=Contact(name="lips", between=between),
        supports=Support(on=["block ymin", "lower ymin"], displacement=[0, 0]),
        loads=Load(on="upper ymax", traction=[0, -0.01]),
        steps=ONCE,
        **settings,
    )


@pytest.mark.parametrize("theory", ["linear", "finite-strain"])
def test_a_surface_meets_itself_as_two_would(theory):
    whole = ["upper ymin", "upper xmax", "upper ymax", "lower ymax", "lower xmax"]
    itself, two = (hairpin(each, theory=theory) for each in ([whole, whole], FACES))
    points = [[1, 0.6], [2, 0.6], [3.4, 0.6]]
    assert two.at(points).displacement[2, 1] == pytest.approx(-0.2, rel=0.05)
    assert itself.at(points).displacement == pytest.approx(two.at(points).displacement, abs=2e-3)
    assert itself.contacts["lips"].area > 0 and not itself.doubts


def dragged(distance, friction, theory):
    """A soft block that is pressed on a stiff bar, and then moved along it."""
    return parwg.solve(
        parts(lower=([7, 1], [0, 0], [4, 1]), upper=([4, 2], [0.3, 1], [1.3, 1.3])),
        model="plane-strain",
        theory=theory,
        materials=[Material(on="lower", E=1000, nu=0.3), Material(on="upper", E=1, nu=0)],
        contacts=Contact(name="pair", between=FACES, friction=friction),
        supports=[
            Support(on="lower ymin", displacement=[0, 0], name="floor"),
            Support(on="upper ymax", displacement=[0, -0.006], name="hand"),
            Support(displacement=[distance, -0.006], name="hand", step="drag"),
        ],
        steps=[Step(name="press", points=1), Step(name="drag", points=2)],
    )


@pytest.mark.parametrize(("theory", "distance"), [("linear", 0.05), ("finite-strain", 2.1)])
def test_a_sliding_block_follows_coulomb(theory, distance):
    solution = dragged(distance, 0.25, theory)
    shear, pressure = solution.contacts["pair"].force
    assert shear / pressure == pytest.approx(-0.25, rel=1e-3)
    assert pressure == pytest.approx(0.02, rel=0.05)
    # The bar bears the load where the block has come to.
    floor = solution.reactions["floor"]
    assert floor.moment == pytest.approx(solution.contacts["pair"].moment, rel=1e-3)
    assert not solution.doubts


def test_linear_theory_doubts_a_long_slide():
    with pytest.warns(match="has slid by"):
        assert dragged(1.0, 0.0, "linear").doubts == ("sliding",)


@pytest.mark.parametrize(
    ("gap", "contacts", "more", "cause"),
    [
        (0.1, Contact(between=FACES, interference=0.001), (), "are 0.1 apart at"),
        (0, Contact(between=["lower xmin", "upper ymin"]), (), "do not face each other"),
        (0, Contact(between=["lower ymax", FACES]), (), "Name one face of each part"),
        (0, [PAIR, Contact(between=FACES[::-1])], (), "one contact"),
        (0, PAIR, [Support(on=FACES, ux=0)], "Only one side of a contact may be held"),
    ],
)
def test_what_cannot_touch_is_refused(gap, contacts, more, cause):
    supports = [Support(on=["lower ymin", "upper ymax"], displacement=[0, 0]), *more]
    with pytest.raises(InputError, match=cause):
        parwg.Structure(
            stack(2, 2, 3, gap),
            model="plane-strain",
            materials=Material(E=1, nu=0),
            contacts=contacts,
            supports=supports,
        )


@pytest.mark.parametrize(("inner", "outer"), [(4, 6), (6, 4)])
def test_faces_whose_facets_are_kept_on_one_curve_are_in_doubt(inner, outer):
    """Four facets to a quarter are not rounded. Lamé's pressure between the rings is 20, or 200 each way."""
    mesh = parts(polar, pin=([2, inner], [5, 0], [10, 1]), hub=([2, outer], [10, 0], [20, 1]))
    model = {
        "model": "plane-stress",
        "materials": Material(E=210e3, nu=0.3),
        "supports": [Support(where="y == 0", uy=0), Support(where="x == 0", ux=0)],
        "loads": Load(on="pin xmin", pressure=100),
        "steps": ONCE,
        "order": 2,
    }
    faces = {"name": "fit", "between": ["hub xmin", "pin xmax"]}
    with pytest.warns(match="follow a curved face differently"):
        assert "geometry" in parwg.solve(mesh, contacts=Contact(**faces), **model).doubts
    drawn = parwg.solve(mesh, contacts=Contact(**faces, interference=0), **model)
    assert drawn.contacts["fit"].force == pytest.approx([200, 200], rel=0.05)


@pytest.mark.parametrize(("dim", "clearance"), [(2, 0), (3, 0), (2, 0.01)])
def test_faces_on_one_true_surface_have_no_gap(dim, clearance):
    """Twelve quadratic facets miss their circle by ten times the displacement. Lamé's pressure is 2."""
    boxes = {
        "pin": ([2, 3, 1][:dim], [5, 0, 0][:dim], [10 - clearance, 1, 4][:dim]),
        "hub": ([2, 4, 1][:dim], [10, 0, 0][:dim], [20, 1, 4][:dim]),
    }
    mirrors = [Support(where=f"{axis} == 0", un=0) for axis in "xyz"[:dim]]
    fit = parwg.solve(
        parts(polar, curved=True, **boxes),
        model="plane-stress" if dim == 2 else None,
        materials=Material(E=210e3, nu=0),
        supports=mirrors,
        loads=Load(on="pin xmin", pressure=10),
        contacts=Contact(name="fit", between=["hub xmin", "pin xmax"]),
        steps=ONCE,
    ).contacts["fit"]
    exact = 20 * 4 ** (dim - 2) * (clearance == 0)
    assert fit.force[:2] == pytest.approx([exact, exact], rel=2e-3, abs=1e-6)


def test_faces_that_only_touch_vibrate_freely():
    """Two cantilevers lie on each other, on a slant that leaves their gaps some round-off."""

    def frequencies(gap):
        arms = {"lower": ([5, 1], [0, 0], [4, 1]), "upper": ([4, 1], [0, 1 + gap], [4, 2 + gap])}
        solution = parwg.solve(
            parts(lambda points: points @ [[0.8, 0.6], [-0.6, 0.8]], **arms),
            model="plane-stress",
            materials=Material(E=1, nu=0.3, density=1),
            supports=Support(on=["lower xmin", "upper xmin"], displacement=[0, 0]),
            contacts=PAIR,
            steps=ONCE,
            modes=2,
        )
        return [mode.frequency for mode in solution.modes]

    assert frequencies(0) == pytest.approx(frequencies(0.1), rel=1e-4)
