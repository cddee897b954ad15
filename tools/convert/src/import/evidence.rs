//! What the values of one column have shown so far, in constant memory.

use arrow::datatypes::{DataType, TimeUnit};
use chrono::{NaiveTime, Timelike};

use super::Options;
use super::datetime::{Moment, Order, parse_time};
use super::number::{Mark, Needs, Number, is_amount, non_finite};
use super::wanted::Wanted;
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
    /// `NA` and the like.
    pub null_words: Tally,
    /// For each [`Mark`].
    pub numbers: [Needs; 2],
    pub against_mark: [Tally; 2],
    /// Numbers that the two marks read differently.
    pub either_mark: Tally,
    /// Whether one of those ends in 0, as thousands often do and the shortest form of a float never.
    pub round_thousands: bool,
    /// The type of numbers that the column has in the table that is appended to.
    existing: Option<DataType>,
    /// For each [`Mark`], whether a number does not fit that type.
    pub outgrows_existing: [bool; 2],
    /// Whether the writer of a CSV file marked the values as text, by quoting them.
    pub quoted_as_text: bool,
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
    /// The coarsest unit that holds all the times.
    pub unit: Option<TimeUnit>,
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

/// Tells what a cell alone would be read as.
#[derive(Default)]
pub struct Classifier(Evidence, Options);

impl Classifier {
    /// `None` for a missing value.
    pub fn kind(&mut self, cell: &str) -> Option<Kind> {
        self.0.observe_cell(cell, Place { file: None, line: 0 }, &self.1)
    }
}

impl Evidence {
    pub fn new(wanted: Option<&Wanted>) -> Self {
        let existing = wanted.filter(|wanted| !wanted.is_forced).map(Wanted::value_type);
        Self { existing: existing.filter(|it| it.is_numeric()).cloned(), ..Self::default() }
    }

    pub fn tally(&self, kind: Kind) -> &Tally {
        &self.kinds[kind as usize]
    }

    pub fn values(&self) -> u64 {
        self.kinds.iter().map(|tally| tally.count).sum()
    }

    pub fn add(&mut self, kind: Kind, value: &str, place: Place) {
        self.kinds[kind as usize].add(value, place);
    }

    /// A cell of a CSV file, which may be anything. `None` for a missing value.
    pub fn observe_cell(&mut self, cell: &str, place: Place, options: &Options) -> Option<Kind> {
        let value = cell.trim();
        if options.is_usual_null(value) {
            self.null_words.add(value, place);
            return None;
        }
        if value.is_empty() || options.is_named_null(value) {
            return None;
        }
        let kind = match self.observe_number(value, place, options.decimal) {
            Some(kind) => {
                self.try_patterns(value, place, options);
                kind
            }
            None if parse_boolean(value).is_some() => Kind::Boolean,
            None if non_finite(value).is_some() => self.observe_non_finite(),
            None => self.observe_word(value, place, options),
        };
        self.add(kind, value, place);
        Some(kind)
    }

    /// A JSON string. JSON has numbers, booleans and null of its own, so only dates and times hide here.
    pub fn observe_string(&mut self, string: &str, place: Place, options: &Options) {
        let kind = self.observe_word(string, place, options);
        self.add(kind, string, place);
    }

    /// A JSON number, or a word for one that is not finite.
    pub fn observe_json_number(&mut self, value: &str, place: Place, options: &Options) {
        match Number::parse(value, Mark::Point) {
            Some(number) => self.include(&number, &[Mark::Point]),
            None => _ = self.observe_non_finite(),
        }
        self.try_patterns(value, place, options);
        self.add(Kind::Number, value, place);
    }

    fn include(&mut self, number: &Number, marks: &[Mark]) {
        let needs = Needs::of(number);
        let outgrows = self.existing.as_ref().is_some_and(|existing| !number.fits(existing));
        for &mark in marks {
            self.numbers[mark as usize].include(&needs);
            self.outgrows_existing[mark as usize] |= outgrows;
        }
    }

    fn observe_non_finite(&mut self) -> Kind {
        self.numbers.iter_mut().for_each(|numbers| numbers.include(&Needs::non_finite()));
        if self.existing.as_ref().is_some_and(|existing| !existing.is_floating()) {
            self.outgrows_existing = [true; 2];
        }
        Kind::Number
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
            self.include(number, &[Mark::Point, Mark::Comma]);
            return Some(if number.looks_like_code() { Kind::Code } else { Kind::Number });
        }
        let readings = [point, read(Mark::Comma)];
        let is_code = readings.iter().flatten().next()?.looks_like_code();
        for (mark, reading) in [Mark::Point, Mark::Comma].into_iter().zip(&readings) {
            match reading {
                Some(number) => self.include(number, &[mark]),
                None => self.against_mark[mark as usize].add(value, place),
            }
        }
        if readings.iter().all(Option::is_some) {
            self.either_mark.add(value, place);
            self.round_thousands |= value.ends_with('0');
        }
        Some(if is_code { Kind::Code } else { Kind::Number })
    }

    fn observe_word(&mut self, value: &str, place: Place, options: &Options) -> Kind {
        if let Some(moment) = Moment::parse(value, &options.date_formats) {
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
        self.unit = self.unit.max(Some(match time.nanosecond() {
            0 => TimeUnit::Second,
            nanos if nanos.is_multiple_of(1_000_000) => TimeUnit::Millisecond,
            nanos if nanos.is_multiple_of(1000) => TimeUnit::Microsecond,
            _ => TimeUnit::Nanosecond,
        }));
    }
}
