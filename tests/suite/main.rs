//! Tests of the public API, with a module for each topic.

mod random;
mod support;

mod access;
mod bulk;
mod cases;
#[cfg(target_os = "linux")]
mod cold;
mod conformance;
mod damage;
mod dataset;
mod dictionaries;
mod filter;
mod folders;
mod kept;
mod keys;
mod lists;
mod many_files;
mod memory;
mod paper;
mod properties;
mod public_files;
mod refusals;
mod relations;
mod shuffle;
mod size;
#[cfg(feature = "object-store")]
mod store;
mod tables;
