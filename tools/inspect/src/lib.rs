//! The reports of `vlcc inspect`, built on [`vlcc::layout`]. The command and its JSON are the
//! supported interface; this crate's Rust API is not.

mod folder;
mod html;
mod json;
mod relations;
mod report;
mod summary;
mod text;
mod words;

pub use folder::FolderReport;
pub use html::{HTML_START_BYTES, is_html_report};
pub use report::Report;
pub use words::{counted, is_control, printable};
