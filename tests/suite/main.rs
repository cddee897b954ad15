//! Tests of the public API, with a module for each topic.

mod random;
mod support;

mod cases;
mod dictionaries;
mod properties;
mod public_files;
