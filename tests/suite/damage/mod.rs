//! Damaged and dishonest files, failing storage, and readers that many threads share.

mod dishonest;
mod flips;
mod lanes;
mod storage;
mod threads;
