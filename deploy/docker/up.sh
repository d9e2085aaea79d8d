#!/usr/bin/env bash
# Builds the image, and starts a coordinator and WORKERS workers (default: one for each core).
set -euo pipefail
cd "$(dirname "$0")"
../archive.sh
docker build --tag localhost/ratefront --file Dockerfile ../../dist
../tokens.sh .env
./compose.sh up --detach --scale "worker=${1:-$(nproc)}"
for _ in {1..20}; do
    ./compose.sh exec -T coordinator /ratefront health &> /dev/null && break
    sleep 0.5
done
./compose.sh exec -T coordinator /ratefront health
echo "For the command line: set -a; . $PWD/.env; set +a"
