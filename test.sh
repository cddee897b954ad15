#!/bin/sh
# Runs every test: Rust, the second decoder, Python with Spark and Ray, and in CI DataFusion.
# Needs Rust and Python 3.11 or later. What it installs goes into .venv.
set -eu
cd "$(dirname "$0")"

python/test.sh --setup
. .venv/bin/activate

cargo test --workspace --no-fail-fast
(cd spec && pytest -q)
python/test.sh -q

if [ -n "${CI-}" ]; then
    datafusion/test.sh
else
    echo "SKIPPED: DataFusion, which takes long to build. datafusion/test.sh tests it."
fi
