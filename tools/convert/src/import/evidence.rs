//! What the values of one column have shown so far, in constant memory.

use chrono::{NaiveTime, Timelike};

use super::Options;
use super::datetime::{Moment, Order, parse_time};
use super::number::{Mark, Needs, Number, is_amount, non_finite};
use crate::console::excerpt;

/// Where a value stands.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    /// Set where there are several inputs.
    pub file: Option<&'a str>,
    pub line: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Number,
    Date,
    Time,
    Boolean,
    /// Digits that a number would not give back, such as `00123`.
    Code,
    Text,
}

impl Kind {
    pub const ALL: [Self; 6] =
        [Self::Number, Self::Date, Self::Time, Self::Boolean, Self::Code, Self::Text];
}

#[derive(Default)]
pub struct Tally {
    pub count: u64,
    /// `"x" on line 7`, for the first one.
    pub example: String,
}

impl Tally {
    pub fn add(&mut self, value: &str, place: Place) {
        if self.count == 0 {
            let file = place.file.map(|name| format!(" of {name}")).unwrap_or_default();
            self.example = format!("{} on line {}{file}", excerpt(value), place.line);
        }
        self.count += 1;
    }
}

#[derive(Default)]
pub struct Evidence {
    kinds: [Tally; Kind::ALL.len()],
    empty: bool,
    /// `NA` and the like.
    pub null_words: Tally,
    /// For each [`Mark`].
    pub numbers: [Needs; 2],
    pub against_mark: [Tally; 2],
    /// Numbers that the two marks read differently.
    pub either_mark: Tally,
    /// Numbers that a `--date-format` pattern reads as dates.
    pub patterned: u64,
    /// Text that is a number with a unit.
    pub amounts: Tally,
    pub dates: Dates,
}

#[derive(Default)]
pub struct Dates {
    /// For each [`Order`].
    pub against_order: [Tally; 2],
    pub either_order: Tally,
    pub short_years: Tally,
    pub has_time: bool,
    pub needs_nanos: bool,
    pub beyond_nanos: bool,
    pub zoned: Tally,
    pub unzoned: Tally,
    pub shifted: bool,
}

pub fn parse_boolean(text: &str) -> Option<bool> {
    [false, true]
        .into_iter()
        .find(|&value| text.eq_ignore_ascii_case(if value { "true" } else { "false" }))
}

impl Evidence {
    pub fn tally(&self, kind: Kind) -> &Tally {
        &self.kinds[kind as usize]
    }

    pub fn values(&self) -> u64 {
        self.kinds.iter().map(|tally| tally.count).sum()
    }

    /// Counts empty strings and words for a missing value, too.
    pub fn has_seen_any(&self) -> bool {
        self.empty || self.null_words.count > 0 || self.values() > 0
    }

    pub fn add(&mut self, kind: Kind, value: &str, place: Place) {
        self.kinds[kind as usize].add(value, place);
    }

    /// A cell of a CSV file, which may be anything.
    pub fn observe_cell(&mut self, cell: &str, place: Place, options: &Options) {
        let value = cell.trim();
        if self.is_missing(value, place, options) {
            return;
        }
        let kind = match self.observe_number(value, place, options.decimal) {
            Some(kind) => {
                self.try_patterns(value, place, options);
                kind
            }
            None if parse_boolean(value).is_some() => Kind::Boolean,
            None => self.observe_word(value, place, options),
        };
        self.add(kind, value, place);
    }

    /// A JSON string. Its writer chose quotes, so digits in it stay text.
    pub fn observe_string(&mut self, string: &str, place: Place, options: &Options) {
        let value = string.trim();
        if !self.is_missing(value, place, options) {
            let kind = self.observe_word(value, place, options);
            self.add(kind, value, place);
        }
    }

    pub fn observe_json_number(&mut self, value: &str, place: Place, options: &Options) {
        if let Some(number) = Number::parse(value, Mark::Point) {
            self.numbers[Mark::Point as usize].include(&Needs::of(&number));
        }
        self.try_patterns(value, place, options);
        self.add(Kind::Number, value, place);
    }

    fn is_missing(&mut self, value: &str, place: Place, options: &Options) -> bool {
        if options.is_usual_null(value) {
            self.null_words.add(value, place);
            return true;
        }
        let missing = value.is_empty() || options.is_named_null(value);
        self.empty |= missing;
        missing
    }

    fn try_patterns(&mut self, value: &str, place: Place, options: &Options) {
        if let Some(moment) = Moment::by_pattern(value, &options.date_formats) {
            self.dates.observe(&moment, value, place);
            self.patterned += 1;
        }
    }

    fn observe_number(&mut self, value: &str, place: Place, only: Option<Mark>) -> Option<Kind> {
        let read =
            |mark| Number::parse(value, mark).filter(|_| only.is_none_or(|only| only == mark));
        let point = read(Mark::Point);
        if let Some(number) = point.as_ref().filter(|number| number.is_plain()) {
            let needs = Needs::of(number);
            self.numbers.iter_mut().for_each(|numbers| numbers.include(&needs));
            return Some(if number.looks_like_code() { Kind::Code } else { Kind::Number });
        }
        let readings = [point, read(Mark::Comma)];
        let is_code = readings.iter().flatten().next()?.looks_like_code();
        for (mark, reading) in readings.iter().enumerate() {
            match reading {
                Some(number) => self.numbers[mark].include(&Needs::of(number)),
                None => self.against_mark[mark].add(value, place),
            }
        }
        if readings.iter().all(Option::is_some) {
            self.either_mark.add(value, place);
        }
        Some(if is_code { Kind::Code } else { Kind::Number })
    }

    fn observe_word(&mut self, value: &str, place: Place, options: &Options) -> Kind {
        if non_finite(value).is_some() {
            self.numbers.iter_mut().for_each(|numbers| numbers.include(&Needs::non_finite()));
            Kind::Number
        } else if let Some(moment) = Moment::parse(value, &options.date_formats) {
            self.dates.observe(&moment, value, place);
            Kind::Date
        } else if let Some(time) = parse_time(value, false) {
            self.dates.observe_time(time);
            Kind::Time
        } else {
            if value.len() <= 32 && is_amount(value) {
                self.amounts.add(value, place);
            }
            Kind::Text
        }
    }
}

impl Dates {
    fn observe(&mut self, moment: &Moment, value: &str, place: Place) {
        match moment.dates {
            [None, _] => self.against_order[Order::DayFirst as usize].add(value, place),
            [_, None] => self.against_order[Order::MonthFirst as usize].add(value, place),
            [one, other] if one != other => self.either_order.add(value, place),
            _ => {}
        }
        if moment.short_year {
            self.short_years.add(value, place);
        }
        if let Some(time) = moment.time {
            self.observe_time(time);
        }
        let since_epoch = [Order::DayFirst, Order::MonthFirst]
            .into_iter()
            .find_map(|order| moment.since_epoch(order));
        self.beyond_nanos |= since_epoch.and_then(|span| span.num_nanoseconds()).is_none();
        if moment.offset.is_some() { &mut self.zoned } else { &mut self.unzoned }.add(value, place);
        self.shifted |= moment.offset.is_some_and(|seconds| seconds != 0);
    }

    fn observe_time(&mut self, time: NaiveTime) {
        self.has_time = true;
        self.needs_nanos |= !time.nanosecond().is_multiple_of(1000);
    }
}
