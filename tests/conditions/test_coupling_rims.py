"""Couplings whose faces meet supports: a part of a symmetric body against the whole, and closed forms."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from engineering.shapes import close, grid, mapped, model_of, on_one_and_three_ranks, rotation

import parwg
from parwg import Coupling, Load, Material, Support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KINDS = ["rigid", "distributing"]
KEYS = {2: ["ux", "uy", "rz"], 3: ["ux", "uy", "uz", "rx", "ry", "rz"]}


def pad(dim, planes, is_whole, turn):
    """A block with a sloping top, alone or with its mirror images in x = 0, or in y = 0 too."""
    unit, cells = grid([2, 2] if dim == 2 else [2, 1, 1])
    points = unit.copy()
    points[:, -1] *= 0.5 + 0.2 * unit[:, 0]
    signs = [[*each, 1, 1][:dim] for each in product([1, -1][: 1 + is_whole], repeat=planes)]
    cells = np.vstack([cells + len(unit) * copy for copy in range(len(signs))])
    unit, facets = np.tile(unit, (len(signs), 1)), np.vstack([np.delete(cells, i, 1) for i in range(dim + 1)])
    sides = {"base": (-1, 0), "top": (-1, 1)} | {f"cut{i}": (i, 0) for i in range(planes) if not is_whole}
    return parwg.Mesh.from_arrays(
        np.vstack([points * sign for sign in signs]) @ turn.T,
        cells,
        facet_groups={name: facets[(unit[facets, i] == end).all(axis=1)] for name, (i, end) in sides.items()},
        merge_nodes=True,
    )


def symmetric(dim, planes):
    """(motion,) bool"""
    return np.isin(KEYS[dim], {(2, 1): ["uy"], (3, 1): ["uy", "uz", "rx"], (3, 2): ["uz"]}[dim, planes])


def on_motions(turn):
    matrix = np.eye(3 * len(turn) - 3)
    matrix[: len(turn), : len(turn)] = turn
    if len(turn) == 3:
        matrix[3:, 3:] = turn
    return matrix


@cache
def solved(dim, planes, kind, is_held, is_whole, is_turned):
    turn, share = rotation(dim) if is_turned else np.eye(dim), 1 if is_whole else 2**-planes
    pattern = on_motions(turn) @ (symmetric(dim, planes) * np.linspace(1, 2, 3 * dim - 3))
    supports = [Support(on="base", displacement=[0] * dim)]
    supports += [Support(on=f"cut{i}", un=0) for i in range(planes) if not is_whole]
    platen = {"on": "top", "kind": kind, "at": turn @ [0, 0.4 * (planes == 1), 0.9][:dim], "stiffness": True}
    if is_held:
        platen |= dict(zip(KEYS[dim], 1e-3 * pattern, strict=True))
        loads = []
    else:
        platen |= {"mass": 2 * share, "inertia": [0.3 * share] * (2 * dim - 3)}
        loads = [
            Load(coupling="top", force=share * pattern[:dim]),
            Load(coupling="top", moment=share * pattern[dim:]),
        ]
    return parwg.solve(
        pad(dim, planes, is_whole, turn),
        model=model_of(dim),
        materials=Material(E=1e3, nu=0.5 if planes == 2 else 0.3, density=1),
        supports=supports,
        couplings=Coupling(**platen),
        loads=loads,
        modes=None if is_held else 2 * dim if is_whole else 1,
        rtol=1e-9,
        solver="direct" if is_whole else "auto",
    )


@pytest.mark.parametrize("is_held", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("dim", "planes", "is_turned", "ranks"),
    [
        (2, 1, False, 1),
        (2, 1, True, 1),
        (3, 2, False, 1),
        (3, 1, True, 1),
        pytest.param(3, 1, True, 3, marks=pytest.mark.mpi),
    ],
)
def test_a_half_or_a_quarter_gives_the_answer_of_the_whole(ranks, dim, planes, is_turned, kind, is_held):
    whole = solved(dim, planes, kind, is_held, True, False)
    part = solved(dim, planes, kind, is_held, False, is_turned)
    turn = rotation(dim) if is_turned else np.eye(dim)
    back, ours, theirs = on_motions(turn), part.couplings["top"], whole.couplings["top"]

    motion, force = np.append(theirs.displacement, theirs.rotation), np.append(theirs.force, theirs.moment)
    close(np.append(ours.displacement, ours.rotation) @ back, motion, 1e-6 * np.abs(motion).max())
    close(2**planes * np.append(ours.force, ours.moment) @ back, force, 1e-6 * np.abs(force).max())
    inside = np.array([0.3, 0.4, 0.2][:dim])
    assert part.at(turn @ inside).von_mises == pytest.approx(whole.at(inside).von_mises, rel=1e-5)
    assert part.imbalance < 1e-7

    kept = np.outer(symmetric(dim, planes), symmetric(dim, planes))
    close(2**planes * back.T @ ours.stiffness @ back, theirs.stiffness * kept, 1e-6 * theirs.stiffness.max())
    if not is_held:
        twin = next(m for m in whole.modes if np.abs(m.effective_mass[planes:]).max() > 1e-3)
        assert part.modes[0].frequency == pytest.approx(twin.frequency, rel=1e-6)
        if not is_turned:
            assert 2**planes * part.modes[0].effective_mass[planes:] == pytest.approx(
                twin.effective_mass[planes:], rel=1e-3
            )


@on_one_and_three_ranks
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("given", [{}, {"uz": -1e-3}])
def test_a_narrow_sector_between_sloping_planes_is_squeezed_evenly(ranks, kind, given):
    """Its section is a trapezium, and the platen's point lies on the axis."""
    slope = np.tan(np.radians(5))
    mesh = mapped(
        [2, 1, 1], lambda p: np.column_stack([1 + p[:, 0], slope * (1 + p[:, 0]) * p[:, 1], p[:, 2]])
    )
    force = 1.5 * slope
    solution = parwg.solve(
        mesh,
        materials=Material(E=1e3, nu=0),
        supports=[Support(on="zmin", uz=0), Support(on=["ymin", "ymax"], un=0)],
        couplings=Coupling(on="zmax", kind=kind, at=[0, 0, 1], **given),
        loads=[] if given else Load(coupling="zmax", force=[0, 0, -force]),
        refine=1,
    )
    platen = solution.couplings["zmax"]
    close([platen.displacement, platen.rotation], [[0, 0, -1e-3], [0, 0, 0]], 1e-9)
    close([platen.force, platen.moment], [[0, 0, -force * bool(given)], [0, 0, 0]], 1e-7)
    assert solution.max_von_mises["material1"].value == pytest.approx(1, rel=1e-5)


BLOCK = {"model": "plane-stress", "materials": Material(E=1e3, nu=0)}


@on_one_and_three_ranks
@pytest.mark.parametrize("kind", KINDS)
def test_a_plane_of_symmetry_bears_the_moment_of_a_platen_that_is_held(ranks, kind):
    """The stress is 1 throughout, so the floor's force of 1 acts at x = 1/2, and the platen's at x = 0."""
    cases = parwg.solve(
        "square:2",
        supports=[Support(on="ymin", uy=0), Support(on="xmin", ux=0)],
        couplings=Coupling(on="ymax", kind=kind, at=[0, 1], uy=-1e-3, case="once"),
        combinations=parwg.Combination(name="twice", factors={"once": 2}),
        **BLOCK,
    ).cases
    for factor, case in enumerate(cases.values(), 1):
        holders = case.couplings["ymax"], case.reactions["ymin"], case.reactions["xmin"]
        found = [[*each.force, *each.moment] for each in holders]
        close(found, factor * np.array([[0, -1, 0], [0, 1, 0.5], [0, 0, -0.5]]), 1e-6)


@on_one_and_three_ranks
def test_a_rigid_face_turns_about_a_clamp_that_it_touches(ranks):
    solution = parwg.solve(
        "square:4",
        supports=Support(on="xmin", displacement=[0, 0]),
        couplings=Coupling(on="ymax", at=[0, 1], stiffness=True),
        loads=Load(at=[1, 0], force=[2, -1]),
        **BLOCK,
    )
    lid, wall = solution.couplings["ymax"], solution.reactions["xmin"]
    close(lid.displacement, 0, 1e-14)
    assert abs(lid.rotation[0]) > 1e-4
    close([*wall.force, *wall.moment], [-2, 1, 1], 1e-6)
    close(lid.stiffness[:2], 0, 1e-9)


@on_one_and_three_ranks
def test_a_rigid_face_goes_with_a_support_that_moves(ranks):
    """In each case the whole block moves as a rigid body."""
    supports = [
        Support(on="xmin", displacement=[0.01, 0.02], case="shift"),
        Support(on="xmin", displacement=["-1e-3 * y", 0], case="turn"),
    ]
    cases = parwg.solve("square:2", supports=supports, couplings=Coupling(on="ymax"), **BLOCK).cases
    close(cases["shift"].couplings["ymax"].displacement, [0.01, 0.02], 1e-9)
    close(cases["turn"].couplings["ymax"].displacement, [-1e-3, 5e-4], 1e-9)


def test_a_piston_slides_in_a_round_bore():
    """A quarter of a tube, with an axial stiffness EA/L, on rollers all round."""
    mesh = mapped([1, 3, 1], lambda p: np.column_stack([thick(p), p[:, 2]]), curved=True)
    solution = parwg.solve(
        mesh,
        materials=Material(E=1e3, nu=0),
        supports=[Support(on="zmin", displacement=[0, 0, 0]), Support(on=["xmax", "ymin", "ymax"], un=0)],
        couplings=Coupling(on="zmax", stiffness=True),
    )
    assert solution.couplings["zmax"].stiffness[2, 2] == pytest.approx(750 * np.pi, rel=1e-3)


def thick(points):
    turn = np.pi / 2 * points[:, 1]
    return (1 + points[:, :1]) * np.column_stack([np.cos(turn), np.sin(turn)])


def test_a_rigid_core_in_axisymmetry_cannot_cross_a_plane_of_symmetry():
    solution = parwg.solve(
        mapped([2, 2], lambda p: np.add(p, [1, 0])),
        model="axisymmetric",
        materials=Material(E=1e3, nu=0.3),
        supports=Support(on="ymin", uy=0),
        couplings=Coupling(on="xmin"),
        loads=Load(on="ymax", pressure=1),
    )
    close(solution.couplings["xmin"].displacement, 0, 0)
    close(solution.reactions["ymin"].force[1], 3 * np.pi, 1e-6)


def test_a_plane_of_symmetry_may_belong_to_one_case():
    """With a moment M, the end of a cantilever turns by ML/EI."""
    cases = parwg.solve(
        "square:2",
        supports=[Support(on="ymin", displacement=[0, 0]), Support(on="xmin", ux=0, case="half")],
        couplings=Coupling(on="ymax", kind="distributing", at=[0, 1]),
        loads=Load(coupling="ymax", force=[0, -1], case=["half", "whole"]),
        **BLOCK,
    ).cases
    close([cases[name].couplings["ymax"].rotation[0] for name in ("half", "whole")], [0, 6e-3], 1e-8)


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("side", "platen", "load", "cause"),
    [
        ({"ux": 0}, {"ux": 0.01}, {}, "meets 'xmin' along its rim, and no motion"),
        ({"ux": 0}, {"rz": 0.01, "kind": "distributing"}, {}, "no motion of it agrees"),
        ({"ux": 0, "uy": 0}, {"uy": 0.01, "rz": 0}, {}, "no motion of it agrees"),
        ({"ux": 0, "uy": 0}, {"stiffness": True}, {}, "its stiffness is infinite"),
        ({"ux": 0}, {}, {"force": [1, 1]}, r"plane of symmetry, which would take \(1, 0\)"),
        ({"ux": 0}, {}, {"moment": 1}, "plane of symmetry"),
        ({"ux": 0}, {"at": [0.8, 1]}, {"force": [0, 1]}, "its point lies 0.8 off that plane"),
        ({"ux": 0}, {"at": [0.2, 2], "kind": "distributing"}, {"force": [0, 1]}, "0.2 off that plane"),
    ],
)
def test_what_the_rim_forbids_is_refused(ranks, side, platen, load, cause):
    with pytest.raises(parwg.InputError, match=cause):
        parwg.solve(
            "square:2",
            supports=[Support(on="ymin", uy=0), Support(on="xmin", **side)],
            couplings=Coupling(on="ymax", **platen),
            loads=[Load(coupling="ymax", **load)] if load else [],
            **BLOCK,
        )


def test_rigid_faces_that_touch_are_doubted():
    def doubts(other):
        couplings = [Coupling(on="xmax"), Coupling(where=other)]
        parts = {"supports": Support(on="xmin", displacement=[0, 0]), "loads": Load(on="ymin", pressure=1)}
        return parwg.solve("square:4", couplings=couplings, **parts, **BLOCK).doubts

    assert doubts("y == 1 and x >= 0.5") == ("rigid-faces",)
    assert doubts("y == 1 and 0.25 <= x <= 0.75") == ()
