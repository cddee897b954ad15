//! A column's statistics in all files, for the planner.

use datafusion::arrow::datatypes::Field;
use datafusion::common::stats::Precision;
use datafusion::common::{ColumnStatistics, ScalarValue};
use vlcc::Dataset;

/// Nothing is known of a column that some file lacks or stores as another type, or of a table with
/// deleted rows, which the files' statistics still count. Nor of a column whose headers cannot be
/// read: that fails the queries that need those rows, and no others.
pub fn of_column(dataset: &Dataset, field: &Field) -> ColumnStatistics {
    merged(dataset, field).unwrap_or_default()
}

fn merged(dataset: &Dataset, field: &Field) -> Option<ColumnStatistics> {
    (!vlcc::internal::has_deleted_rows(dataset)).then_some(())?;
    let (mut rows, mut nulls, mut ends, mut is_bounded) = (0, 0, Vec::new(), true);
    for reader in dataset.project([field.name()]).ok()?.readers() {
        if reader.num_columns() == 0 {
            continue;
        }
        (reader.schema().ok()?.field(0).data_type() == field.data_type()).then_some(())?;
        let own = reader.statistics(0).ok()?;
        (rows, nulls) = (rows + reader.num_rows(), nulls + own.nulls?);
        is_bounded &= own.bounds.is_some() || own.nulls == Some(reader.num_rows());
        for (bounds, end) in own.bounds.iter().flat_map(|bounds| [(bounds, 0), (bounds, 1)]) {
            ends.push(ScalarValue::try_from_array(bounds, end).ok()?);
        }
    }
    (rows == dataset.num_rows()).then_some(())?;
    let end = |goes_further: fn(&ScalarValue, &ScalarValue) -> bool| {
        let end = ends.iter().reduce(|a, b| if goes_further(b, a) { b } else { a });
        end.filter(|_| is_bounded).cloned().map_or(Precision::Absent, Precision::Exact)
    };
    let statistics = ColumnStatistics::new_unknown()
        .with_null_count(Precision::Exact(nulls.try_into().ok()?))
        .with_min_value(end(ScalarValue::lt))
        .with_max_value(end(ScalarValue::gt));
    Some(statistics)
}
