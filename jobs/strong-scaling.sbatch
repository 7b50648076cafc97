#!/usr/bin/env bash
# One problem on the job's ranks, then on half as many, and so on down to FEWEST_RANKS (default 1).
# The arguments are those of `parwg run`. Records, table and plot go to strong-JOB/:
#     FEWEST_RANKS=8 sbatch --ntasks=128 --exclusive jobs/strong-scaling.sbatch part.toml --refine 1
#SBATCH --job-name=parwg-strong
#SBATCH --output=strong-%j.log
#SBATCH --time=01:00:00
set -euo pipefail
source "${PARWG_JOBS:-jobs}/site.sh"
source "$PARWG_JOBS/scaling.sh"

[ $# -gt 0 ] || set -- --problem locking3d --order 3 --lam 1e6 --mesh cube:8 --refine 1
records=strong-$SLURM_JOB_ID
for ((ranks = tasks; ranks >= ${FEWEST_RANKS:-1} && ranks > 0; ranks /= 2)); do
    solve_on "$ranks" "$records" "$@"
done
report "$records"
