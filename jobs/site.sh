# shellcheck shell=bash
# Everything that differs from one cluster to the next. Every job reads this file.
# `source` it in your own shell too: sbatch then knows the partition and the account, and you can submit from
# any folder.

# export SBATCH_PARTITION=compute
# export SBATCH_ACCOUNT=my-project

# Run a command where `python` has parwg. With the site's own MPI and PETSc, the body becomes, for example:
#     module load openmpi petsc python
#     source "$HOME/parwg-env/bin/activate"
#     "$@"
with_parwg() (
    "$PARWG_JOBS/../scripts/with-env" "$@"
)

# Start the ranks. MPICH wants --mpi=pmi2 and Open MPI pmix; see srun --mpi=list.
# If one rank is killed, --wait ends the others. --kill-on-bad-exit would also hide parwg's exit status.
# Without --export=ALL, the ranks of a job that has --export=NONE would lose what with_parwg sets.
parwg_srun() {
    with_parwg srun --mpi="${PARWG_MPI:-pmi2}" --wait=30 --export=ALL "$@"
}

PARWG_JOBS=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")" && pwd)
export PARWG_JOBS
