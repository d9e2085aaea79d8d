#!/usr/bin/env bash
# Builds the image, and starts a coordinator and WORKERS workers (default: one for each core). The coordinator's
# tokens are copied to .env, or to the file that RATEFRONT_ENV_FILE names.
set -euo pipefail
cd "$(dirname "$0")"
tokens=${RATEFRONT_ENV_FILE:-$PWD/.env}
../archive.sh
docker build --tag localhost/ratefront --file Dockerfile ../../dist

await_coordinator() {
    for _ in {1..60}; do
        ./compose.sh exec -T coordinator /ratefront health &> /dev/null && return
        sleep 0.5
    done
    ./compose.sh exec -T coordinator /ratefront health
}

# The coordinator comes first, since its tokens name the certificate that it makes.
./compose.sh up --detach coordinator
await_coordinator
umask 077
settings=$(grep -sv '^RATEFRONT_[A-Z_]*TOKEN=' "$tokens" || true)
for name in token worker-token read-token; do
    variable=RATEFRONT_$(tr a-z- A-Z_ <<< "$name")
    token=$(docker cp "$(./compose.sh ps --quiet coordinator):/data/$name" - | tar -xO)
    export "$variable=$token"
    settings+=${settings:+$'\n'}$variable=$token
done
echo "$settings" > "$tokens"
./compose.sh up --detach --scale "worker=${1:-$(nproc)}"
await_coordinator
echo "For the command line: set -a; . $tokens; set +a"
