"""What a set of nodes stands for, where it could be read in two ways."""

import meshio
import numpy as np
import pytest
from engineering.shapes import close, everywhere, on_one_and_three_ranks
from mesh.bricks import brick_mesh

import parwg
from parwg import Load, Material, Support
from parwg.cli.main import main
from parwg.errors import InputError

STEEL = Material(E=210e3, nu=0.3)


def plate(divisions, shape, nodes, size, choose):
    """With the node set "set", of the nodes at whose coordinates in the unit cube `choose` holds."""
    mesh = brick_mesh(divisions, shape, *nodes)
    mesh.point_sets = {"set": np.flatnonzero(choose(*mesh.points.T))}
    mesh.points = mesh.points * size
    return mesh


def on_set(mesh, **parts):
    return parwg.solve(
        mesh,
        free_body=True,
        materials=STEEL,
        supports=Support(on="set", uz=0),
        loads=Load(where="z == 2", pressure=0.002),
        **parts,
    )


def feet(x, y, z):
    return (x % 1 == 0) & (y % 1 == 0) & (z == 0)


@on_one_and_three_ranks
@pytest.mark.parametrize(("across", "refine"), [(3, 1), (1, 2)])
def test_corner_nodes_without_those_between_them_are_points(ranks, across, refine):
    """CalculiX gives 0.03322 on the four corners, with 12 × 12 C3D20."""
    solution = on_set(
        plate((across, 1, 1), "hexahedron", ["serendipity"], [100, 100, 2], feet), refine=refine
    )
    assert solution.at([50, 50, 1]).displacement[2] == pytest.approx(-0.03322, rel=0.05)


def test_two_edges_of_a_narrow_strip_have_no_rungs_between_them():
    """With ν = 0 it bends as a beam across its width, by 5 q L⁴/384 E I."""
    mesh = plate(
        (3, 1, 1), "hexahedron", ["serendipity"], [60, 40, 2], lambda x, y, z: (y % 1 == 0) & (z == 0)
    )
    solution = parwg.solve(
        mesh,
        free_body=True,
        materials=Material(E=1e5, nu=0),
        supports=Support(on="set", uz=0),
        loads=Load(where="z == 2", pressure=0.01),
        refine=1,
    )
    sag = 5 * 0.01 * 40**4 / 384 / (1e5 * 8 / 12)
    assert solution.at([20, 20, 1]).displacement[2] == pytest.approx(-sag, rel=0.03)


def both_faces(divisions):
    return plate(divisions, "hexahedron", [], [20, 40, 2], lambda x, y, z: z % 1 == 0)


@on_one_and_three_ranks
@pytest.mark.parametrize("divisions", [(2, 2, 1), (3, 1, 1)])
def test_a_load_on_both_faces_of_a_single_layer_is_refused(ranks, divisions):
    with pytest.raises(InputError, match="the node set 'set' may or may not mean"):
        parwg.solve(both_faces(divisions), free_body=True, materials=STEEL, loads=Load(on="set", pressure=1))


def test_a_where_tells_the_faces_from_the_rim():
    load = Load(on="set", where="z == 0 or z == 2", pressure=1)
    solution = parwg.solve(both_faces((2, 2, 1)), free_body=True, materials=STEEL, loads=load)
    close(everywhere(solution).stress, np.diag([0, 0, -1]), 1e-6)


@pytest.mark.parametrize("levels", [0, 1])
def test_a_converted_mesh_is_no_surer(tmp_path, levels):
    mesh = both_faces((2, 2, 1))
    mesh.cells = [meshio.CellBlock("hexahedron", mesh.cells[0].data)]
    mesh.write(tmp_path / "plate.inp")
    assert (
        main(["convert", str(tmp_path / "plate.inp"), str(tmp_path / "plate.h5"), f"--refine={levels}"]) == 0
    )
    with pytest.raises(InputError, match=f"may or may not mean {16 * 4**levels} facets"):
        parwg.solve(tmp_path / "plate.h5", free_body=True, materials=STEEL, loads=Load(on="set", pressure=1))


def test_the_sides_of_a_block_leave_out_the_triangles_in_the_corners_of_its_ends():
    mesh = plate((3, 3, 2), "tetrahedra", [], [1, 1, 1], lambda x, y, z: (x % 1 == 0) | (y % 1 == 0))
    solution = parwg.solve(mesh, free_body=True, materials=STEEL, loads=Load(on="set", pressure=1))
    close(everywhere(solution).stress, np.diag([-1, -1, 0]), 1e-6)
