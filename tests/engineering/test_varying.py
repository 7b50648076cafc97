"""Materials whose constants vary from element to element."""

import meshio
import numpy as np
import pytest
from engineering.shapes import close, everywhere, model_of, on_one_and_three_ranks
from mesh.bricks import brick_mesh
from mpi4py import MPI

import parwg
from parwg import Load, Material, Probe, Support
from parwg.errors import InputError

MODULI = 3 * (1 + (np.arange(4) + 0.5) / 4)
"""Those of four elements in a row."""
STEPS = "3.375 + 0.75 * ((x > 0.25) + (x > 0.5) + (x > 0.75))"


def row(dim=2):
    divisions = (4, 1, 1)[:dim]
    mesh = brick_mesh(divisions, "quadrilateral" if dim == 2 else "hexahedron")
    mesh.cells[0].type = "quad" if dim == 2 else "hexahedron"
    mesh.cell_data = {"young": [MODULI]}
    return mesh


def pulled(mesh, dim=2, **constants):
    """With ν = 0 the stress is 1 throughout, and the elements stretch in series."""
    return parwg.solve(
        mesh,
        model=model_of(dim),
        materials=Material(**{"nu": 0} | constants),
        supports=Support(where="x == 0", displacement=[0] * dim),
        loads=Load(where="x == 1", pressure=-1),
        probes=[Probe(name="end", at=[1] * dim), Probe(name="joint", at=[0.5] * dim)],
        refine=1,
    )


def assert_in_series(solution):
    assert solution.probes["end"].displacement[0] == pytest.approx(np.mean(1 / MODULI), rel=1e-7)
    assert solution.probes["joint"].von_mises == pytest.approx(1, rel=1e-6)
    assert solution.probes["joint"].von_mises_error < 1e-4
    ((name, peak),) = solution.max_von_mises.items()
    assert (name, peak.value, peak.singular) == ("material1", pytest.approx(1, rel=1e-5), None)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "young",
    [STEPS, lambda x: MODULI[(4 * x[:, 0]).astype(int)], MODULI, {"field": "young"}],
    ids=["text", "function", "array", "field"],
)
def test_each_way_gives_each_element_its_own_modulus(young, dim):
    assert_in_series(pulled(row(dim), dim, E=young))


@on_one_and_three_ranks
@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.xdmf", "a.msh", "binary.msh"])
def test_a_field_comes_from_the_mesh_file(ranks, name, shared_tmp_path):
    if MPI.COMM_WORLD.rank == 0:
        mesh, path = row(), shared_tmp_path / name
        mesh.point_sets, mesh.points = {}, np.pad(mesh.points, [(0, 0), (0, 1)])
        if name == "a.msh":
            mesh.cell_data = {}
            meshio.write(path, mesh, "gmsh22", binary=False)
            rows = "".join(f"{number} {MODULI[number - 1]}\n" for number in (4, 2, 1, 3))
            path.write_text(
                f'{path.read_text()}$ElementData\n1\n"young"\n1\n0\n3\n0\n1\n4\n{rows}$EndElementData\n'
            )
        else:
            meshio.write(path, mesh, "gmsh22" if name == "binary.msh" else None)
    MPI.COMM_WORLD.Barrier()
    assert_in_series(pulled(shared_tmp_path / name, E={"field": "young"}))


@on_one_and_three_ranks
def test_the_parts_of_an_element_share_its_modulus_on_any_rank(ranks):
    assert_in_series(pulled(row(3), 3, E=MODULI))


def test_an_array_follows_the_elements_numbers(tmp_path):
    nodes = "".join(f"{1 + i + 5 * j}, {i / 4}, {j}\n" for j in range(2) for i in range(5))
    elements = "".join(f"{10 * i + 10}, {i + 1}, {i + 2}, {i + 7}, {i + 6}\n" for i in (2, 0, 3, 1))
    (tmp_path / "a.inp").write_text(f"*NODE\n{nodes}*ELEMENT, TYPE=CPS4\n{elements}")
    solution = pulled(tmp_path / "a.inp", E=MODULI)
    assert solution.at([0.25, 0]).displacement[0] == pytest.approx(0.25 / MODULI[0])


def test_density_expansion_and_poissons_ratio_may_vary_too():
    solution = parwg.solve(
        row(),
        model="plane-stress",
        materials=Material(E=1e3, nu="0.5 if x > 0.5 else 0.3", density=MODULI, expansion="1e-4 * (x < 2)"),
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0)],
        loads=[Load(gravity=[0, -1], case="weight"), Load(temperature_change=1, case="heat")],
    )
    assert solution.cases["weight"].reactions["ymin"].force[1] == pytest.approx(4.5)
    close(everywhere(solution.cases["heat"]).stress, 0, 1e-7)


@pytest.mark.parametrize(
    ("constants", "cause"),
    [
        ({"E": MODULI[:3]}, "E: the array has 3 values, and the mesh has 4 elements"),
        ({"E": [1, 1, -2, 1]}, r"E: must be above 0\. It is -2 in cell 2 at \(0\.[56]"),
        ({"E": [1, np.nan, 1, 1]}, r"E: must be a finite number\. It is nan in cell 1 at"),
        ({"E": 1, "nu": "0.625 * (x > 0.5)"}, r"nu: Poisson's ratio must be .* It is 0\.625 in cell 2 at"),
        ({"E": 1, "density": "(x > 0.25) - 0.075"}, r"density: cannot be negative\. It is -0\.075 in cell 0"),
        ({"E": {"field": "yuong"}}, "no cell array 'yuong'. Did you mean 'young'"),
        ({"E": {"name": "young"}}, "cell array is given as"),
        ({"E": "1 + z"}, "uses z, but the mesh is 2D"),
    ],
)
def test_a_bad_field_is_refused(constants, cause):
    with pytest.raises(InputError, match=cause):
        pulled(row(), **constants)


def test_a_field_need_only_be_sound_where_its_material_lies():
    solution = parwg.solve(
        row(),
        model="plane-stress",
        materials=[Material(E=[-1, np.nan, 2, 4], nu=0), Material(where="x < 0.5", E=1, nu=0)],
        supports=Support(on="xmin", displacement=[0, 0]),
        loads=Load(on="xmax", pressure=-1e-3),
    )
    assert solution.at([1, 1]).displacement[0] == pytest.approx(1e-3 * (1 + 1 + 0.5 + 0.25) / 4)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("ranks", "expansion", "heat"),
    [
        (1, 1e-3, {"temperature_change": "1 + 0 * sqrt(y - 0.37)", "where": "y > 0.37"}),
        (1, 1e-3, {"temperature_change": "1 * (y > 0.37)"}),
        (1, "1e-3 * (y > 0.37)", {"temperature_change": 1}),
        pytest.param(3, 1e-3, {"temperature_change": 1, "where": "y > 0.37"}, marks=pytest.mark.mpi),
    ],
)
def test_the_bars_cover_a_thermal_strain_that_jumps_inside_cells(ranks, expansion, heat):
    """Between smooth walls, the hot layer has the stress E α ΔT, and grows by (1 + ν) α ΔT."""
    heights = np.linspace(0.01, 0.99, 15)
    solution = parwg.solve(
        "square:4",
        model="plane-stress",
        materials=Material(E=1e3, nu=0.3, expansion=expansion),
        supports=[Support(on=["xmin", "xmax"], ux=0), Support(on="ymin", uy=0)],
        loads=Load(case="warm", **heat),
        combinations=parwg.Combination(name="cold", factors={"warm": -10}),
        probes=[Probe(at=[0.41, height]) for height in heights],
    )
    for factor, case in zip([1, -10], solution.cases.values(), strict=True):
        assert abs(case.strain_energy - factor**2 * 0.63e-3 / 2) < case.strain_energy_error
        assert case.strain_energy_error < 0.15 * case.strain_energy
        assert abs(case.hot_spots[0].value - abs(factor)) < case.hot_spots[0].error
        for height, probe in zip(heights, case.probes.values(), strict=True):
            assert abs(probe.von_mises - abs(factor) * (height > 0.37)) < probe.von_mises_error
            rise = factor * 1.3e-3 * max(height - 0.37, 0)
            assert abs(probe.displacement[1] - rise) < probe.displacement_error[1]
