//! Runs the `vlcc` binary as a user would.

mod convert;
mod csv_dialects;
mod csv_types;
mod dictionaries;
mod export;
mod folders;
mod habits;
mod inspect;
mod inspect_damage;
mod inspect_html;
mod json_import;
mod keys;
mod locations;
mod mangled;
mod observer;
mod parquet_types;
mod public_files;
mod query;
mod races;
mod relations;
mod round_trip;
mod support;
mod tables;
mod text_appends;
mod text_limits;

#[path = "../../../../tests/suite/store/daemon.rs"]
mod daemon;
#[path = "../../../../tests/suite/store/moto.rs"]
mod moto;
#[path = "../../../../tests/suite/store/weed.rs"]
mod weed;
