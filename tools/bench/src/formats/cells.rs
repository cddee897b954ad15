//! Timed loops of single lookups, which keep what they find so that it can be checked.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use arrow::array::{Array, ArrayRef, ArrowPrimitiveType, LargeBinaryBuilder, PrimitiveArray};
use arrow::datatypes::DataType;

type Found = Result<(Duration, ArrayRef)>;

fn timed<T>(rows: &[u64], mut get: impl FnMut(u64) -> Result<T>) -> Result<(Duration, Vec<T>)> {
    let mut found = Vec::with_capacity(rows.len());
    let start = Instant::now();
    for &row in rows {
        found.push(get(row)?);
    }
    Ok((start.elapsed(), found))
}

pub fn primitives<T: ArrowPrimitiveType>(
    data_type: &DataType,
    rows: &[u64],
    get: impl FnMut(u64) -> Result<Option<T::Native>>,
) -> Found {
    let (time, found) = timed(rows, get)?;
    Ok((time, Arc::new(PrimitiveArray::<T>::from_iter(found).with_data_type(data_type.clone()))))
}

/// `append` adds one row's text or bytes to the builder.
pub fn strings(
    rows: &[u64],
    mut append: impl FnMut(u64, &mut LargeBinaryBuilder) -> Result<()>,
) -> Found {
    let mut found = LargeBinaryBuilder::with_capacity(rows.len(), rows.len() * 32);
    let (time, _) = timed(rows, |row| append(row, &mut found))?;
    Ok((time, Arc::new(found.finish())))
}

/// `get` returns an array of one value.
pub fn arrays(rows: &[u64], get: impl FnMut(u64) -> Result<ArrayRef>) -> Found {
    let (time, found) = timed(rows, get)?;
    let found: Vec<&dyn Array> = found.iter().map(AsRef::as_ref).collect();
    Ok((time, arrow::compute::concat(&found)?))
}
