//! The file around the streams: its two ends, the footer and the schema.

pub mod attachment;
pub mod envelope;
pub mod footer;
mod foreign;
pub mod parents;
pub mod schema;
