"""Installs the peers and makes the meshes. The benchmarks also do this, for what they need, on first use.

    scripts/with-env python benchmarks/install.py [--environments FOLDER]

NGSolve and Gmsh come from PyPI. FEniCSx and CalculiX come from conda-forge, by micromamba, mamba or conda.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
SCRIPTS, PARTS = HERE / "peers", HERE / "parts"
CUBES = (3, 8, 16)

# Another Gmsh would make other meshes.
PYPI_PACKAGES = ["ngsolve", "gmsh==4.15.2", "meshio", "numpy", "scipy", "sympy"]
CONDA_PACKAGES = {
    "fenicsx": ["fenics-dolfinx", "petsc=*=real*", "mpich", "sympy", "meshio", "libblas=*=*openblas"],
    "calculix": ["calculix"],
}
REMEDIES = {
    "ngsolve": "It comes from PyPI, with Gmsh.",
    "fenicsx": "It comes from conda-forge, and needs micromamba, mamba or conda on the PATH.",
    "calculix": "It needs conda-forge, or else ccx on the PATH. Debian's package is calculix-ccx.",
}


def _succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, stdin=subprocess.DEVNULL, stdout=sys.stderr).returncode == 0


def _from_pypi(prefix: Path) -> bool:
    pip = [prefix / "bin/python", "-m", "pip", "install", "--quiet"]
    return _succeeds(sys.executable, "-m", "venv", prefix) and _succeeds(*pip, *PYPI_PACKAGES)


def _from_conda(prefix: Path, packages: list[str]) -> bool:
    tool = next(filter(None, map(shutil.which, ["micromamba", "mamba", "conda"])), None)
    options = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]
    return tool is not None and _succeeds(tool, "create", *options, "--prefix", prefix, *packages)


def _link_ccx(prefix: Path) -> bool:
    if ccx := shutil.which("ccx"):
        print(f"conda-forge's CalculiX is not to be had, so {ccx} is used", file=sys.stderr)
        shutil.rmtree(prefix, ignore_errors=True)
        (prefix / "bin").mkdir(parents=True)
        (prefix / "bin/ccx").symlink_to(Path(ccx).absolute())
    return ccx is not None


def _install(name: str, prefix: Path) -> bool:
    if name == "ngsolve":
        return _from_pypi(prefix)
    return _from_conda(prefix, CONDA_PACKAGES[name]) or (name == "calculix" and _link_ccx(prefix))


class Installation:
    """A folder with an environment for each peer, and the meshes. Each is made when it is first asked for."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()

    def programs(self, name: str) -> Path:
        """The `bin` of a peer's environment."""
        prefix = self._folder / name
        if not prefix.exists():
            print(f"Installing {name} in {prefix}", file=sys.stderr, flush=True)
            done = False
            try:
                done = _install(name, prefix)
            finally:
                if not done:
                    shutil.rmtree(prefix, ignore_errors=True)
            if not done:
                sys.exit(f"{name} could not be installed. {REMEDIES[name]}")
        return prefix / "bin"

    def cube(self, name: str) -> Path:
        """The file cube-N.msh."""
        return self._mesh(name, SCRIPTS / "cube.geo", "--divisions", Path(name).stem.removeprefix("cube-"))

    def divided(self, geometry: Path, divisions: int) -> Path:
        """The mesh of a .geo file, with this value of its variable `divisions`."""
        return self._mesh(f"{geometry.stem}-{divisions}.msh", geometry, "--divisions", str(divisions))

    def case(self, part: str) -> Path:
        """A part's case file, with its mesh beside it."""
        mesh = self._mesh(f"{part}.msh", PARTS / f"{part}.geo")
        return Path(shutil.copy(PARTS / f"{part}.toml", mesh.parent))

    def drawn(self, family: str, seed: int) -> Path:
        """The case file of one of the survey's "parts" or "seals", with its mesh beside it."""
        script, path = SCRIPTS / f"draw_{family}.py", self._folder / "meshes" / family / f"{seed}.toml"
        is_stale = not path.exists() or path.stat().st_mtime < script.stat().st_mtime
        if is_stale and not _succeeds(self.programs("ngsolve") / "python", script, path.parent, str(seed)):
            sys.exit(f"Gmsh could not mesh the part with seed {seed}.")
        return path

    def _mesh(self, name: str, geometry: Path, *flags: str) -> Path:
        path = self._folder / "meshes" / name
        # One geometry may include its neighbour.
        changed = max(source.stat().st_mtime for source in geometry.parent.glob("*.geo"))
        if not path.exists() or path.stat().st_mtime < changed:
            python, unfinished = self.programs("ngsolve") / "python", path.with_suffix(".unfinished.msh")
            print(f"Making {path}", file=sys.stderr, flush=True)
            path.parent.mkdir(exist_ok=True)
            command = [python, SCRIPTS / "make_mesh.py", geometry, unfinished, *flags]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                sys.exit(f"Gmsh could not mesh {geometry}:\n{done.stderr}")
            unfinished.replace(path)
        return path


def command_line(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--environments",
        type=Path,
        default=HERE.parent / ".env.peers",
        metavar="FOLDER",
        help="where the peers are installed and the meshes made (default: .env.peers)",
    )
    return parser


def main() -> None:
    installation = Installation(command_line(__doc__).parse_args().environments)
    for divisions in CUBES:
        installation.cube(f"cube-{divisions}.msh")
    for case in sorted(PARTS.glob("*.toml")):
        if case.with_suffix(".geo").exists():
            installation.case(case.stem)
    for name in ("ngsolve", *CONDA_PACKAGES):
        installation.programs(name)


if __name__ == "__main__":
    main()
