"""The result of a solve, as its user sees it."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from parwg.errors import InputError, about
from parwg.model import values
from parwg.model.settings import Settings
from parwg.report.curves.writing import write_curves
from parwg.report.output.file_sets import write_set
from parwg.report.output.shared_nodes import as_meshio
from parwg.report.output.writing import check_destinations, write_results
from parwg.report.picture.subject import check_contact, with_wishes
from parwg.report.record import record_of
from parwg.results import samples
from parwg.results.points import Placement, values_at
from parwg.results.quantities import Results, contents, parts_of
from parwg.results.values import CellValues, ContactPoints, FacetValues, Values
from parwg.selection.select import select_cells
from parwg.support import parallel, wording
from parwg.support.doubts import causes

if TYPE_CHECKING:
    import meshio

_HIGHEST_DEGREE = 40


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Results):
    """What `parwg.solve` returns. It cannot be changed, and its attributes are the same on every rank.

    If the model has load cases, or only modes are asked for, the results are those of `cases` and `modes`.
    Its own, such as `strain_energy` and `probes`, are then None. With `steps`, they are the last one's.

    >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
    >>> solution = parwg.solve("cube:1", materials=parwg.Material(E=200, nu=0), supports=held)
    >>> round(solution.strain_energy, 4)
    0.01
    >>> round(solution.max_von_mises["material1"].value, 4)
    2.0
    >>> solution.doubts
    ()
    """

    def __repr__(self) -> str:
        if self.part is None:
            return f"<Solution with {contents(self)}>"
        state = self.part.state
        frequency = "" if self.frequency is None else f", frequency {self.frequency:.6g}"
        factor = "" if self.factor is None else f", factor {self.factor:.6g}"
        return (
            f"<Solution on {state.mesh.census.cells:,} cells of order {state.method.order}: "
            f"largest displacement {self.max_displacement.value:.6g}, "
            f"strain energy {self.strain_energy:.6g}{frequency}{factor}>"
        )

    @property
    def doubts(self) -> tuple[str, ...]:
        """The causes for which the results are not to be trusted as asked. `warnings` explains each."""
        return causes(self.warnings)

    def at(
        self,
        points: ArrayLike,
        *,
        on: str | int | Sequence[str | int] | None = None,
        outside: Literal["raise", "nan"] = "raise",
    ) -> Values:
        """Collective. The solution at points (..., dim) anywhere in the body, by the rules of a probe.

        Each rank gives its own points, or none, and gets the values at those. On an interface between
        materials, the cell group `on` picks the side; without it strain and stress are NaN there.

        >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
        >>> solution = parwg.solve("cube:1", materials=parwg.Material(E=200, nu=0), supports=held)
        >>> solution.at([[0.25, 0.5, 0.5], [1, 1, 1]]).displacement[:, 0].round(4).tolist()
        [0.0025, 0.01]
        """
        state, mesh = self.own_part().state, self.run.mesh
        with parallel.agreed(mesh.comm):
            given = _read_points(points, mesh.dim)
            selected = select_cells(mesh, _read("on", values.read_groups, on), "on")
            if outside not in ("raise", "nan"):
                raise InputError(f"outside: must be 'raise' or 'nan'. It is {wording.quoted(outside)}.")
        flat = given.reshape(-1, mesh.dim)
        found, placement, _ = values_at(state, selected, flat)
        with parallel.agreed(mesh.comm):
            for note in _notes(flat, placement, is_strict=outside == "raise"):
                warnings.warn(note, stacklevel=2)
        return Values(*(array.reshape(given.shape[:-1] + array.shape[1:]) for array in vars(found).values()))

    def in_cells(self, degree: int | None = None) -> CellValues:
        """The solution in this rank's cells, at the points of a quadrature rule that is exact to `degree`.

        The default is twice the order. Degree 1 has one point, the centroid.

        >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
        >>> solution = parwg.solve("cube:1", materials=parwg.Material(E=200, nu=0), supports=held)
        >>> cells = solution.in_cells(degree=1)
        >>> cells.stress.shape
        (6, 1, 3, 3)
        """
        return samples.cell_values(self.own_part().state, self._degree(degree))

    def on_facets(self, degree: int | None = None) -> FacetValues:
        """The displacement u_b on this rank's facets, at the points of a quadrature rule, as for `in_cells`.

        >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
        >>> solution = parwg.solve("cube:1", materials=parwg.Material(E=200, nu=0), supports=held)
        >>> facets = solution.on_facets()
        >>> print(facets.weights[facets.on_boundary].sum().round(6))
        6.0
        """
        return samples.facet_values(self.own_part().state, self._degree(degree))

    def in_contact(self, name: str) -> ContactPoints:
        """The pressure and the friction of an obstacle or a pair, at its points on this rank's facets.

        >>> floor = parwg.Obstacle(name="floor", plane={"through": [0, 0, 0], "normal": [0, 0, 1]})
        >>> solid, push = parwg.Material(E=2000, nu=0), parwg.Load(on="zmax", pressure=3)
        >>> points = parwg.solve("cube:1", materials=solid, loads=push, obstacles=floor).in_contact("floor")
        >>> print(points.pressure[points.is_closed].mean().round(4))
        3.0
        """
        state = self.own_part().state
        if not isinstance(name, str) or name not in self.contacts:
            known = wording.listed([wording.quoted(each) for each in self.contacts]) or "none"
            raise InputError(f"name: there is no contact {wording.quoted(name)}. This state has {known}.")
        return samples.contact_points(state, name)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Collective. Write a result file under rank 0's `path`, in a format that `--output` takes.

        Each of `cases` and `modes` gets a file of its own, such as out-wind.vtu or out-mode-1.vtu.
        So does each of `steps` but the last, whose file is out.vtu, and out.pvd lists those in time.
        A .vtkhdf, .xdmf or .e file holds all steps, and a .frd file all parts.

        >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
        >>> solution = parwg.solve("cube:1", materials=parwg.Material(E=200, nu=0), supports=held)
        >>> solution.write("cube.vtu")
        """
        asked = self._file_name("output", path)
        write_set(self, "output", asked, partial(write_results, self, asked))

    def write_curve(self, path: str | os.PathLike[str]) -> None:
        """Collective. Write the curves of all steps, or the response, as a .csv file, or draw them as a .png.

        If it has both, those of the steps go to a second file, such as "curve-steps.csv".

        >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
        >>> solid, step = parwg.Material(E=200, nu=0), parwg.Step(name="stretch", points=2)
        >>> parwg.solve("cube:1", materials=solid, supports=held, steps=step).write_curve("cube.csv")
        >>> np.loadtxt("cube.csv", delimiter=",", skiprows=1, usecols=1).tolist()
        [0.0, 0.5, 1.0]
        """
        write_curves(self, self._file_name("curve", path))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Collective. Write a report of the whole run as one .html file, which needs nothing else.

        >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
        >>> solid = parwg.Material(E=200, nu=0)
        >>> solution = parwg.solve("cube:1", materials=solid, supports=held, title="A cube")
        >>> solution.report("cube.html")
        """
        from parwg.report.page.writing import write_report

        write_report(self, self._file_name("report", path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Collective. Keep all of it, with its cases and modes, in a .h5 file that `parwg.load` reads.

        >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
        >>> solution = parwg.solve("cube:1", materials=parwg.Material(E=200, nu=0), supports=held)
        >>> solution.save("cube.h5")
        >>> parwg.load("cube.h5").record() == solution.record()
        True
        """
        from parwg.report.storage.saving import save_solution

        name = self._file_name("save", path)
        check_destinations({"save": [name]}, self.run.mesh.files, self.run.mesh.comm)
        save_solution(self, Path(name))

    def to_meshio(self) -> "meshio.Mesh | None":
        """Collective. On rank 0, the whole mesh with the values at its shared nodes. None on the others.

        >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
        >>> solution = parwg.solve("cube:1", materials=parwg.Material(E=200, nu=0), supports=held)
        >>> solution.to_meshio().point_data["stress"].shape
        (27, 6)
        """
        return as_meshio(self.own_part().state)

    def plot(
        self,
        path: str | os.PathLike[str],
        *,
        magnification: float | None = None,
        view: tuple[float, float] | None = None,
        field: str | None = None,
        cut: str | None = None,
        material: str | None = None,
        range: tuple[float, float] | None = None,
    ) -> None:
        """Collective. Draw the deformed shape as a .png file, or the way to it as a .gif file.

        By default the displacement is magnified until it shows, but not at finite strain. In 3D, `view` is
        the camera's azimuth and elevation in degrees, with z up. By default it faces the hot spot.
        The other arguments replace settings: `field` replaces `plot_field`, and so on.
        Each of `cases` and `modes` gets a file of its own, named as by `write`.

        >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
        >>> solution = parwg.solve("cube:1", materials=parwg.Material(E=200, nu=0), supports=held)
        >>> solution.plot("cube.png", field="ux", range=(0, 0.02), view=(30, 20))
        """
        from parwg.report.picture.drawing import draw

        asked, wishes = self._file_name("plot", path), {"field": field, "cut": cut, "material": material}
        with parallel.agreed(self.run.mesh.comm):
            wishes["range"] = _read("range", values.read_range, range)
            wishes["magnification"] = _read("magnification", values.read_number, magnification)
            given = {f"plot_{key}": each for key, each in wishes.items() if each is not None}
            settings = with_wishes(self.run.settings, given)
            check_contact(settings, any(each.contacts for each in parts_of(self).values()), "field")
            angles = _read("view", values.read_numbers, view)
            if angles is not None and len(angles) != 2:
                raise InputError(f"view: give an azimuth and an elevation. It is {wording.quoted(view)}.")
        write_set(self, "plot", asked, partial(draw, settings, angles, self))

    def record(self) -> dict[str, Any]:
        """The record that `parwg run --json` writes, as plain lists, dictionaries and numbers.

        >>> held = parwg.Support(on="*", displacement=["x / 100", 0, 0])
        >>> solution = parwg.solve("cube:1", materials=parwg.Material(E=200, nu=0), supports=held)
        >>> solution.record()["mesh"]["cells"]
        6
        """
        return record_of(self)

    def _degree(self, degree: int | None) -> int:
        if degree is None:
            return 2 * self.own_part().state.method.order
        if not isinstance(degree, int | np.integer) or not 0 <= degree <= _HIGHEST_DEGREE:
            raise InputError(f"degree: must be a whole number from 0 to {_HIGHEST_DEGREE}. It is {degree!r}.")
        return int(degree)

    def _file_name(self, key: str, path: Any) -> str:
        setting: dict[str, Any] = {key: self.run.mesh.comm.bcast(path) or ""}
        return getattr(Settings(**setting), key)


def _read(name: str, reader: Callable[[Any], Any], value: object) -> Any:
    """The value of an optional argument."""
    if value is None:
        return None
    with about(name):
        return reader(value)


def _read_points(points: ArrayLike, dim: int) -> np.ndarray:
    try:
        array = np.array(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"points: must be an array of numbers, and {wording.quoted(points)} is not."
        ) from None
    array = array.reshape(0, dim) if array.shape == (0,) else array
    if array.shape[-1:] != (dim,):
        raise InputError(
            f"points: the mesh is {dim}D, so the shape must be (..., {dim}). It is {array.shape}."
        )
    if not np.isfinite(array).all():
        raise InputError("points: some coordinates are not finite.")
    return array


def _notes(points: np.ndarray, placement: Placement, is_strict: bool) -> list[str]:
    def some(chosen: np.ndarray) -> str:
        return f"{chosen.sum():,} of {len(points):,}, such as {wording.point(points[chosen.argmax()])}"

    if is_strict and placement.outside.any():
        raise InputError(
            f"points outside the body, or the cells that 'on' selects: {some(placement.outside)}. "
            "Leave them out, or pass outside='nan'."
        )
    notes = []
    if (moved := (placement.places != points).any(axis=1) & ~placement.outside).any():
        notes.append(f"Points just outside the boundary were moved onto it: {some(moved)}.")
    if placement.on_interface.any():
        text = "Strain and stress are NaN on an interface between materials, unless 'on' picks a side"
        notes.append(f"{text}: {some(placement.on_interface)}.")
    return notes
