#!/usr/bin/env bash
# Builds the image, and starts a coordinator and WORKERS workers (default: one for each core).
set -euo pipefail
cd "$(dirname "$0")"
../archive.sh
docker build --tag ratefront --file Dockerfile ../../dist
../tokens.sh .env
docker compose up --detach --wait --scale "worker=${1:-$(nproc)}"
echo "For the command line: set -a; . $PWD/.env; set +a"
