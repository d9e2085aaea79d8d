#!/usr/bin/env bash
# Installs ratefront outside the checkout in each of three ways, and has each copy denoise a picture and compress a dataset.
# The git URL gives what is committed.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp "$repository"/examples/data/cross{,-noisy}.png "$repository/tests/data/archives/weather.nc" "$work"
cd "$work"

works() {
    "$2" run cross-noisy.png --evaluations 8000 --lockstep --islands 2 --seed 1 --out "results-$1" > /dev/null
    "$2" score cross.png "results-$1/mss.png" --json | grep -q 'mss.png[^}]*"distortion":0.0'
    "$2" compress weather.nc --max-error 0.1% --out "$1.rf" > /dev/null
    "$2" unpack "$1.rf" --out "$1.nc" > /dev/null
    grep -q 'compress: within' "$1.nc"
    echo "installed from the $1: it denoises and compresses"
}

tar -xzf "$repository/$("$repository/deploy/archive.sh")"
works archive ./ratefront-*-linux/ratefront

# In the checkout's own target folder, cargo would take an earlier build for that of the git URL.
export CARGO_TARGET_DIR=$work/target
cargo install --locked --root from-git --git "file://$repository" ratefront
works repository from-git/bin/ratefront

"$repository/deploy/package.sh" crates
cargo install --root from-crates --path crates/ratefront --config crates/patches.toml
works packages from-crates/bin/ratefront
