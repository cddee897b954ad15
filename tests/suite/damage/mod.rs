//! Damaged and dishonest files, failing storage, and readers that many threads share.

#[cfg(unix)]
mod changes;
mod dishonest;
mod flips;
mod lanes;
mod storage;
mod threads;
