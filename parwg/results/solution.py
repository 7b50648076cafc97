"""The result of a solve, as its user sees it."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from parwg.errors import InputError, about
from parwg.mesh.local import LocalMesh
from parwg.model import values
from parwg.model.case import Case
from parwg.model.load_cases import labelled, mode_name
from parwg.model.settings import Settings
from parwg.report import record
from parwg.report.output.file_sets import FileSet
from parwg.report.output.shared_nodes import as_meshio
from parwg.report.output.writing import check_destinations, write_results
from parwg.report.picture.drawing import Facts, draw
from parwg.report.picture.subject import choose_subject
from parwg.report.record import Record
from parwg.report.storage.saving import save_solution
from parwg.results import displacement, samples
from parwg.results.bars.estimator import Bars
from parwg.results.fields.peaks import HotSpot, Peak, StressPeak
from parwg.results.fields.state import State
from parwg.results.holders import in_parts
from parwg.results.points import Placement, values_at
from parwg.results.values import (
    CellValues,
    CouplingValues,
    FacetValues,
    ProbeValues,
    Reaction,
    Resultant,
    Values,
)
from parwg.selection.select import select_cells
from parwg.support import parallel, wording
from parwg.support.columns import Section
from parwg.support.doubts import causes
from parwg.system.fields import SolverReport
from parwg.system.resultants import force_size

if TYPE_CHECKING:
    import meshio

_HIGHEST_DEGREE = 40
PEAKS = ("max_von_mises", "max_principal_stress", "max_shear_strain", "max_hydrostatic_tension")


@dataclass(frozen=True)
class ErrorEstimate:
    energy: float
    """The error of the stress in the energy norm, as a share of that norm."""


@dataclass(frozen=True)
class Accuracy:
    asked: float
    reached: float
    """The largest bar of all that an accuracy asks for, as a share."""
    rounds: int
    limit: str | None
    """What ended the rounds early: "geometry", "singularity", "max_unknowns", "memory" or "solver"."""


class Solution:
    """What `parwg.solve` returns. The attributes are the same on every rank.

    If the model has load cases, or only modes are asked for, the results are those of `cases` and `modes`.
    The attributes from `strain_energy` to `errors` are then None.
    """

    materials: tuple[str, ...]
    """The names of the materials that have cells, in the order in which they were given."""
    strain_energy: float
    strain_energy_error: float | None
    """None under a force at a point or on an edge, whose true energy is infinite."""
    max_displacement: Peak
    max_von_mises: dict[str, StressPeak]
    """For each material."""
    max_principal_stress: dict[str, StressPeak]
    max_shear_strain: dict[str, StressPeak]
    """ε₁ − ε₃, for each nearly incompressible material."""
    max_hydrostatic_tension: dict[str, StressPeak]
    """Minus the least pressure, for the same."""
    hot_spots: tuple[HotSpot, ...]
    """The highest first."""
    estimate: ErrorEstimate
    probes: dict[str, ProbeValues]
    reactions: dict[str, Reaction]
    """What each support exerts on the body."""
    couplings: dict[str, CouplingValues]
    total_load: Resultant
    imbalance: float
    """The sum of the reactions and the loads, as a share of the largest of them."""
    errors: dict[str, float] | None
    """`l2`, `l2_projected` and `energy`, if the exact displacement was given."""
    warnings: tuple[str, ...]
    accuracy: Accuracy | None = None
    """If one was asked for."""
    cases: dict[str, "Solution"]
    """The solution of each load case, and then of each combination."""
    modes: tuple["Solution", ...] = ()
    """The natural modes, from the lowest frequency up. Each is scaled to unit modal mass."""
    frequency: float | Any = None
    """Of a mode, in cycles per unit time. None in any other solution."""
    frequency_error: float | Any = None
    effective_mass: np.ndarray | Any = None
    """(dim,) of a mode: the mass that takes part in it when the supports shake along each axis."""
    _acting: Callable[[], np.ndarray]
    _summary: Callable[["Solution"], list[Section]]

    def __init__(
        self,
        state: State,
        bars: Bars,
        report: SolverReport,
        run: Record,
        case: Case,
        title: str | None,
    ) -> None:
        """Collective, and not for users to call. `run` is the part of the record that holds no result."""
        stresses, errors = bars.stresses, bars.stresses.errors
        self._state = replace(state, cell_errors=np.sqrt(errors.squared + errors.of_kinks))
        self._mesh, self._report, self._run, self._title = state.unrefined, report, run, title
        self._settings, fields = case.settings, state.fields
        farthest = displacement.largest_displacement(state, report.rtol)
        self._farthest = farthest.cells
        self._bars = replace(
            stresses.at_points(), of_motion=bars.totals.motion_share, largest_motion=float(farthest.values[0])
        )
        self.materials = state.material_names
        self.strain_energy, self.strain_energy_error = float(state.thickness * fields.strain_energy), None
        if not parallel.largest(state.mesh.comm, stresses.singular.is_punched.any()):
            self.strain_energy_error = bars.totals.squared_error() / 2
        self.max_displacement = displacement.with_bar(state, farthest, self._bars)
        self.max_von_mises = stresses.von_mises_peaks()
        self.max_principal_stress = stresses.principal_peaks()
        self.max_shear_strain, self.max_hydrostatic_tension = stresses.rubber_peaks()
        self.hot_spots, self.estimate = stresses.hot_spots(), ErrorEstimate(errors.energy)
        self._loads = {name: self._resultant(each) for name, each in fields.loads.items()}
        self.total_load = self._resultant(sum(fields.loads.values(), 0 * fields.unbalanced) + 0.0)
        self.imbalance = force_size(fields.unbalanced, state.mesh.census) / (fields.force_scale or 1.0)
        self.errors, self.warnings, self.cases = None, (), {}
        self.probes, self.reactions, self.couplings = {}, {}, {}

    def __repr__(self) -> str:
        frequency = "" if self.frequency is None else f", frequency {self.frequency:.6g}"
        return (
            f"<Solution on {self._state.mesh.census.cells:,} cells of order {self._state.method.order}: "
            f"largest displacement {self.max_displacement.value:.6g}, "
            f"strain energy {self.strain_energy:.6g}{frequency}>"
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
        """
        state, mesh = self._state, self._mesh
        with parallel.agreed(mesh.comm):
            given = _read_points(points, mesh.dim)
            selected = select_cells(mesh, None if on is None else _read("on", values.read_groups, on), "on")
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
        """
        return samples.cell_values(self._state, self._degree(degree))

    def on_facets(self, degree: int | None = None) -> FacetValues:
        """u_b on this rank's facets, at the points of a quadrature rule, as for `in_cells`."""
        return samples.facet_values(self._state, self._degree(degree))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Collective. Write a result file under rank 0's `path`, in a format that `--output` takes.

        Each of `cases` and `modes` gets a file of its own, such as out-wind.vtu or out-mode-1.vtu.
        """
        files = self._destinations("output", path)
        files.write(lambda part, name, mark: write_results(part._state, name, mark))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Collective. Keep all of it, with its cases and modes, in a .h5 file that `parwg.load` reads."""
        name = self._file_name("save", path)
        check_destinations({"save": [name]}, self._mesh.files, self._mesh.comm)
        save_solution(self, Path(name))

    def to_meshio(self) -> "meshio.Mesh | None":
        """Collective. On rank 0, the whole mesh with the values at its shared nodes. None on the others."""
        return as_meshio(self._state)

    def plot(
        self,
        path: str | os.PathLike[str],
        *,
        magnification: float | None = None,
        view: tuple[float, float] | None = None,
        field: str | None = None,
        cut: str | None = None,
        material: str | None = None,
    ) -> None:
        """Collective. Draw the deformed shape as a .png file, with its supports, loads and hot spot.

        By default the displacement is magnified until it shows. In 3D, `view` is the camera's azimuth
        and elevation in degrees, with z up. By default it faces the highest stresses. `field`, `cut` and
        `material` replace the settings `plot_field`, `plot_cut` and `plot_material`.
        Each of `cases` and `modes` gets a picture of its own, named as by `write`.
        """
        files = self._destinations("plot", path)
        with parallel.agreed(self._mesh.comm):
            wishes: dict[str, Any] = {"plot_field": field, "plot_cut": cut, "plot_material": material}
            settings = replace(
                self._settings, **{key: each for key, each in wishes.items() if each is not None}
            )
            factor = (
                None if magnification is None else _read("magnification", values.read_number, magnification)
            )
            angles = None if view is None else _read("view", values.read_numbers, view)
            if angles is not None and len(angles) != 2:
                raise InputError(f"view: give an azimuth and an elevation. It is {wording.quoted(view)}.")

        def draw_part(part: Solution, name: str, mark: str) -> None:
            state, is_mode = part._state, part.frequency is not None
            subject = choose_subject(
                settings, state.mesh, state.material, self.materials, lambda key: key[5:]
            )
            highest = part.max_displacement, list(part.max_von_mises.values()), part.hot_spots
            facts = Facts(part._title, is_mode, part._report.rtol, *highest, part._acting())
            draw(state, facts, subject, Path(name), mark, factor, angles)

        files.write(draw_part)

    def record(self) -> dict[str, Any]:
        """The record that `parwg run --json` writes, as plain lists, dictionaries and numbers."""
        report, modes = self._report, self.modes if self.frequency is None else (self,)
        results = {
            "warnings": self.warnings,
            "doubts": self.doubts,
            "settings": self._run["settings"] | {"solver": report.name, "rtol": report.rtol},
            "solver": {"name": report.name, "iterations": report.iterations, "converged": True},
            "errors": self.errors,
            "accuracy": self.accuracy,
            "cases": {name: case._results() for name, case in self.cases.items()} or None,
            "modes": [
                {"frequency": m.frequency, "error": m.frequency_error, "effective_mass": m.effective_mass}
                for m in modes
            ]
            or None,
        }
        return record.plain(self._run | self._results() | results)

    def _results(self) -> Record:
        readings: tuple[str, ...] = ("displacement", "stress", "von_mises", "pressure")
        readings += ("displacement_error", "von_mises_error", "stress_error")
        return {
            "strain_energy": self.strain_energy,
            "strain_energy_error": self.strain_energy_error,
            "max_displacement": self.max_displacement,
            **{
                key: [{"material": name, **vars(peak)} for name, peak in getattr(self, key).items()] or None
                for key in PEAKS
            },
            "hot_spots": self.hot_spots,
            "estimate": self.estimate,
            "probes": {name: {key: getattr(at, key) for key in readings} for name, at in self.probes.items()}
            or None,
            "reactions": self.reactions or None,
            "couplings": self.couplings or None,
        }

    def _resultant(self, per_thickness: np.ndarray) -> Resultant:
        return Resultant(*in_parts(self._state.thickness * per_thickness, self._state.mesh))

    def _degree(self, degree: int | None) -> int:
        if degree is None:
            return 2 * self._state.method.order
        if not isinstance(degree, int | np.integer) or not 0 <= degree <= _HIGHEST_DEGREE:
            raise InputError(f"degree: must be a whole number from 0 to {_HIGHEST_DEGREE}. It is {degree!r}.")
        return int(degree)

    def _parts(self) -> dict[str | None, "Solution"]:
        """All that have a field of their own, by the name that goes into their files."""
        modes = [(mode_name(number), mode) for number, mode in enumerate(self.modes, 1)]
        return dict([(None, self), *self.cases.items(), *modes])

    def _destinations(self, key: str, path: Any) -> FileSet["Solution"]:
        given = self._file_name(key, path)
        parts = {labelled(given, name): part for name, part in self._parts().items()}
        check_destinations({key: list(parts)}, self._mesh.files, self._mesh.comm)
        return FileSet(given, parts, self._mesh.files, self._mesh.comm)

    def _file_name(self, key: str, path: Any) -> str:
        setting: dict[str, Any] = {key: self._mesh.comm.bcast(path) or ""}
        return getattr(Settings(**setting), key)


class Results(Solution):
    """A solution that has only cases, modes or stiffnesses, and no field of its own."""

    def __init__(self, materials: tuple[str, ...], mesh: LocalMesh, run: Record, case: Case) -> None:
        self.materials, self._mesh, self._run, self._settings = materials, mesh, run, case.settings
        absent = (
            "strain_energy max_displacement hot_spots estimate probes reactions total_load imbalance errors"
        )
        vars(self).update(dict.fromkeys([*absent.split(), "strain_energy_error", *PEAKS]))

    @property
    def _state(self) -> State:  # type: ignore[override]
        if not (self.cases or self.modes):
            raise InputError(
                "this solution has only the stiffness of its couplings. For a field, add a load."
            )
        choice = f"cases[{wording.quoted(next(iter(self.cases)))}]" if self.cases else "modes[0]"
        raise InputError(f"this solution has {self._contents()}. Choose one, such as solution.{choice}.")

    def _contents(self) -> str:
        counts = {"case": len(self.cases), "mode": len(self.modes)}
        parts = [wording.counted(count, noun) for noun, count in counts.items() if count]
        return wording.listed(parts) if parts else "the stiffness of its couplings"

    def __repr__(self) -> str:
        return f"<Solution with {self._contents()}>"

    def _results(self) -> Record:
        return {"couplings": self.couplings or None}

    def _parts(self) -> dict[str | None, Solution]:
        return {name: part for name, part in super()._parts().items() if name is not None}


def _read(name: str, reader: Callable[[Any], Any], value: object) -> Any:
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
    moved = (placement.places != points).any(axis=1) & ~placement.outside
    notes = {
        "Points just outside the boundary were moved onto it: {}.": moved,
        "Strain and stress are NaN on an interface between materials, unless 'on' picks a side: {}.": (
            placement.on_interface
        ),
    }
    return [note.format(some(chosen)) for note, chosen in notes.items() if chosen.any()]
