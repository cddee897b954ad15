//! Parquet's INTERVAL: months, days and milliseconds, each an unsigned 32-bit number.

use std::sync::Arc;

use anyhow::{Result, ensure};
use arrow::array::{
    ArrayRef, FixedSizeBinaryArray, IntervalDayTimeArray, IntervalMonthDayNanoArray,
    IntervalYearMonthArray,
};
use arrow::datatypes::{DataType, IntervalDayTime, IntervalMonthDayNano, IntervalUnit};

pub struct Interval {
    /// One that holds every value so far.
    unit: IntervalUnit,
    /// Arrow's Rust writer stores the numbers of these two units with their signs.
    is_signed: bool,
}

impl Interval {
    pub fn new(hint: Option<&DataType>) -> Self {
        match hint {
            Some(&DataType::Interval(unit)) => {
                Self { unit, is_signed: unit != IntervalUnit::MonthDayNano }
            }
            _ => Self { unit: IntervalUnit::DayTime, is_signed: false },
        }
    }

    fn parts(&self, bytes: &[u8]) -> [i64; 3] {
        let (numbers, _) = bytes.as_chunks();
        [0, 1, 2].map(|at| match self.is_signed {
            true => i32::from_le_bytes(numbers[at]).into(),
            false => u32::from_le_bytes(numbers[at]).into(),
        })
    }

    pub fn observe(&mut self, array: &FixedSizeBinaryArray) {
        for bytes in array.iter().flatten() {
            match (self.unit, self.parts(bytes)) {
                (IntervalUnit::YearMonth, [_, 0, 0]) => {}
                (IntervalUnit::DayTime, [0, _, millis]) if millis <= i32::MAX.into() => {}
                _ => self.unit = IntervalUnit::MonthDayNano,
            }
        }
    }

    pub fn data_type(&self) -> DataType {
        DataType::Interval(self.unit)
    }

    pub fn decode(&self, array: &FixedSizeBinaryArray) -> Result<ArrayRef> {
        let values = || array.iter().map(|bytes| bytes.map(|bytes| self.parts(bytes)));
        let fits = |[months, days, _]: [i64; 3]| months.max(days) <= i32::MAX.into();
        ensure!(
            values().flatten().all(fits),
            "an interval has 2^31 or more months or days, which Arrow cannot hold"
        );
        Ok(match self.unit {
            IntervalUnit::YearMonth => Arc::new(IntervalYearMonthArray::from_iter(
                values().map(|parts| Some(parts?[0] as i32)),
            )),
            IntervalUnit::DayTime => {
                let value =
                    |[_, days, millis]: [i64; 3]| IntervalDayTime::new(days as i32, millis as i32);
                Arc::new(IntervalDayTimeArray::from_iter(values().map(|parts| parts.map(value))))
            }
            IntervalUnit::MonthDayNano => {
                let value = |[months, days, millis]: [i64; 3]| {
                    IntervalMonthDayNano::new(months as i32, days as i32, millis * 1_000_000)
                };
                Arc::new(IntervalMonthDayNanoArray::from_iter(
                    values().map(|parts| parts.map(value)),
                ))
            }
        })
    }
}
