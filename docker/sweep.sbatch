#!/usr/bin/env bash
# A sweep, a run to each rank. Near the time limit it goes back into the queue, and then does only what is missing.
#   sbatch docker/sweep.sbatch CASE DIR --vary 'KEY=A,B' [--vary ...]
# Submit it with epcm on the PATH. EPCM_LAUNCH replaces the launcher.
#SBATCH --job-name=epcm-sweep
#SBATCH --ntasks=16
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
read -ra launch <<<"${EPCM_LAUNCH:-srun --mpi=pmi2}"
restarts=${SLURM_RESTART_COUNT:-0}
most_restarts=20

task=(sweep "${1:?name a case}" --out "${2:?name a result folder}")
for option in "${@:3}"; do
    # Forced again, the sweep would throw away the runs that it has finished.
    [[ $option == --force && $restarts -gt 0 ]] || task+=("$option")
done

warned=0
trap 'warned=1' USR1
"${launch[@]}" epcm "${task[@]}" &
job=$!
status=0
((warned)) || wait "$job" || status=$? # the warning ends this wait early
if ((warned)); then
    if ((restarts < most_restarts)); then
        echo "The time limit is near. Requeueing, to do the rest." >&2
        scontrol requeue "$SLURM_JOB_ID" || echo "Could not requeue. Submit this script again." >&2
    else
        echo "Not requeued after $restarts restarts. Submit this script again." >&2
    fi
    status=0
    wait "$job" || status=$?
fi
exit "$status"
