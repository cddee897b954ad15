#!/bin/sh
# Lints and tests the DataFusion crate. Needs Rust 1.95. Arguments go to cargo test.
set -eu
cd "$(dirname "$0")"

cargo fmt --check
# Unoptimised, DataFusion's planner has very large stack frames.
export RUST_MIN_STACK=33554432
# Clippy compiles this crate itself, since `cargo clippy` would go over all dependencies once more.
RUSTC_WORKSPACE_WRAPPER=clippy-driver CLIPPY_ARGS=-Dwarnings cargo test --locked --no-fail-fast "$@"
