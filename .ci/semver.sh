#!/usr/bin/env bash
# Programs that were written against the released Rust items must still compile. It needs the repository's history.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PWD/target/semver/bin:$PATH
command -v cargo-semver-checks > /dev/null ||
    CARGO_PROFILE_DEV_DEBUG=false cargo install --quiet --debug --locked --root target/semver cargo-semver-checks@0.51.0
# With one folder for all eight builds, the dependencies are checked once. The other libraries came after that release.
CARGO_BUILD_BUILD_DIR=$PWD/target/semver/build cargo semver-checks --baseline-rev ba540f4 --release-type minor \
    --default-features --package=ratefront-{common,coordinator,proto,worker}
