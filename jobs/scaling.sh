# shellcheck shell=bash
# What the two scaling jobs share.

status=0
# SLURM sets SLURM_NTASKS only if tasks were asked for, and some releases not even for --ntasks-per-node.
tasks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * ${SLURM_NTASKS_PER_NODE:-1}))}

# solve_on RANKS FOLDER ARGUMENT...: one run, packed onto as few of the job's nodes as hold it.
# A run that fails, as for want of memory on few ranks, leaves the others their turn.
solve_on() {
    local nodes=$((($1 * SLURM_JOB_NUM_NODES + tasks - 1) / tasks))
    mkdir -p "$2"
    parwg_srun --nodes="$nodes" --ntasks="$1" \
        python -m parwg.run "${@:3}" --json "$2/ranks-$1.json" || status=$?
}

# report FOLDER: the table and the plot. The job ends with the status of the last run that failed.
report() {
    with_parwg python "$PARWG_JOBS/scaling_report.py" "$1"/ranks-*.json \
        --output "$1/scaling.csv" --plot "$1/scaling.png" || ((status))
    exit "$status"
}
