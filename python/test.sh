#!/bin/sh
# Builds the wheel, installs it in .venv and tests it. Arguments go to pytest, in python/tests.
# With --setup, only makes .venv. VLCC_VENV names another environment to use.
set -eu
cd "$(dirname "$0")/.."

venv=${VLCC_VENV:-.venv}
[ -d "$venv" ] || python3 -m venv "$venv"
. "$venv/bin/activate"
if ! cmp -s python/requirements-dev.txt "$venv/requirements-dev.txt"; then
    pip install --quiet --no-compile -r python/requirements-dev.txt
    cp python/requirements-dev.txt "$venv/"
fi
[ "${1-}" != --setup ] || exit 0

# A debug build beside the workspace's, whose dependencies it reuses. The install from a Git URL
# inherits these settings. Fixing PyO3's keeps it from being rebuilt for each environment.
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/target}"
export MATURIN_PEP517_ARGS="--profile dev --config profile.dev.package.vlcc.opt-level=0"
export PYO3_CONFIG_FILE="$PWD/python/tests/pyo3-config.txt"

wheels=$(mktemp -d)
trap 'rm -r "$wheels"' EXIT
# shellcheck disable=SC2086
maturin build --manifest-path python/Cargo.toml --out "$wheels" $MATURIN_PEP517_ARGS
VLCC_WHEEL=$(echo "$wheels"/*.whl)
export VLCC_WHEEL
pip install --quiet --no-deps --force-reinstall "$VLCC_WHEEL"

# Not from python/, where the sources would hide the installed package.
cd python/tests
pytest "$@"
