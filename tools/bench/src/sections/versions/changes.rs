//! Generated updates, and the table that they must leave.

use anyhow::Result;
use arrow::array::{RecordBatch, UInt64Array};
use arrow::compute::{concat_batches, take_record_batch};
use rand::prelude::*;

use super::KEY;
use crate::generate::{features, user_ids};

/// One update. No key is in both.
pub struct Change {
    pub upsert: RecordBatch,
    pub delete: RecordBatch,
    /// The table's rows after it, as places among all that were ever written.
    left: UInt64Array,
}

pub struct Changes {
    pub base: RecordBatch,
    pub all: Vec<Change>,
    written: RecordBatch,
}

impl Changes {
    /// Each upserts a hundredth of the rows, of which a tenth are new, and deletes a thousandth.
    pub fn new(rows: usize, count: usize) -> Result<Self> {
        let (upserted, new, deleted) = (rows / 100, rows / 1000, rows / 1000);
        let (random, base) = (&mut StdRng::seed_from_u64(1), features(user_ids(0..rows), 0)?);
        // For each row that was ever written, the number of its user while it is in the table.
        let mut users = Vec::from_iter((0..rows).map(Some));
        let (mut left, mut all) = (Vec::from_iter(0..rows as u64), Vec::new());
        for number in 0..count {
            let hit = rand::seq::index::sample(random, left.len(), deleted + upserted - new);
            let mut hit =
                Vec::from_iter(hit.iter().filter_map(|at| users[left[at] as usize].take()));
            hit.extend(rows + number * new..rows + (number + 1) * new);
            let (gone, changed) = hit.split_at(deleted);
            left.extend(users.len() as u64..(users.len() + upserted) as u64);
            users.extend(changed.iter().copied().map(Some));
            left.retain(|&place| users[place as usize].is_some());
            all.push(Change {
                upsert: features(user_ids(changed.to_vec()), 1 + number as u64)?,
                delete: RecordBatch::try_from_iter([(KEY, user_ids(gone.to_vec()))])?,
                left: left.clone().into(),
            });
        }
        let batches = [&base].into_iter().chain(all.iter().map(|change| &change.upsert));
        let written = concat_batches(base.schema_ref(), batches)?;
        Ok(Self { base: written.slice(0, rows), all, written })
    }

    /// The table after so many updates, which are at least one.
    pub fn after(&self, count: usize) -> Result<RecordBatch> {
        Ok(take_record_batch(&self.written, &self.all[count - 1].left)?)
    }

    /// How many of the first rows of the last version no update has touched.
    pub fn untouched(&self) -> usize {
        let left = self.all[self.all.len() - 1].left.values();
        left.partition_point(|&place| place < self.base.num_rows() as u64)
    }
}
