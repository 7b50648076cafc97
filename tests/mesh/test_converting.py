"""A converted mesh stands for the file that it came from."""

import numpy as np
import pytest
from engineering.shapes import EXAMPLES, close, on_one_and_three_ranks
from mpi4py import MPI
from running import ROOT

import parwg
from parwg.cli.main import main
from parwg.mesh.describe import Description
from parwg.mesh.distribution.sharing import share_mesh
from parwg.mesh.read import load_mesh
from parwg.support import parallel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WORLD = MPI.COMM_WORLD
LE10 = EXAMPLES / "verification/le10"


def converted(source, folder, *flags):
    assert main(["convert", str(source), str(folder / "mesh.h5"), *flags]) == 0
    return folder / "mesh.h5"


def facts(mesh):
    """Sums may differ by round-off."""
    found = Description(mesh)
    groups = [
        (g.name, g.number, g.kind, g.count, f"{g.measure:.9g}") for g in found.groups + found.lesser_groups
    ]
    keys = ("dim", "elements", "vertices", "cells", "curved_cells", "boundary_facets", "pieces")
    return [groups, mesh.warnings, *(getattr(found, key) for key in keys)]


@on_one_and_three_ranks
@pytest.mark.parametrize(
    "source",
    [
        "square:1",
        "box:3x2x2:1x2x3",
        LE10.with_suffix(".msh"),
        ROOT / "tests/formats/exported/wedges-complete.inp",
    ],
)
def test_it_is_described_as_the_original_is(ranks, source, shared_tmp_path):
    path = converted(source, shared_tmp_path)
    assert facts(load_mesh(path)) == facts(load_mesh(source))


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("case", "geometry", "order"), [(LE10, "straight", 1), (EXAMPLES / "bush/bush", "curved", 2)]
)
def test_it_gives_the_originals_answer(ranks, case, geometry, order, shared_tmp_path):
    """LE10 rests on a group of edges, and the bush has a probe on one side of an interface."""
    path = converted(case.with_suffix(".msh"), shared_tmp_path, "--refine", "1", "--geometry", geometry)
    case, settings = case.with_suffix(".toml"), {"order": order, "rtol": 1e-8, "geometry": geometry}
    found, expected = parwg.solve(case, mesh=path, **settings), parwg.solve(case, refine=1, **settings)
    assert found.strain_energy == pytest.approx(expected.strain_energy, rel=1e-7)
    for name, probe in expected.probes.items():
        close(found.probes[name].stress, probe.stress, 1e-5 * np.abs(probe.stress).max())


def test_a_run_may_straighten_it_but_not_merge_its_nodes(tmp_path):
    path = converted(ROOT / "meshes/ring.msh", tmp_path)
    assert Description(load_mesh(path, "straight")).curved_cells == 0
    with pytest.raises(parwg.InputError, match="Convert it again with --merge-nodes"):
        parwg.Mesh(path, merge_nodes=True)


@pytest.mark.mpi
@pytest.mark.parametrize("is_box", [True, False])
def test_no_rank_is_handed_much_more_than_its_share(is_box, shared_tmp_path, monkeypatch):
    source = "cube:12" if is_box else str(converted("cube:12", shared_tmp_path))
    exchange, rows = parallel.Delivery._exchange, []

    def counted(delivery, values, *counts):
        rows.append(max(len(values), len(result := exchange(delivery, values, *counts))))
        return result

    monkeypatch.setattr(parallel.Delivery, "_exchange", counted)
    mesh = share_mesh(source, "curved", False, WORLD)
    assert len(mesh.cells) == pytest.approx(6 * 12**3 / WORLD.size, rel=0.01)
    assert parallel.largest(WORLD, max(rows)) < 1.2 * parallel.smallest(WORLD, max(rows))


@pytest.mark.mpi
def test_a_mesh_is_handed_out_in_short_messages(monkeypatch):
    source = str(ROOT / "meshes/hollow-sphere.msh")
    expected = share_mesh(source, "curved", False, WORLD)
    messages, sizes = parallel._messages, [0]

    def measured(*arguments):
        for rank, part in messages(*arguments):
            sizes.append(part.nbytes)
            yield rank, part

    monkeypatch.setattr(parallel, "_LONGEST_MESSAGE", 100)
    monkeypatch.setattr(parallel, "_messages", measured)
    found = share_mesh(source, "curved", False, WORLD)
    assert max(sizes) == 100
    assert parallel.total(WORLD, found.points[found.cells].sum()) == pytest.approx(
        parallel.total(WORLD, expected.points[expected.cells].sum()), rel=1e-13
    )
    assert found.census.measure == pytest.approx(7 * np.pi / 6, rel=1e-3)
