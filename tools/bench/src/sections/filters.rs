//! Scans that keep one row in a thousand, beside Parquet's row filter and page index.

use anyhow::{Context, Result};
use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Scalar};
use arrow::compute::kernels::cmp::{gt_eq, lt_eq};
use arrow::compute::{and, cast, filter_record_batch, sort};
use arrow::datatypes::DataType;
use arrow::error::ArrowError;
use arrow::util::display::array_value_to_string;
use bytes::Bytes;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::arrow::arrow_reader::{ArrowPredicateFn, RowFilter, RowSelection, RowSelector};
use vlcc::{Filter, Literal, Reader, ScanOptions};

use crate::compare::Entry;
use crate::formats::parquet::{ParquetFile, Preload};
use crate::formats::{Batches, Format};
use crate::report::grid::{Grid, number, seconds};
use crate::report::{Goal, Report};
use crate::table::Table;
use crate::timing::{Effort, geometric_mean};
use crate::work;

const SELECTIVITY: f64 = 0.001;

pub struct Filters {
    grid: Grid,
    speedups: Vec<f64>,
}

/// `low <= column <= high`. Each bound is an array of one value.
#[derive(Clone)]
struct Between {
    column: usize,
    low: ArrayRef,
    high: ArrayRef,
}

impl Filters {
    pub fn new() -> Self {
        let titles = [
            "Table",
            "Filters",
            "Rows kept",
            "vlcc",
            "Parquet",
            "Parquet, tuned",
            "Speed ÷ the faster",
        ];
        Self { grid: Grid::new(1, titles), speedups: Vec::new() }
    }

    /// `entries` are vlcc and the two settings of Parquet.
    pub fn measure(&mut self, table: &Table, entries: [&Entry; 3], effort: Effort) -> Result<()> {
        let mut results = Vec::new();
        for column in table.columns() {
            let Some(between) = Between::choose(table, column)? else { continue };
            let name = table.batch.schema_ref().field(column).name();
            let filter = Filter::ge(name, literal(&between.low)?)
                .and(Filter::le(name, literal(&between.high)?));
            let values = table.batch.column(column);
            let expected = filter_record_batch(&table.batch, &between.overlaps(values, values)?)?;
            let times = effort.per_column().race(&entries, |entry| {
                let file = entry.file()?.clone();
                if entry.format == Format::VLCC {
                    let (reader, options) = (Reader::from_bytes(file)?, ScanOptions::default());
                    let options = options.with_filter(filter.clone());
                    return work::scan(&expected, || Ok(Box::new(reader.scan_with(options)?)));
                }
                let parquet = ParquetFile::open(file, Preload::Statistics)?;
                work::scan(&expected, || between.scan(&parquet, name))
            });
            let times = times.with_context(|| format!("filtering by {name}"))?;
            let kept = expected.num_rows() as f64 / table.batch.num_rows() as f64;
            results.push([kept, times[0], times[1], times[2], times[1].min(times[2]) / times[0]]);
        }
        if !results.is_empty() {
            let [kept, ours, default, tuned, speedup] = std::array::from_fn(|place| {
                geometric_mean(results.iter().map(|result| result[place]))
            });
            let counts = [results.len().to_string(), format!("{:.2}%", kept * 100.0)];
            let times = [ours, default, tuned].map(seconds);
            self.grid
                .labelled(&table.name, counts.into_iter().chain(times).chain([number(speedup)]));
            self.speedups.push(speedup);
        }
        Ok(())
    }

    pub fn report(self, report: &mut Report) {
        report.show("filters", "Filters", &self.grid);
        let what = "Filter that keeps 0.1%: speed ÷ the faster Parquet";
        report.target(what, Goal::AtLeast(3.0), geometric_mean(self.speedups));
    }
}

impl Between {
    /// A range that holds `SELECTIVITY` of the rows to within a factor of 1.5, if one is found.
    fn choose(table: &Table, column: usize) -> Result<Option<Self>> {
        let values = table.batch.column(column);
        let data_type = values.data_type();
        let comparable = data_type.is_numeric() || data_type.is_temporal() || data_type.is_string();
        let wanted = (values.len() as f64 * SELECTIVITY).ceil();
        let Some(starts) = (values.len() - values.null_count()).checked_sub(wanted as usize) else {
            return Ok(None);
        };
        if !comparable {
            return Ok(None);
        }
        let sorted = sort(values, None)?;
        let sorted = sorted.slice(values.null_count(), values.len() - values.null_count());
        let groups = arrow::compute::partition(std::slice::from_ref(&sorted))?.ranges();
        let group_of = |place: usize| &groups[groups.partition_point(|group| group.end <= place)];
        for start in
            table.draw(2000).rows.into_iter().map(|row| row as usize).filter(|&row| row <= starts)
        {
            let start = group_of(start).start;
            let end = group_of(start + wanted as usize - 1).end;
            if (end - start) as f64 <= wanted * 1.5 {
                return Ok(Some(Self {
                    column,
                    low: sorted.slice(start, 1),
                    high: sorted.slice(end - 1, 1),
                }));
            }
        }
        Ok(None)
    }

    /// Whether each span from a least to a greatest value meets the range.
    fn overlaps(&self, least: &ArrayRef, greatest: &ArrayRef) -> Result<BooleanArray, ArrowError> {
        and(&gt_eq(greatest, &Scalar::new(&self.low))?, &lt_eq(least, &Scalar::new(&self.high))?)
    }

    /// Skips pages by the page index, then decodes the other columns only where the filter holds.
    fn scan(&self, file: &ParquetFile<Bytes>, name: &str) -> Result<Batches> {
        let metadata = file.metadata.metadata();
        let index = &**metadata.page_index().context("Parquet has no page index")?;
        let groups: Vec<usize> = (0..metadata.num_row_groups()).collect();
        let statistics = StatisticsConverter::try_new(
            name,
            file.metadata.schema(),
            file.metadata.parquet_schema(),
        )?;
        let may_match = self.overlaps(
            &statistics.data_page_mins(index, &groups)?,
            &statistics.data_page_maxes(index, &groups)?,
        )?;
        let rows = statistics.data_page_row_counts(index, metadata.row_groups(), &groups)?;
        let rows = rows.context("Parquet has no page offsets")?;
        // A page without a least value holds only nulls.
        let pages = may_match.iter().zip(rows.values()).map(|(may_match, &rows)| match may_match {
            Some(true) => RowSelector::select(rows as usize),
            _ => RowSelector::skip(rows as usize),
        });
        let between = self.clone();
        let predicate = ArrowPredicateFn::new(file.mask(self.column), move |batch| {
            between.overlaps(batch.column(0), batch.column(0))
        });
        let builder = file.builder()?.with_row_selection(RowSelection::from_iter(pages));
        Ok(Box::new(builder.with_row_filter(RowFilter::new(vec![Box::new(predicate)])).build()?))
    }
}

fn literal(value: &ArrayRef) -> Result<Literal> {
    Ok(match value.data_type() {
        number if number.is_numeric() => array_value_to_string(value, 0)?.parse()?,
        // Arrow prints a named zone only with its table of zones.
        DataType::Timestamp(unit, Some(_)) => {
            let in_utc = cast(value, &DataType::Timestamp(*unit, Some("+00:00".into())))?;
            array_value_to_string(&in_utc, 0)?.into()
        }
        _ => cast(value, &DataType::Utf8)?.as_string::<i32>().value(0).into(),
    })
}
