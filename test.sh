#!/bin/sh
# Runs every test: Rust, the second decoder, then Python and Spark.
# Needs Rust and Python 3.11 or later. What it installs goes into .venv.
set -eu
cd "$(dirname "$0")"

python/test.sh --setup
. .venv/bin/activate

cargo test --workspace --no-fail-fast
(cd spec && pytest -q)
python/test.sh -q
