#!/usr/bin/env bash
# Installs ratefront outside the checkout in each of three ways, and has each copy denoise an example.
# The git URL gives what is committed.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# The three builds share their dependencies.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$repository/target}
cp "$repository"/examples/data/cross{,-noisy}.png "$work"
cd "$work"

denoises() {
    "$2" run cross-noisy.png --evaluations 8000 --lockstep --islands 2 --seed 1 --out "results-$1" > /dev/null
    "$2" score cross.png "results-$1/mss.png" --json | grep -q 'mss.png[^}]*"distortion":0.0'
    echo "installed from the $1: it denoises"
}

tar -xzf "$repository/$("$repository/deploy/archive.sh")"
denoises archive ./ratefront-*-linux/ratefront

cargo install --locked --root from-git --git "file://$repository" ratefront
denoises repository from-git/bin/ratefront

"$repository/deploy/package.sh" crates
cargo install --root from-crates --path crates/ratefront --config crates/patches.toml
denoises packages from-crates/bin/ratefront
