//! Tests of the public API, with a module for each topic.

mod random;
mod support;

mod cases;
mod conformance;
mod dataset;
mod dictionaries;
mod filter;
mod paper;
mod properties;
mod public_files;
#[cfg(feature = "object-store")]
mod store;
