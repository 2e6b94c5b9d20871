#!/usr/bin/env bash
# One run, which saves its state before the time limit, goes back into the queue, and continues.
#   sbatch docker/run.sbatch CASE DIR [--set KEY=VALUE ...]
#   sbatch docker/run.sbatch DIR                                to continue an interrupted run
# Submit it with epcm on the PATH. EPCM_LAUNCH replaces the launcher.
#SBATCH --job-name=epcm
#SBATCH --ntasks=4
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
read -ra launch <<<"${EPCM_LAUNCH:-srun --mpi=pmi2}"
restarts=${SLURM_RESTART_COUNT:-0}
most_restarts=20
grace=180 # seconds to wait for the checkpoint, out of the 300 above

out=${2:-${1:?name a case and a result folder}}
if (($# == 1)) || [[ $restarts -gt 0 && -f $out/case.toml ]]; then
    task=(resume "$out")
else
    task=(run "$1" --out "$out" "${@:3}")
fi

checkpoint() { stat --format='%i %y' "$out/checkpoint.npz" 2>/dev/null || true; }
is_running() { kill -0 "$job" 2>/dev/null; }

save_and_requeue() {
    local before deadline=$((SECONDS + grace))
    before=$(checkpoint)
    kill -USR1 "$job" 2>/dev/null || return 0
    while is_running && [[ $(checkpoint) == "$before" ]] && ((SECONDS < deadline)); do
        sleep 0.2
    done
    is_running || return 0
    if ((restarts < most_restarts)); then
        echo "The time limit is near. Requeueing, to continue in $out." >&2
        scontrol requeue "$SLURM_JOB_ID" || echo "Could not requeue. Submit this script again with $out alone." >&2
    else
        echo "Not requeued after $restarts restarts. Submit this script again with $out alone." >&2
    fi
}

warned=0
trap 'warned=1' USR1
"${launch[@]}" epcm "${task[@]}" &
job=$!
status=0
((warned)) || wait "$job" || status=$? # the warning ends this wait early
if ((warned)); then
    save_and_requeue
    status=0
    wait "$job" || status=$?
fi
exit "$status"
