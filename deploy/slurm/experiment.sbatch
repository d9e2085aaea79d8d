#!/usr/bin/env bash
#SBATCH --job-name=ratefront
#SBATCH --requeue
#SBATCH --open-mode=append
# Runs one experiment on the whole allocation, and pulls its results. A requeued job carries on.
#
#   sbatch --nodes 4 --exclusive experiment.sbatch DIR INPUT [FLAGS OF START]
#
# DIR must be on a file system that all nodes share. The results go to DIR/results. Set RATEFRONT if the
# binary is not on the PATH, and RATEFRONT_HOST if other nodes know the first by another name than its own.
set -euo pipefail
folder=${1:?usage: experiment.sbatch DIR INPUT [FLAGS OF START]}
shift
ratefront=${RATEFRONT:-ratefront}
state=$folder/state
mkdir -p "$folder"
trap 'kill $(jobs -p) 2> /dev/null || true; wait' EXIT
trap 'exit 143' TERM

# Any free port, since a node may run several jobs. The coordinator makes its tokens in its data folder.
unset RATEFRONT_TOKEN RATEFRONT_TOKEN_FILE RATEFRONT_WORKER_TOKEN RATEFRONT_WORKER_TOKEN_FILE
: > "$folder/address"
"$ratefront" serve --listen 0.0.0.0:0 --data "$state" > "$folder/address" &
until port=$(grep -oP -m 1 '0\.0\.0\.0:\K\d+' "$folder/address"); do
    kill -0 $!
    sleep 0.2
done
export RATEFRONT_COORDINATOR=${RATEFRONT_HOST:-$(hostname)}:$port RATEFRONT_TOKEN_FILE=$state/token

"$ratefront" status experiment &> /dev/null || "$ratefront" start "$@" --name experiment
# One worker on each node. --whole gives it all of the job's cores there.
srun --ntasks "$SLURM_JOB_NUM_NODES" --ntasks-per-node 1 --whole --kill-on-bad-exit=0 \
    "$ratefront" worker --token-file "$state/worker-token" --exit-when-idle 60s &

# In the background, so that a signal is heard at once. Even a failed experiment has a front to pull.
outcome=0
"$ratefront" watch experiment &
wait $! || outcome=$?
"$ratefront" pull experiment --out "$folder/results"
exit $outcome
