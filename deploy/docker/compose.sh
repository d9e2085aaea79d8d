#!/usr/bin/env bash
# Runs Compose on this folder's file, whether it is installed as Docker's plugin or as a program of its own.
set -euo pipefail
cd "$(dirname "$0")"
export COMPOSE_PROJECT_NAME=${COMPOSE_PROJECT_NAME:-ratefront}
if docker compose version &> /dev/null; then
    exec docker compose "$@"
fi
exec docker-compose "$@"
