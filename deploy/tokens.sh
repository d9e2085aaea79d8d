#!/usr/bin/env bash
# Writes a new token and a new worker token to FILE, as variables that only its owner can read.
# A file that exists is left as it is.
set -euo pipefail
file=${1:?usage: tokens.sh FILE}
[[ -e $file ]] && exit
umask 077
for variable in RATEFRONT_TOKEN RATEFRONT_WORKER_TOKEN; do
    echo "$variable=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done > "$file"
