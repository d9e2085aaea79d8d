#!/usr/bin/env bash
# Runs one experiment under Compose while a worker is cut off, another is killed, and the coordinator's
# container is made anew. The last front must be no worse than any pulled on the way.
set -euo pipefail
cd "$(dirname "$0")"
work=$(mktemp -d)
export RATEFRONT_ENV_FILE=$work/tokens RATEFRONT_{,WORKER_,READ_}TOKEN=
export COMPOSE_PROJECT_NAME=ratefront-check-$$ RATEFRONT_PUBLISH=127.0.0.1:17420 RATEFRONT_COORDINATOR=127.0.0.1:17420
trap './compose.sh down --volumes --timeout 5; rm -rf "$work"' EXIT
./up.sh 3
set -a
# shellcheck source=/dev/null
. "$RATEFRONT_ENV_FILE"
set +a
ratefront=../../dist/ratefront

pulls=0
pull() { $ratefront pull "$id" --front-only --out "$work/front-$((++pulls))"; }
await_working() {
    for _ in {1..120}; do
        [[ $($ratefront workers 2> /dev/null | grep -c working) == "$1" ]] && return
        sleep 0.5
    done
    echo "there never were $1 workers at work" >&2
    return 1
}

mapfile -t workers < <(./compose.sh ps --quiet worker)
addresses=$(docker inspect --format '{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}' "${workers[@]}" | sort -u)
[[ $(wc -l <<< "$addresses") == 3 ]]
id=$($ratefront start ../../examples/data/horse-noisy.png --time 45s)
await_working 3
pull
docker network disconnect "${COMPOSE_PROJECT_NAME}_default" "${workers[0]}"
await_working 2
pull
docker network connect "${COMPOSE_PROJECT_NAME}_default" "${workers[0]}"
await_working 3
docker kill "${workers[1]}"
pull
./compose.sh up --detach --force-recreate --no-deps coordinator
await_working 2
pull
timeout 120 $ratefront watch "$id" 2> /dev/null | grep finished
pull

# Each earlier model must be matched or dominated, to within one cell of the rate grid.
awk -F, 'FNR == 1 { next }
    NR == FNR { rate[FNR] = $3; distortion[FNR] = $4; next }
    { covered = 0; for (at in rate) covered += rate[at] <= $3 * 1.001 + 1 && distortion[at] <= $4
      if (!covered) { print "lost: " FILENAME ": " $0; exit 1 } }' "$work/front-$pulls/front.csv" "$work"/front-*/front.csv
echo "Compose: the front came through every fault"
