#!/usr/bin/env bash
#SBATCH --job-name=ratefront
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
# Runs one experiment on the whole allocation, and pulls its results however the job ends. A job that is
# requeued, or submitted again with the same arguments, carries on.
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
is_warned=false is_ending=false
trap 'kill $(jobs -p) 2> /dev/null || true; wait' EXIT
trap 'is_warned=true' USR1
trap 'is_ending=true' TERM
unset RATEFRONT_{,WORKER_,READ_}TOKEN{,_FILE}

is_alive() { kill -0 "$1" 2> /dev/null; }

# Any free port, since a node may run several jobs. The coordinator makes its tokens in its data folder.
serve() {
    local port
    : > "$folder/address"
    "$ratefront" serve --listen 0.0.0.0:0 --data "$state" --network-disk > "$folder/address" &
    coordinator=$!
    until port=$(grep -oP -m 1 '0\.0\.0\.0:\K\d+' "$folder/address"); do
        is_alive "$coordinator"
        sleep 0.2 || true
    done
    export RATEFRONT_COORDINATOR=${RATEFRONT_HOST:-$(hostname)}:$port
}

pull() { "$ratefront" pull experiment --out "$folder/results"; }

# The arguments, each with the hash of the files that it names. An earlier run's results may be among them.
describe_request() {
    local argument path
    for argument in "$@"; do
        path=${argument#--*=}
        printf '%q ' "$argument"
        if [[ -e $path && ! $path -ef $folder/results ]]; then
            find -L "$(realpath -- "$path")" -samefile "$folder" -prune -o -type f -print0 |
                LC_ALL=C sort -z | xargs -0r cat | sha256sum
        else
            echo
        fi
    done
}

serve
export RATEFRONT_TOKEN_FILE=$state/token
request=$(describe_request "$@")
if ! "$ratefront" status experiment &> /dev/null; then
    echo "$request" > "$folder/request"
    "$ratefront" start "$@" --name experiment
elif [[ ${SLURM_RESTART_COUNT:-0} == 0 && $request != "$(cat "$folder/request" 2> /dev/null)" ]]; then
    echo "error: $folder holds another experiment, whose input or flags differ; name a new folder" >&2
    exit 1
fi

# One worker on each node. --whole gives it all of the job's cores there.
srun --ntasks "$SLURM_JOB_NUM_NODES" --ntasks-per-node 1 --whole --kill-on-bad-exit=0 \
    "$ratefront" worker --token-file "$state/worker-token" --exit-when-idle 60s &
workers=$!
"$ratefront" watch experiment &
watch=$!
while ! $is_ending && is_alive $watch && is_alive $workers && is_alive "$coordinator"; do
    # Slurm allows little time after SIGTERM, so a large result is pulled ahead of the limit too.
    if $is_warned; then
        is_warned=false
        pull || true
    fi
    sleep 0.5 || true
done

outcome=1
if $is_ending; then
    echo "the job is ending; submit it again to carry on" >&2
    outcome=143
elif ! is_alive $watch; then
    wait $watch && outcome=0
elif is_alive "$coordinator"; then
    echo "error: the workers have ended before the experiment" >&2
else
    echo "error: the coordinator has died" >&2
fi

# Even a failed experiment has a front to pull. Slurm's SIGTERM may have reached the coordinator too.
if $is_ending || ! is_alive "$coordinator"; then
    kill "$coordinator" 2> /dev/null || true
    wait "$coordinator" || true
    serve
fi
pull
exit $outcome
