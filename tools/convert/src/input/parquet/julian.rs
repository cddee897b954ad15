//! Spark 2, and later ones on request, count days before 15 October 1582 in the Julian calendar.
//! Spark gives them back with the day, month and year that were written, and so do we.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Date32Type, Int64Type, TimeUnit};
use chrono::NaiveDate;

use super::footer::Footer;

/// The Julian day number of 1 January 1970.
pub const EPOCH_DAY: i64 = 2_440_588;
pub const NANOS_A_DAY: i128 = 86_400_000_000_000;
/// 15 October 1582 and 1 January 1900, in days since 1970.
const FIRST_GREGORIAN_DAY: i64 = -141_427;
const FIRST_DAY_OF_ZONES: i128 = -25_567;

const RELEASE: &str = "org.apache.spark.version";
const LEGACY: &str = "org.apache.spark.legacyDateTime";
const LEGACY_INT96: &str = "org.apache.spark.legacyINT96";
const ZONE: &str = "org.apache.spark.timeZone";
/// The metadata that tells the calendar. In an export it would have the days moved once more.
pub const KEYS: [&str; 4] = [RELEASE, LEGACY, LEGACY_INT96, ZONE];

pub fn nanos_in(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

pub struct Julian {
    is_utc: bool,
}

impl Julian {
    /// `None` unless the file has that calendar.
    pub fn of(footer: &Footer, for_int96: bool) -> Option<Self> {
        let (key, first_release) =
            if for_int96 { (LEGACY_INT96, [3, 1]) } else { (LEGACY, [3, 0]) };
        let release = footer.value_of(RELEASE)?.split('.').take(2);
        let is_old = release.map(|number| number.parse().unwrap_or(u32::MAX)).lt(first_release);
        let zone = footer.value_of(ZONE);
        let is_utc = matches!(zone, Some("UTC" | "Etc/UTC" | "GMT" | "Etc/GMT" | "Z" | "+00:00"));
        (is_old || footer.value_of(key).is_some()).then_some(Self { is_utc })
    }

    /// Both are nanoseconds since 1970.
    pub fn instant(&self, nanos: i128) -> Result<i128> {
        let day = nanos.div_euclid(NANOS_A_DAY);
        ensure!(
            self.is_utc || day >= FIRST_DAY_OF_ZONES,
            "Spark wrote it with its old calendar, in which a time before 1900 depends on Java's \
             time zones; write it again with spark.sql.parquet.datetimeRebaseModeInWrite and \
             int96RebaseModeInWrite set to CORRECTED"
        );
        Ok(nanos + (i128::from(gregorian(day.try_into()?)?) - day) * NANOS_A_DAY)
    }

    pub fn decode(&self, array: &ArrayRef) -> Result<ArrayRef> {
        let DataType::Timestamp(unit, _) = *array.data_type() else {
            let days = array.as_primitive::<Date32Type>();
            let day = |day: i32| anyhow::Ok(gregorian(day.into())?.try_into()?);
            return Ok(Arc::new(days.try_unary::<_, Date32Type, _>(day)?));
        };
        let size = nanos_in(unit);
        let tick =
            |ticks: i64| anyhow::Ok((self.instant(i128::from(ticks) * size)? / size).try_into()?);
        let ticks = cast(array, &DataType::Int64)?;
        Ok(cast(
            &ticks.as_primitive::<Int64Type>().try_unary::<_, Int64Type, _>(tick)?,
            array.data_type(),
        )?)
    }
}

/// The Gregorian day that is written as this day is in the Julian calendar.
fn gregorian(day: i64) -> Result<i64> {
    if day >= FIRST_GREGORIAN_DAY {
        return Ok(day);
    }
    // Years run from March, so that a leap day comes last. Day 1,721,118 is 1 March of year 0.
    let days = day + EPOCH_DAY - 1_721_118;
    let year = (4 * days + 3).div_euclid(1461);
    let march = i32::try_from(year).ok().and_then(|year| NaiveDate::from_ymd_opt(year, 3, 1));
    let march = march.context("a date in Spark's old calendar is too far in the past")?;
    Ok((march - NaiveDate::default()).num_days() + days - (1461 * year).div_euclid(4))
}
