//! The usual spellings of dates and times.

use std::str::FromStr;

use chrono::format::{Item, Parsed, StrftimeItems, parse_and_remainder};
use chrono::{Datelike, Month, NaiveDate, NaiveTime, TimeDelta, Weekday};

use super::number::split_digits;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Order {
    #[default]
    DayFirst,
    MonthFirst,
}

/// A value of `--date-format`.
#[derive(Clone, PartialEq)]
pub enum DateFormat {
    Order(Order),
    Pattern(Vec<Item<'static>>),
}

impl FromStr for DateFormat {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_lowercase().as_str() {
            "dmy" | "dd/mm/yyyy" | "dd.mm.yyyy" | "dd-mm-yyyy" => Ok(Self::Order(Order::DayFirst)),
            "mdy" | "mm/dd/yyyy" | "mm.dd.yyyy" | "mm-dd-yyyy" => {
                Ok(Self::Order(Order::MonthFirst))
            }
            _ => match StrftimeItems::new(text).parse_to_owned() {
                Ok(items) if text.contains('%') => Ok(Self::Pattern(items)),
                _ => Err("expected dmy, mdy, or a strftime pattern such as %d/%m/%Y"),
            },
        }
    }
}

/// A date, perhaps with a time and a zone.
pub struct Moment {
    /// The date under each [`Order`], where it is one.
    pub dates: [Option<NaiveDate>; 2],
    /// Whether the century is a guess.
    pub short_year: bool,
    pub time: Option<NaiveTime>,
    /// Seconds east of UTC.
    pub offset: Option<i32>,
}

impl Moment {
    pub fn parse(text: &str, formats: &[DateFormat]) -> Option<Self> {
        if let Some(moment) = Self::by_pattern(text, formats) {
            return Some(moment);
        }
        let (weekday, text) = split_weekday(text);
        let (mut moment, rest) = split_date(text)?;
        if let Some(weekday) = weekday {
            moment.dates = moment.dates.map(|date| date.filter(|date| date.weekday() == weekday));
            moment.dates.iter().flatten().next()?;
        }
        for format in formats {
            if let DateFormat::Order(order) = format {
                moment = Self::on(moment.dates[*order as usize]?);
            }
        }
        moment.with_time(rest)
    }

    pub fn by_pattern(text: &str, formats: &[DateFormat]) -> Option<Self> {
        formats.iter().find_map(|format| {
            let DateFormat::Pattern(items) = format else { return None };
            let mut parsed = Parsed::new();
            let rest = parse_and_remainder(&mut parsed, text, items.iter()).ok()?;
            if parsed.timestamp().is_some() || parsed.hour_mod_12().is_some() {
                let local =
                    parsed.to_naive_datetime_with_offset(parsed.offset().unwrap_or(0)).ok()?;
                let moment = Self {
                    time: Some(local.time()),
                    offset: parsed.offset(),
                    ..Self::on(local.date())
                };
                return (rest.is_empty() && local.year() >= 1000).then_some(moment);
            }
            // %Y would also take "20" for the year 20.
            Self::on(parsed.to_naive_date().ok().filter(|date| date.year() >= 1000)?)
                .with_time(rest)
        })
    }

    fn on(date: NaiveDate) -> Self {
        Self { dates: [Some(date); 2], short_year: false, time: None, offset: None }
    }

    fn with_time(mut self, rest: &str) -> Option<Self> {
        if !rest.is_empty() {
            let (time, zone) = split_time(rest.strip_prefix(['T', ' ', ','])?.trim_start())?;
            self.time = Some(time);
            if !zone.is_empty() {
                self.offset = Some(parse_offset(zone.trim_start())?);
            }
        }
        Some(self)
    }

    /// Since 1970, in UTC if there is a zone.
    pub fn since_epoch(&self, order: Order) -> Option<TimeDelta> {
        let local = self.dates[order as usize]?.and_time(self.time.unwrap_or_default());
        let utc = local.and_utc() - chrono::DateTime::UNIX_EPOCH;
        utc.checked_sub(&TimeDelta::seconds(self.offset.unwrap_or(0).into()))
    }
}

/// A time alone. `10:30` could be a score or a length, so seconds or am/pm have to be there.
pub fn parse_time(text: &str, lenient: bool) -> Option<NaiveTime> {
    let (time, "") = split_time(text)? else { return None };
    (lenient || text.len() >= "0:00:00".len()).then_some(time)
}

#[derive(Clone, Copy)]
enum Part {
    /// A day, a month or a two-digit year.
    Short(u32),
    Year(i32),
    Named(u32),
}

fn split_part(text: &str) -> Option<(Part, &str)> {
    let (digits, rest) = split_digits(text);
    match digits.len() {
        1 | 2 => {
            let bare = ["st", "nd", "rd", "th"].iter().find_map(|ending| rest.strip_prefix(ending));
            Some((Part::Short(digits.parse().ok()?), bare.unwrap_or(rest)))
        }
        4 => Some((Part::Year(digits.parse().ok()?), rest)),
        0 => {
            let (word, rest) =
                text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count());
            let month = if word.eq_ignore_ascii_case("sept") {
                Month::September
            } else {
                word.parse().ok()?
            };
            Some((Part::Named(month.number_from_month()), rest))
        }
        _ => None,
    }
}

fn split_weekday(text: &str) -> (Option<Weekday>, &str) {
    let (word, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count());
    match (word.parse(), split_separator(rest)) {
        (Ok(weekday), Some((_, date))) => (Some(weekday), date),
        _ => (None, text),
    }
}

fn split_separator(text: &str) -> Option<(&str, &str)> {
    let separator = [", ", ". ", "-", "/", ".", " "]
        .into_iter()
        .find(|separator| text.starts_with(separator))?;
    Some((separator, text[separator.len()..].trim_start_matches(' ')))
}

fn split_date(text: &str) -> Option<(Moment, &str)> {
    let (first, rest) = split_part(text)?;
    let (first_separator, rest) = split_separator(rest)?;
    let (second, rest) = split_part(rest)?;
    let (second_separator, last) = split_separator(rest)?;
    let (third, rest) = split_part(last)?;
    let numeric = first_separator == second_separator && !matches!(first_separator, " " | ", ");
    let year = match third {
        Part::Year(year) => Some(year),
        // The same pivot as %y.
        Part::Short(year) if last.len() - rest.len() == 2 => {
            Some(year as i32 + if year < 69 { 2000 } else { 1900 })
        }
        _ => None,
    };
    let short_year = matches!(third, Part::Short(_));
    let date = NaiveDate::from_ymd_opt;
    let moment = match (first, second, third) {
        (Part::Year(year), Part::Short(month), Part::Short(day)) if numeric => {
            Moment::on(date(year, month, day)?)
        }
        (Part::Year(year), Part::Named(month), Part::Short(day)) => {
            Moment::on(date(year, month, day)?)
        }
        (Part::Short(day), Part::Named(month), _) | (Part::Named(month), Part::Short(day), _) => {
            Moment { short_year, ..Moment::on(date(year?, month, day)?) }
        }
        (Part::Short(left), Part::Short(right), _) if numeric => {
            let dates = [date(year?, right, left), date(year?, left, right)];
            Moment { dates, short_year, ..Moment::on(dates[0].or(dates[1])?) }
        }
        _ => return None,
    };
    Some((moment, rest))
}

fn split_two_digits(text: &str) -> Option<(u32, &str)> {
    let (digits, rest) = split_digits(text);
    (digits.len() == 2).then_some((digits.parse().ok()?, rest))
}

fn split_time(text: &str) -> Option<(NaiveTime, &str)> {
    let (hour, rest) = split_digits(text);
    let (minute, mut rest) = split_two_digits(rest.strip_prefix(':')?)?;
    let mut hour: u32 = hour.parse().ok().filter(|_| hour.len() <= 2)?;
    let (mut second, mut nanos) = (0, 0);
    if let Some(after) = rest.strip_prefix(':') {
        (second, rest) = split_two_digits(after)?;
        if let Some(after) = rest.strip_prefix(['.', ',']) {
            let digits;
            (digits, rest) = split_digits(after);
            nanos =
                digits.parse::<u32>().ok()? * 10u32.pow(9usize.checked_sub(digits.len())? as u32);
        }
    }
    if let Some((half, after)) = rest.trim_start().split_at_checked(2)
        && let Some(index) = ["am", "pm"].iter().position(|name| name.eq_ignore_ascii_case(half))
    {
        hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * index as u32)?;
        rest = after;
    }
    Some((NaiveTime::from_hms_nano_opt(hour, minute, second, nanos)?, rest))
}

fn parse_offset(zone: &str) -> Option<i32> {
    if matches!(zone, "Z" | "z" | "UTC" | "GMT") {
        return Some(0);
    }
    let digits = zone.strip_prefix(['+', '-'])?;
    let (hours, minutes) = digits.split_at_checked(2)?;
    let minutes =
        if minutes.is_empty() { "00" } else { minutes.strip_prefix(':').unwrap_or(minutes) };
    let ((hours @ ..24, ""), (minutes @ ..60, "")) =
        (split_two_digits(hours)?, split_two_digits(minutes)?)
    else {
        return None;
    };
    let seconds = (hours * 3600 + minutes * 60) as i32;
    Some(if zone.starts_with('-') { -seconds } else { seconds })
}
