//! Reads one partition, a window at a time, and learns from each how to read the next.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::metrics::{
    BaselineMetrics, Count, ExecutionPlanMetricsSet, MetricBuilder,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use tokio::task::coop::consume_budget;

use crate::blocking;
use crate::condition::{Condition, Tests};
use crate::partition::Partition;
use crate::table::Table;
use crate::window::{Tally, Window};

/// While there is something to learn, windows start at this many rows and grow by this factor.
const FIRST_WINDOW_ROWS: u64 = 1 << 14;
const GROWTH: u64 = 8;
/// A hint that passes a greater share of the rows costs more than it saves.
const USEFUL_SHARE: f64 = 0.5;
/// Where a smaller share passes, the other columns are decoded at those rows alone.
const SPARSE_SHARE: f64 = 0.25;

#[derive(Clone, Debug)]
pub struct Query {
    pub table: Arc<Table>,
    pub columns: Vec<usize>,
    pub conditions: Vec<Condition>,
    /// For each partition.
    pub limit: Option<usize>,
}

impl Query {
    pub fn schema(&self) -> Result<SchemaRef> {
        Ok(self.table.schema.project(&self.columns)?.into())
    }
}

pub struct Reader {
    query: Query,
    unread: VecDeque<Range<u64>>,
    window: Option<Window>,
    window_rows: u64,
    batch_rows: usize,
    /// For each condition, from the last window in which DataFusion tested it.
    tallies: Vec<Tally>,
    metrics: BaselineMetrics,
    rows_decoded: Count,
}

impl Reader {
    pub fn new(
        query: Query,
        partition: &Partition,
        batch_rows: usize,
        metrics: &ExecutionPlanMetricsSet,
        number: usize,
    ) -> Self {
        Self {
            unread: partition.clone().into(),
            window: None,
            window_rows: FIRST_WINDOW_ROWS,
            batch_rows: query.limit.unwrap_or(usize::MAX).min(batch_rows).max(1),
            tallies: vec![Tally::default(); query.conditions.len()],
            metrics: BaselineMetrics::new(metrics, number),
            rows_decoded: MetricBuilder::new(metrics).counter("rows_decoded", number),
            query,
        }
    }

    /// Nothing is read until it is polled, by when a join has filled in its hint.
    pub fn into_stream(self) -> Result<SendableRecordBatchStream> {
        let schema = self.query.schema()?;
        let batches = futures::stream::try_unfold(Box::new(self), |mut reader| async move {
            while !reader.is_done() {
                consume_budget().await;
                let batch;
                (batch, reader) = match reader.query.table.is_local {
                    true => (reader.step()?, reader),
                    false => blocking(move || Ok((reader.step()?, reader))).await?,
                };
                if let Some(batch) = batch {
                    return Ok(Some((batch, reader)));
                }
            }
            Ok(None)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, futures::StreamExt::fuse(batches))))
    }

    fn is_done(&self) -> bool {
        self.query.limit == Some(0) || self.window.is_none() && self.unread.is_empty()
    }

    /// A little work, which may not give a batch.
    fn step(&mut self) -> Result<Option<RecordBatch>> {
        let time = self.metrics.elapsed_compute().clone();
        let _timer = time.timer();
        let Some(window) = &mut self.window else {
            self.window = self.next_window()?;
            return Ok(None);
        };
        let mut batch = window.step(&self.rows_decoded)?;
        if window.is_done() {
            window.tallies().for_each(|(condition, tally)| self.tallies[condition] = tally);
            self.window = None;
        }
        if let (Some(batch), Some(left)) = (&mut batch, &mut self.query.limit) {
            *batch = batch.slice(0, batch.num_rows().min(*left));
            *left -= batch.num_rows();
        }
        self.metrics.record_output(batch.as_ref().map_or(0, RecordBatch::num_rows));
        Ok(batch)
    }

    fn next_window(&mut self) -> Result<Option<Window>> {
        let conditions = &self.query.conditions;
        let may_change = conditions.iter().any(Condition::may_change);
        let (Some(mut tests), Some(mut rows)) =
            (Tests::of(conditions, &self.query.table)?, self.unread.pop_front())
        else {
            self.unread.clear();
            return Ok(None);
        };
        let share = |condition: usize| self.tallies[condition].share();
        tests.rest.retain(|&(at, _)| !conditions[at].is_hint || share(at) <= Some(USEFUL_SHARE));
        let mut tested = Vec::from_iter(tests.rest.iter().map(|&(condition, _)| condition));
        tested.dedup();
        let passing: Option<f64> = tested.into_iter().map(share).product();
        if (may_change || passing.is_none()) && rows.end - rows.start > 2 * self.window_rows {
            self.unread.push_front(rows.start + self.window_rows..rows.end);
            rows.end = rows.start + self.window_rows;
            self.window_rows *= GROWTH;
        }
        let is_sparse = passing.is_none_or(|share| share < SPARSE_SHARE);
        let Query { table, columns, .. } = &self.query;
        Window::new(table, columns, rows, tests, is_sparse, self.batch_rows).map(Some)
    }
}
