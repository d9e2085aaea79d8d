#!/usr/bin/env bash
# The Rust names that the released manual shows must still work, unless the changelog names them. Any other item may
# change. It needs the repository's history, and the cargo-semver-checks that .ci/run installs.
set -euo pipefail
cd "$(dirname "$0")/.."
release=15718e1 report=target/semver/report.txt
mkdir -p target/semver
# With one folder for both builds, the dependencies are checked once. It fails at any break; the next step judges them.
CARGO_BUILD_BUILD_DIR=$PWD/target/semver/build cargo semver-checks --baseline-rev $release --release-type minor \
    --default-features --package ratefront --color never 2>&1 | tee $report || true
cargo build --quiet --lib
python3 .ci/promised.py $release $report
