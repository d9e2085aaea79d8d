#!/usr/bin/env bash
# A crate outside the checkout depends on this one by a git URL, and denoises a picture.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/source" "$work/user/src"
tar -c --exclude=target --exclude=.git --exclude=dist . | tar -x -C "$work/source"
git -C "$work/source" init --quiet
git -C "$work/source" add .
git -C "$work/source" -c user.name=check -c user.email=check@localhost commit --quiet --message copy
cd "$work/user"
cp "$checkout/Cargo.lock" .
cat > Cargo.toml << END
[package]
name = "user"
edition = "2024"

[dependencies]
ratefront = { git = "file://$work/source" }

[profile.dev]
debug = false
END
# shellcheck disable=SC2016 # The backquotes are Markdown's.
sed -n '/^```rust/,/^```$/{/^```/!p}' "$checkout/docs/extending.md" > src/main.rs
cp "$checkout/examples/data/cat-noisy.png" noisy.png
cargo run --quiet --target-dir "$checkout/target"
[[ -s clean.png ]]
