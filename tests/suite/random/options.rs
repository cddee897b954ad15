//! Ways to write a table, and to cut it into batches.

use arrow::array::RecordBatch;
use rand::prelude::*;
use vlcc::{Code, PageSettings, Profile, WriteOptions};

use super::pick;
use crate::support::Table;

fn page_settings(rng: &mut StdRng, rows: u64) -> PageSettings {
    if rng.random_bool(0.25) {
        return pick(rng, &crate::paper::systems(256)).1;
    }
    let mut settings = PageSettings::default();
    if rng.random_bool(0.3) {
        let limit = rng.random_range(1..=13);
        settings = settings
            .with_code(pick(rng, &[Code::Fixed, Code::Trimmed, Code::LengthLimited(limit)]));
    }
    if rng.random_bool(0.5) {
        let shortest = (rows / 16).next_power_of_two() as usize;
        settings = settings.with_page_len(shortest << pick(rng, &[0, 1, 3, 5]));
    }
    if rng.random_bool(0.4) {
        settings = settings.with_block_len(1 << pick(rng, &[0, 1, 2, 3, 5, 7, 13, 20]));
    }
    match rng.random_range(0..6) {
        0 => settings.with_length_list(),
        1 | 2 => settings.with_group_len(1 << pick(rng, &[0, 1, 3, 7, 20])),
        _ => settings,
    }
}

pub fn write_options(rng: &mut StdRng, first_column: &str, rows: u64) -> WriteOptions {
    let mut options = WriteOptions::default()
        .with_profile(pick(rng, &[Profile::Fast, Profile::Balanced, Profile::Small]))
        .with_threads(rng.random_range(1..3));
    if rng.random_bool(0.5) {
        options = options.with_pages(page_settings(rng, rows));
    }
    if rng.random_bool(0.2) {
        options = options.with_column(first_column, page_settings(rng, rows));
    }
    match rng.random_range(0..6) {
        0 | 1 => options.with_row_group_rows(rng.random_range(rows / 6 + 1..rows + 2)),
        2 => options.with_memory_budget(rng.random_range(20..200) * rows as usize),
        _ => options,
    }
}

/// Options that force no code and no block length, and so allow relations. Mostly a batch is a row group.
pub fn free_options(rng: &mut StdRng, table: &Table) -> WriteOptions {
    let rows = table.batches[0].num_rows() as u64;
    WriteOptions::default()
        .with_profile(pick(rng, &[Profile::Fast, Profile::Balanced, Profile::Small]))
        .with_threads(rng.random_range(1..3))
        .with_pages(PageSettings::default().with_page_len(pick(rng, &[256, 1 << 16, 1 << 16])))
        .with_row_group_rows(pick(rng, &[rows, rows, rows + 9, table.rows]))
}

/// The same rows in slices, some of which may be empty.
pub fn cut(rng: &mut StdRng, batches: &[RecordBatch]) -> Vec<RecordBatch> {
    let mut slices = Vec::new();
    for batch in batches {
        let mut cuts = vec![0, batch.num_rows()];
        cuts.extend((0..pick(rng, &[0, 1, 7])).map(|_| rng.random_range(0..=batch.num_rows())));
        cuts.sort_unstable();
        slices.extend(cuts.windows(2).map(|cut| batch.slice(cut[0], cut[1] - cut[0])));
    }
    slices
}
