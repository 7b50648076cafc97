"""Every file of the collection in ../shared/meshes, against what its manifest says."""

import json

import numpy as np
import pytest
from mpi4py import MPI
from running import ROOT

from parwg.errors import InputError
from parwg.mesh.describe import Description
from parwg.mesh.distribution.distribute import distribute
from parwg.mesh.read import load_mesh
from parwg.mesh.refinement.uniform import refine
from parwg.support import parallel

FOLDER = ROOT.parent / "shared" / "meshes"
MANIFEST = FOLDER / "manifest.json"
FILES = json.loads(MANIFEST.read_text(encoding="utf-8"))["files"] if MANIFEST.exists() else []

pytestmark = pytest.mark.skipif(not FILES, reason="../shared/meshes is absent")


def expecting(outcome):
    chosen = [e for e in FILES if ("once_split" if "once_split" in e else e["expect"]) == outcome]
    return [pytest.param(entry, id=entry["file"]) for entry in chosen]


def find(groups, wanted):
    """The one group with this name, number and kind, where the manifest gives them."""
    found = [
        group
        for group in groups
        if group.kind == wanted["kind"]
        and (wanted["name"] is None or (group.name or "").lower() == wanted["name"].lower())
        and wanted["number"] in (None, group.number)
    ]
    assert len(found) == 1, wanted
    return found[0]


def size_of(group, mesh):
    """Collective. The count and measure of what descends from a group of the unrefined mesh."""
    if group.kind == "cells":
        measures = mesh.maps().measures()[np.isin(mesh.ancestor, group.members)]
    else:
        facets = np.flatnonzero(np.isin(mesh.ancestor_facet, group.members) & mesh.topology.owned)
        measures = mesh.facet_quadrature(facets, 1)[1].sum(axis=1)
    return parallel.total(mesh.comm, len(measures)), parallel.total(mesh.comm, measures.sum())


@pytest.mark.parametrize("entry", expecting("read"))
def test_a_file_is_described_as_the_manifest_says(entry):
    found = Description(load_mesh(FOLDER / entry["file"], "straight"))
    for key in ("dim", "cells", "boundary_facets", "pieces"):
        assert getattr(found, key) == entry[key]
    assert found.measure == pytest.approx(entry["measure"], rel=1e-6, abs=0)
    if "bounds" in entry:
        assert found.bounds == pytest.approx(np.array(entry["bounds"]))
    for wanted in entry["groups"]:
        group = find(found.groups, wanted)
        assert group.count == wanted["count"]
        assert group.measure == pytest.approx(wanted["measure"], rel=1e-6, abs=0)


@pytest.mark.parametrize("entry", expecting("read"))
def test_mid_side_nodes_lie_near_their_edges(entry):
    """A wrong node order would put them half an edge away."""
    mesh = distribute(load_mesh(FOLDER / entry["file"]), MPI.COMM_SELF)
    assert mesh.census.cells == entry["cells"]
    if mesh.bulge is not None:
        lengths = np.linalg.norm(mesh.maps().edge_vectors(), axis=2)
        assert (np.linalg.norm(mesh.bulge, axis=2) < 0.3 * lengths).all()


@pytest.mark.parametrize("entry", expecting("once_split"))
def test_a_file_of_other_shapes_has_its_measure(entry):
    found, wanted = Description(load_mesh(FOLDER / entry["file"])), entry["once_split"]
    assert (found.dim, found.measure) == (wanted["dim"], pytest.approx(wanted["measure"], rel=1e-4))


@pytest.mark.parametrize("entry", expecting("refuse"))
def test_a_file_is_refused_with_its_cause(entry):
    path = FOLDER / entry["file"]
    with pytest.raises(InputError) as refusal:
        load_mesh(path)
    cause = str(refusal.value).removeprefix(f"{path}: ").lower()
    assert any(word in cause for word in entry["message_has_any"]), cause


@pytest.mark.mpi
@pytest.mark.parametrize("entry", expecting("read"))
def test_groups_survive_partitioning_and_refinement(entry):
    comm = MPI.COMM_WORLD
    with parallel.agreed(comm):
        whole = load_mesh(FOLDER / entry["file"], "straight") if comm.rank == 0 else None
    coarse = distribute(whole, comm)
    for level, mesh in enumerate([coarse, refine(coarse, 1)]):
        children = {"cells": 2 ** (mesh.dim * level), "facets": 2 ** ((mesh.dim - 1) * level)}
        assert mesh.census.cells == entry["cells"] * children["cells"]
        assert mesh.census.boundary_facets == entry["boundary_facets"] * children["facets"]
        assert mesh.census.pieces == entry["pieces"]
        assert mesh.census.measure == pytest.approx(entry["measure"], rel=1e-6, abs=0)
        for wanted in entry["groups"]:
            count, measure = size_of(find(coarse.groups, wanted), mesh)
            assert count == wanted["count"] * children[wanted["kind"]]
            assert measure == pytest.approx(wanted["measure"], rel=1e-6, abs=0)
