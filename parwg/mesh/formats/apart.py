"""Reading in a process of its own, since the HDF5 library and meshio may crash or spin on a damaged file."""

import os
import pickle
import resource
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from parwg.errors import InputError, ParwgError
from parwg.mesh.formats.detect import read_as
from parwg.mesh.formats.parsing.files import contents, damaged, on_opening
from parwg.mesh.raw import RawMesh

_SECONDS = 5
_BYTES_PER_SECOND = 10**6


def read_apart(name: str, path: Path) -> RawMesh:
    environment = {
        **os.environ,
        # A parallel build of h5py loads mpi4py, which must not join the job.
        "MPI4PY_RC_INITIALIZE": "0",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(filter(None, [*sys.path, str(Path(__file__).parents[3])])),
    }
    command = [sys.executable, "-P", "-m", __name__, name, os.fspath(path)]
    library = "meshio" if name == "meshio_file" else "the HDF5 library"
    with tempfile.TemporaryDirectory() as folder:  # A reader that is killed cannot tidy up.
        environment["TMPDIR"] = folder
        done = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode == -signal.SIGKILL:
        raise MemoryError
    if done.returncode < 0:
        raise damaged(f"{library} crashed on it, or made no progress")
    if done.returncode:
        raise ParwgError(f"{path}: {library} failed:\n{done.stderr.decode(errors='replace')[-2000:]}")
    result = pickle.loads(done.stdout)
    if isinstance(result, Exception):
        raise result
    return result


def _limit_time(path: Path) -> None:
    """From now on, allow some seconds of processor time, and one more for each megabyte of the file."""
    signal.setitimer(signal.ITIMER_PROF, _SECONDS + os.path.getsize(path) / _BYTES_PER_SECOND)


def _main(name: str, path: Path) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    on_opening.append(_limit_time)
    result: RawMesh | Exception
    try:
        result = read_as(name, b"" if name == "hdf5" else contents(path), path)
    except InputError as error:
        result = InputError(str(error))
    except MemoryError:
        result = MemoryError()
    signal.setitimer(signal.ITIMER_PROF, 0)
    pickle.dump(result, sys.stdout.buffer, protocol=pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _main(sys.argv[1], Path(sys.argv[2]))
