"""A program inside `launch` that gets into the trouble which its argument names."""

import ctypes
import os
import sys
from pathlib import Path

from parwg.cli.arguments import Parser, add_settings
from parwg.cli.launch import launch
from parwg.errors import InputError
from parwg.files import whole


def program(flags, session):
    comm = session.comm
    last = comm.rank == comm.size - 1
    if flags.trouble == "bug" and last:
        raise ZeroDivisionError("only here")
    if flags.trouble == "refusal" and comm.rank > 0:
        raise InputError("only on the higher ranks")
    if flags.trouble == "in-solver":
        from parwg import pipeline
        from parwg.model.problems import manufactured_case
        from parwg.support.progress import Progress

        progress = Progress()
        if last:
            progress.iterated = lambda *_: bytearray(2**62)
        case = manufactured_case({"mesh": "square:4", "solver": "direct"})
        pipeline.solve(pipeline.prepare(case, comm, progress), progress)
    if flags.trouble == "threads":
        import numpy as np

        np.ones((300, 300)) @ np.ones((300, 300))
        session.say(str(len(os.listdir("/proc/self/task"))))
    if flags.trouble == "thread-level":
        from mpi4py import MPI

        session.say(str(MPI.Query_thread() == MPI.THREAD_FUNNELED))
    if flags.trouble == "stuck":
        with whole.written_whole(f"piece{comm.rank}.txt") as draft:
            draft.write_text("half")
            pids = comm.gather(os.getpid())
            if comm.rank == 0:
                session.say(" ".join(map(str, pids)))
                # A call that keeps Python's lock and outlasts any handler, as one into PETSc does.
                lock = ctypes.create_string_buffer(128)
                for _ in range(2):
                    ctypes.PyDLL(None).pthread_mutex_lock(lock)
            comm.Barrier()
    comm.Barrier()


if __name__ == "__main__":
    parser = Parser(Path(sys.argv[0]).stem, __doc__)
    parser.add_argument("trouble")
    add_settings(parser, ["json"])
    raise SystemExit(launch(parser, None, program))
