"""Manufactured problems: parwg's time to an accurate answer, beside that of the fastest peer, on one core."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from runs import Conditions, Run, Table, peer_name, quickest, run_parwg, run_peer, scientific

FLAGS = json.loads(Path(__file__).with_suffix(".json").read_text())
"""parwg's flags for each row. Of a mesh's path, only the file's name counts."""


@dataclass(frozen=True)
class Row:
    """A problem, with the fastest known setting of the faster peer."""

    title: str
    peer: str
    method: str
    mesh: str
    order: int
    rtol: float
    l2: float | None = None
    """The error that both must reach. Without it, parwg must reach 1.5 times the peer's."""


# The runner-up in the first and third rows is FEniCSx's taylor-hood-direct, at order 5 on cube-8.msh in the
# first. It needs some 6 GB.
ROWS = [
    Row("3D, λ = 1e6, to 1e-5", "ngsolve", "taylor-hood-direct", "cube-3.msh", 8, 1e-8, l2=1e-5),
    Row("3D, λ = 1, to 1e-5", "ngsolve", "lagrange-bddc", "cube-8.msh", 5, 1e-6, l2=1e-5),
    Row("3D, λ = 1e6, order 3", "fenicsx", "taylor-hood-minres", "cube-16.msh", 3, 1e-5),
    Row("3D, λ = 1, order 3", "fenicsx", "lagrange-gamg", "cube-16.msh", 3, 1e-6),
    Row("2D, λ = 1e6, order 3", "fenicsx", "taylor-hood-direct", "square:256", 3, 1e-8),
    Row("2D, λ = 1, order 3", "ngsolve", "lagrange-bddc", "square:256", 3, 1e-10),
]
TOY_MESHES = {"locking2d": "square:4", "locking3d": "cube:1"}


def compare(row: Row, flags: list[str], conditions: Conditions) -> list[Run]:
    """The runs of parwg and of the peer, and one of parwg that has converged fully."""
    settings = dict(zip(flags[::2], flags[1::2], strict=True))

    def located(mesh: str) -> str:
        if conditions.toy:
            return TOY_MESHES[settings["--problem"]]
        if mesh.endswith(".msh"):
            return str(conditions.installation.cube(Path(mesh).name))
        return mesh

    settings["--mesh"] = located(settings["--mesh"])
    own = partial(run_parwg, *(f"{flag}={value}" for flag, value in settings.items()))
    peer = partial(
        run_peer,
        conditions.installation.programs(row.peer),
        f"problem_{row.peer}.py",
        f"--problem={settings['--problem']}",
        f"--lam={settings['--lam']}",
        f"--method={row.method}",
        f"--mesh={located(row.mesh)}",
        f"--order={row.order}",
        f"--rtol={row.rtol}",
    )
    converged = own("--rtol=1e-12")  # It comes first, and so fills the cache of kernels.
    return [*quickest(conditions.repeats, own, peer), converged]


def verdict(row: Row, own: Run, peer: Run, converged: Run) -> str:
    """How many times as fast parwg is, or why the times cannot be compared."""
    error = own.record["errors"]["l2"]
    if error > (row.l2 or 1.5 * peer.record["l2"]):
        return "Unfair: parwg's error is too large"
    if abs(error / converged.record["errors"]["l2"] - 1) > 0.02:
        return "Unfair: parwg's tolerance is too loose"
    return f"{peer.seconds / own.seconds:.1f}"


def table(conditions: Conditions) -> Table:
    yield ["Case", "Fastest peer", "Its s, MB, L2 error", "parwg's", "Times as fast"]
    for row, flags in zip(ROWS, FLAGS, strict=True):
        own, peer, converged = compare(row, flags, conditions)
        yield [
            row.title,
            f"{peer_name(peer)}, `{row.method}`",
            f"{peer.seconds:.1f}, {peer.megabytes:.0f}, {scientific(peer.record['l2'])}",
            f"{own.seconds:.1f}, {own.megabytes:.0f}, {scientific(own.record['errors']['l2'])}",
            verdict(row, own, peer, converged),
        ]
