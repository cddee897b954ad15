//! The timestamps of Impala, Hive and Spark: nanoseconds in a day, and a Julian day number.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{ArrayRef, FixedSizeBinaryArray, Int64Array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, TimeUnit};

use super::julian::{EPOCH_DAY, Julian, NANOS_A_DAY, nanos_in};

pub struct Int96 {
    /// The units that hold every value so far, the preferred one first.
    units: Vec<TimeUnit>,
    preferred: TimeUnit,
    zone: Option<Arc<str>>,
    pub julian: Option<Julian>,
}

impl Int96 {
    pub fn new(hint: Option<&DataType>, julian: Option<Julian>) -> Self {
        use TimeUnit::*;
        let (preferred, zone) = match hint {
            Some(DataType::Timestamp(unit, zone)) => (*unit, zone.clone()),
            _ => (Nanosecond, None),
        };
        Self {
            units: vec![preferred, Nanosecond, Microsecond, Millisecond, Second],
            preferred,
            zone,
            julian,
        }
    }

    fn nanos(&self, bytes: &[u8]) -> Result<i128> {
        let (nanos, day) = bytes.split_at(8);
        let day = i128::from(i32::from_le_bytes(day.try_into()?)) - i128::from(EPOCH_DAY);
        let nanos = day * NANOS_A_DAY + i128::from(i64::from_le_bytes(nanos.try_into()?));
        // Spark's count of microseconds overflows beyond the year 287,000, and wraps back as it reads.
        let nanos = if nanos / 1000 < i64::MIN.into() { nanos + (1000 << 64) } else { nanos };
        self.julian.as_ref().map_or(Ok(nanos), |julian| julian.instant(nanos))
    }

    pub fn observe(&mut self, array: &FixedSizeBinaryArray) -> Result<()> {
        for bytes in array.iter().flatten() {
            let nanos = self.nanos(bytes)?;
            self.units.retain(|&unit| ticks(nanos, unit).is_some());
            ensure!(
                !self.units.is_empty(),
                "no timestamp type holds all its INT96 values: nanoseconds reach only from 1677 to \
                 2262, and a coarser unit would lose digits"
            );
        }
        Ok(())
    }

    pub fn data_type(&self, note: impl Fn(&str)) -> DataType {
        let data_type = DataType::Timestamp(self.units[0], self.zone.clone());
        if self.units[0] != self.preferred && self.preferred == TimeUnit::Nanosecond {
            let unit = format!("{:?}", self.units[0]).to_lowercase();
            note(&format!(
                "its INT96 timestamps are read in {unit}s, as nanoseconds reach only from 1677 to 2262"
            ));
        }
        data_type
    }

    pub fn decode(&self, array: &FixedSizeBinaryArray, to: &DataType) -> Result<ArrayRef> {
        let value = |bytes| {
            ticks(self.nanos(bytes)?, self.units[0]).context("the file changed while it was read")
        };
        let ticks: Int64Array =
            array.iter().map(|bytes| bytes.map(value).transpose()).collect::<Result<_>>()?;
        Ok(cast(&ticks, to)?)
    }
}

fn ticks(nanos: i128, unit: TimeUnit) -> Option<i64> {
    let size = nanos_in(unit);
    (nanos % size == 0).then(|| (nanos / size).try_into().ok())?
}
