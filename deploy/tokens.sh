#!/usr/bin/env bash
# Writes a new token, worker token and read token to FILE, as variables that only its owner can read.
# A file that exists is left as it is.
set -euo pipefail
file=${1:?usage: tokens.sh FILE}
[[ -e $file ]] && exit
umask 077
for variable in RATEFRONT_TOKEN RATEFRONT_WORKER_TOKEN RATEFRONT_READ_TOKEN; do
    echo "$variable=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done > "$file"
