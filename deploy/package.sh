#!/usr/bin/env bash
# Packages the crates and unpacks them in DIR. The libraries are not in a registry, so their packages stand in for
# it: build DIR/ratefront with `--config DIR/patches.toml`.
set -euo pipefail
crates=$(realpath -m "${1:?usage: package.sh DIR}")
cd "$(dirname "$0")/.."
packages=${CARGO_TARGET_DIR:-target}/package
rm -f "$packages"/*.crate
# The workspace's default members are the crates that are published.
cargo package --quiet --no-verify --allow-dirty
mkdir -p "$crates"
for crate in "$packages"/*.crate; do
    name=$(basename "${crate%-*}")
    mkdir "$crates/$name"
    # A package's files all have one old date, which would pass for unchanged.
    tar -xzf "$crate" -C "$crates/$name" --strip-components 1 --touch
    [[ $name == ratefront ]] || echo "patch.crates-io.$name.path = '$crates/$name'"
done > "$crates/patches.toml"
