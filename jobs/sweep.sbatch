#!/usr/bin/env bash
# A convergence sweep, with one task of the array for each level. The arguments are those of `parwg study`:
#     sbatch --ntasks=4 --array=2-7 jobs/sweep.sbatch --problem locking2d --order 1 2 --lam 1 1e6
# When the tasks have ended, merge their records into tables and a plot:
#     parwg study --merge sweep-JOB/*.json --output rates.tex --plot rates.png
#SBATCH --job-name=parwg-sweep
#SBATCH --output=sweep-%A-%a.log
#SBATCH --array=2-6
#SBATCH --time=01:00:00
set -euo pipefail
source "${PARWG_JOBS:-jobs}/site.sh"

records=sweep-$SLURM_ARRAY_JOB_ID level=$SLURM_ARRAY_TASK_ID
mkdir -p "$records"
parwg_srun python -m parwg.study "$@" --levels "$level" --json "$records/level-$level.json"
