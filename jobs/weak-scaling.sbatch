#!/usr/bin/env bash
# The same work for each rank, on 1, 2, 4, ... ranks up to the job's. Each rank has a unit cube of
# 6 x DIVISIONS^3 tetrahedra (default 4) before --refine, and the box doubles along x, y and z in turn.
# The arguments are those of `parwg run`, without --mesh. Records, table and plot go to weak-JOB/:
#     sbatch --ntasks=512 --exclusive jobs/weak-scaling.sbatch --problem locking3d --order 3 --refine 2
#SBATCH --job-name=parwg-weak
#SBATCH --output=weak-%j.log
#SBATCH --time=01:00:00
set -euo pipefail
source "${PARWG_JOBS:-jobs}/site.sh"
source "$PARWG_JOBS/scaling.sh"

[ $# -gt 0 ] || set -- --problem locking3d --order 3 --lam 1e6 --refine 1
records=weak-$SLURM_JOB_ID n=${DIVISIONS:-4} x=1 y=1 z=1
while ((x * y * z <= tasks)); do
    solve_on $((x * y * z)) "$records" "$@" --mesh "box:$((n * x))x$((n * y))x$((n * z)):${x}x${y}x$z"
    read -r x y z <<<"$((2 * z)) $x $y"
done
report "$records"
