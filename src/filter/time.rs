//! Dates, times and durations as text, read into exact numbers of seconds.

use chrono::{LocalResult, NaiveDate, NaiveDateTime, NaiveTime, TimeZone};

use super::number::{Number, is_digits, split_sign};

pub const SECONDS_A_DAY: u32 = 86_400;

/// The names of each unit, and its length in nanoseconds.
const UNITS: [(&[&str], i64); 7] = [
    (&["d", "day", "days"], 86_400_000_000_000),
    (&["h", "hour", "hours"], 3_600_000_000_000),
    (&["m", "min", "minute", "minutes"], 60_000_000_000),
    (&["s", "sec", "second", "seconds"], 1_000_000_000),
    (&["ms", "millisecond", "milliseconds"], 1_000_000),
    (&["us", "µs", "microsecond", "microseconds"], 1_000),
    (&["ns", "nanosecond", "nanoseconds"], 1),
];

fn two_digits(text: &str, below: u32) -> Option<u32> {
    text.parse().ok().filter(|&value| text.len() == 2 && is_digits(text) && value < below)
}

/// `HH:MM[:SS[.fraction]]` as a time in whole seconds, and the fraction.
fn clock(text: &str) -> Option<(NaiveTime, Number)> {
    let (hour, rest) = text.split_once(':')?;
    let (minute, rest) = rest.split_once(':').unwrap_or((rest, "00"));
    let (second, fraction) = rest.split_once('.').unwrap_or((rest, "0"));
    let hour = two_digits(&format!("{hour:0>2}"), 24).filter(|_| !hour.is_empty())?;
    let time = NaiveTime::from_hms_opt(hour, two_digits(minute, 60)?, two_digits(second, 60)?)?;
    Some((time, Number::parse(&format!(".{fraction}")).filter(|_| is_digits(fraction))?))
}

/// `Z`, `±HH`, `±HHMM` or `±HH:MM` as seconds east of Greenwich.
fn offset(text: &str) -> Option<i64> {
    if text.eq_ignore_ascii_case("z") {
        return Some(0);
    }
    let (hours, rest) = text.strip_prefix(['+', '-'])?.split_at_checked(2)?;
    let minutes = if rest.is_empty() { "00" } else { rest.strip_prefix(':').unwrap_or(rest) };
    let seconds = i64::from(two_digits(hours, 24)? * 3600 + two_digits(minutes, 60)? * 60);
    Some(if text.starts_with('-') { -seconds } else { seconds })
}

/// What a clock shows, the fraction of a second beyond that, and the offset if one is given.
fn date_and_time(text: &str) -> Option<(NaiveDateTime, Number, Option<i64>)> {
    let (date, rest) = text.split_once(['T', 't', ' ']).unwrap_or((text, "00:00"));
    // A year of two digits would be read as one in the first century.
    split_sign(date).1.find('-').filter(|&year_digits| year_digits >= 4)?;
    let (time, zone) = rest.split_at(rest.find(['+', '-', 'Z', 'z']).unwrap_or(rest.len()));
    let (time, fraction) = clock(time.trim())?;
    let offset = if zone.is_empty() { None } else { Some(offset(zone)?) };
    Some((date.parse::<NaiveDate>().ok()?.and_time(time), fraction, offset))
}

/// The offset in a zone at the moment when its clocks show `local`.
fn offset_in(zone: &str, local: NaiveDateTime) -> Result<i64, String> {
    if let Some(offset) = offset(zone) {
        return Ok(offset);
    }
    let problem = match zone.parse::<chrono_tz::Tz>().map(|zone| zone.from_local_datetime(&local)) {
        Ok(LocalResult::Single(moment)) => return Ok((local - moment.naive_utc()).num_seconds()),
        Ok(LocalResult::Ambiguous(..)) => "the clocks show that time twice",
        Ok(LocalResult::None) => "the clocks skip that time",
        Err(_) => "the rules are not known",
    };
    Err(format!("{problem} in the zone {zone:?}, so add an offset such as +01:00"))
}

/// Seconds since 1970 began, as a column with this zone counts them.
pub fn moment(text: &str, zone: Option<&str>) -> Result<Number, String> {
    let (local, fraction, offset) = date_and_time(text.trim())
        .ok_or("write a real date such as '2024-02-29' or '2024-02-29 13:30:00'")?;
    let offset = match (offset, zone.filter(|zone| !zone.is_empty())) {
        (None, None) => 0,
        (None, Some(zone)) => offset_in(zone, local)?,
        (Some(offset), Some(_)) => offset,
        (Some(_), None) => {
            return Err("the column has no time zone, so leave out the offset".into());
        }
    };
    Ok(fraction.plus(&(local.and_utc().timestamp() - offset).into()))
}

/// Seconds since midnight.
pub fn time_of_day(text: &str) -> Result<Number, String> {
    let (time, fraction) =
        clock(text.trim()).ok_or("write a time of day such as '13:30' or '13:30:00.25'")?;
    Ok(fraction.plus(&(time - NaiveTime::MIN).num_seconds().into()))
}

/// Seconds, from amounts with units (`1h 30m`) or the days and time of ISO 8601 (`P1DT2H`).
pub fn duration(text: &str) -> Result<Number, String> {
    let text = text.trim().to_lowercase();
    let (negative, text) = split_sign(&text);
    let nanoseconds =
        match text.strip_prefix('p').map(|iso| iso.split_once('t').unwrap_or((iso, ""))) {
            // Before the T, an M counts months, which have no fixed length.
            Some((days, _)) if days.contains('m') => None,
            Some((days, time)) => sum_of_amounts(&[days, time].concat()),
            None => sum_of_amounts(text),
        };
    let nanoseconds = nanoseconds
        .ok_or("write a duration such as '1h 30m', in the units d, h, m, s, ms, us and ns")?;
    Ok(nanoseconds.times(if negative { -1 } else { 1 }).times_ten_to(-9))
}

fn sum_of_amounts(mut text: &str) -> Option<Number> {
    let mut sum = Number::from(0);
    loop {
        let (amount, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let rest = rest.trim_start();
        let (name, rest) =
            rest.split_at(rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len()));
        let (_, length) = UNITS.iter().find(|unit| unit.0.contains(&name))?;
        sum = sum.plus(&Number::parse(amount)?.times(*length));
        text = rest.trim_start();
        if text.is_empty() {
            return Some(sum);
        }
    }
}
