#!/usr/bin/env bash
# Builds dist/ratefront, statically linked, and an archive of it with completions, man pages and licences.
# PROFILE=dev builds sooner and runs slower.
set -euo pipefail
cd "$(dirname "$0")/.."
profile=${PROFILE:-release}

mkdir -p dist/empty
# Cargo does not watch an object file, so its name changes with its source.
lookups=$PWD/dist/lookups-$(cksum < deploy/built-in-lookups.c | cut -d ' ' -f 1).o
"${CC:-cc}" -c -fPIE -o "$lookups" deploy/built-in-lookups.c
cargo rustc --locked --profile "$profile" --features language-model --bin ratefront -- \
    -C target-feature=+crt-static -C strip=symbols -C "link-arg=$lookups"
rm "$lookups"
install "${CARGO_TARGET_DIR:-target}/${profile/dev/debug}/ratefront" dist/ratefront
if ldd dist/ratefront 2>&1 | grep -q '=>'; then
    echo "the binary is not statically linked" >&2
    exit 1
fi

# The image has no system, and so no certificates of its own for downloading a language model.
cat "${SSL_CERT_FILE:-/etc/ssl/certs/ca-certificates.crt}" > dist/certificates.crt || echo "the image will trust no certificates" >&2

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
