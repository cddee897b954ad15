//! Reads some rows of one row group with one set of tests.

use std::collections::BTreeMap;
use std::ops::Range;

use datafusion::arrow::array::{AsArray, RecordBatch, RecordBatchOptions, RecordBatchReader};
use datafusion::arrow::compute::{BatchCoalescer, filter_record_batch};
use datafusion::arrow::datatypes::{SchemaRef, UInt64Type};
use datafusion::common::Result;
use datafusion::common::cast::as_boolean_array;
use datafusion::physical_expr::utils::{collect_columns, reassign_expr_columns};
use datafusion::physical_plan::metrics::Count;
use vlcc::{Dataset, DatasetScan, ScanOptions};

use crate::condition::Tests;
use crate::external;
use crate::table::Table;
use crate::translate::Expression;

/// How many rows a condition was asked about, and how many of them it dropped.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    asked: usize,
    dropped: usize,
}

impl Tally {
    /// Of the rows, that which passes.
    pub fn share(self) -> Option<f64> {
        (self.asked > 0).then(|| 1.0 - self.dropped as f64 / self.asked as f64)
    }
}

pub struct Window {
    /// `None` after its last batch.
    scan: Option<DatasetScan>,
    predicates: Vec<(usize, Expression)>,
    tallies: BTreeMap<usize, Tally>,
    /// The places in the scan's batches of the columns that are needed after the predicates.
    kept: Vec<usize>,
    passed: BatchCoalescer,
    /// The columns to take at the rows that pass, whose numbers then come first in the scan.
    late: Option<Dataset>,
    schema: SchemaRef,
}

impl Window {
    /// If it `is_sparse`, the scan has only the columns that DataFusion tests.
    pub fn new(
        table: &Table,
        columns: &[usize],
        rows: Range<u64>,
        tests: Tests,
        is_sparse: bool,
        batch_rows: usize,
    ) -> Result<Self> {
        let tested = tests.rest.iter().flat_map(|(_, predicate)| collect_columns(predicate));
        let tested = tested.map(|column| table.schema.index_of(column.name()));
        let mut early = tested.collect::<Result<Vec<_>, _>>()?;
        let is_late =
            |column: &usize| is_sparse && !tests.rest.is_empty() && !early.contains(column);
        let (late, others): (Vec<_>, Vec<_>) = columns.iter().copied().partition(is_late);
        early.extend(others);
        early.sort_unstable();
        early.dedup();

        let mut options = ScanOptions::default().with_rows(rows).with_batch_rows(batch_rows);
        if let Some(filter) = tests.filter {
            options = options.with_filter(filter);
        }
        if !late.is_empty() {
            options = options.with_row_numbers(unused_name(table));
        }
        let project = |columns: &[usize]| table.dataset.project(columns).map_err(external);
        let scan = project(&early)?.scan_with(options).map_err(external)?;

        let (scanned, schema) = (scan.schema(), table.schema.project(columns)?);
        let places =
            schema.fields().iter().filter_map(|it| Some(scanned.fields().find(it.name())?.0));
        let kept: Vec<_> = (!late.is_empty()).then_some(0).into_iter().chain(places).collect();
        let on_scan =
            |(condition, predicate)| Ok((condition, reassign_expr_columns(predicate, &scanned)?));
        Ok(Self {
            scan: Some(scan),
            predicates: tests.rest.into_iter().map(on_scan).collect::<Result<_>>()?,
            tallies: BTreeMap::new(),
            passed: BatchCoalescer::new(scanned.project(&kept)?.into(), batch_rows),
            kept,
            late: (!late.is_empty()).then(|| project(&late)).transpose()?,
            schema: schema.into(),
        })
    }

    pub fn is_done(&self) -> bool {
        self.scan.is_none() && !self.passed.has_completed_batch()
    }

    /// By the numbers of the conditions.
    pub fn tallies(&self) -> impl Iterator<Item = (usize, Tally)> {
        self.tallies.clone().into_iter()
    }

    /// Scans a batch, and gives one once enough rows have passed.
    pub fn step(&mut self, rows_decoded: &Count) -> Result<Option<RecordBatch>> {
        if let Some(scan) = &mut self.scan {
            match scan.next_batch().map_err(external)? {
                Some(batch) => {
                    rows_decoded.add(batch.num_rows());
                    if self.predicates.is_empty() {
                        return self.completed(&batch).map(Some);
                    }
                    let passed = self.passing(batch)?;
                    self.passed.push_batch(passed)?;
                }
                None => {
                    self.scan = None;
                    self.passed.finish_buffered_batch()?;
                }
            }
        }
        self.passed.next_completed_batch().map(|batch| self.completed(&batch)).transpose()
    }

    /// Each predicate sees only what passed those before, which may guard it against an error.
    fn passing(&mut self, mut batch: RecordBatch) -> Result<RecordBatch> {
        for (at, (condition, predicate)) in self.predicates.iter().enumerate() {
            let asked = batch.num_rows();
            if asked == 0 {
                return Ok(batch.project(&self.kept)?);
            }
            let passes = predicate.evaluate(&batch)?.into_array(asked)?;
            if at + 1 == self.predicates.len() {
                batch = batch.project(&self.kept)?;
            }
            batch = filter_record_batch(&batch, as_boolean_array(&passes)?)?;
            let is_first_part = at == 0 || self.predicates[at - 1].0 != *condition;
            let tally = self.tallies.entry(*condition).or_default();
            tally.asked += if is_first_part { asked } else { 0 };
            tally.dropped += asked - batch.num_rows();
        }
        Ok(batch)
    }

    /// With the late columns, and in the query's order.
    fn completed(&self, early: &RecordBatch) -> Result<RecordBatch> {
        let take =
            |late: &Dataset| late.take(early.column(0).as_primitive::<UInt64Type>().values());
        let late = self.late.as_ref().map(take).transpose().map_err(external)?;
        let find =
            |name| early.column_by_name(name).or_else(|| late.as_ref()?.column_by_name(name));
        let columns = self.schema.fields().iter().filter_map(|field| find(field.name()).cloned());
        let options = RecordBatchOptions::new().with_row_count(Some(early.num_rows()));
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), columns.collect(), &options)?)
    }
}

fn unused_name(table: &Table) -> String {
    let mut name = String::from("row");
    while table.schema.fields().find(&name).is_some() {
        name.push('_');
    }
    name
}
