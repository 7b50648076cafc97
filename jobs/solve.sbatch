#!/usr/bin/env bash
# One solve. The arguments are those of `parwg run`, and the record goes to solve-JOB.json:
#     sbatch --ntasks=64 jobs/solve.sbatch part.toml --refine 2 --output part.vtkhdf
#SBATCH --job-name=parwg-solve
#SBATCH --output=solve-%j.log
#SBATCH --time=01:00:00
set -euo pipefail
source "${PARWG_JOBS:-jobs}/site.sh"

parwg_srun python -m parwg.run --json "solve-$SLURM_JOB_ID.json" "$@"
