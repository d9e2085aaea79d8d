#!/usr/bin/env bash
# Builds dist/ratefront, statically linked, and an archive of it with completions, man pages and licences.
# PROFILE=dev builds sooner and runs slower.
set -euo pipefail
cd "$(dirname "$0")/.."
profile=${PROFILE:-release}

cargo rustc --locked --profile "$profile" --bin ratefront -- -C target-feature=+crt-static -C strip=symbols
mkdir -p dist/empty
install "${CARGO_TARGET_DIR:-target}/${profile/dev/debug}/ratefront" dist/ratefront
if ldd dist/ratefront 2>&1 | grep -q '=>'; then
    echo "the binary is not statically linked" >&2
    exit 1
fi

name=$(dist/ratefront --version | tr ' ' -)-$(uname -m)-linux
rm -rf "dist/$name"
mkdir -p "dist/$name/completions"
cp dist/ratefront README.md LICENSE-* "dist/$name"
dist/ratefront man --out "dist/$name/man"
dist/ratefront completions bash > "dist/$name/completions/ratefront.bash"
dist/ratefront completions zsh > "dist/$name/completions/_ratefront"
dist/ratefront completions fish > "dist/$name/completions/ratefront.fish"
tar -czf "dist/$name.tar.gz" -C dist --owner=0 --group=0 "$name"
rm -r "dist/${name:?}"
echo "dist/$name.tar.gz"
