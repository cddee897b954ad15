//! The parts of a full run.

pub mod cold;
pub mod core;
pub mod extremes;
pub mod files;
pub mod filters;
pub mod growth;
pub mod keys;
pub mod lookups;
pub mod paper;
pub mod peers;
pub mod python;
pub mod relations;
pub mod remote;
pub mod scale;
pub mod shapes;
pub mod threads;
pub mod training;
pub mod versions;
