//! Chooses a column's type from its evidence, and says what was guessed.

use anyhow::Result;
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::TimeUnit::{self, Microsecond};

use super::Options;
use super::datetime::Order;
use super::evidence::{Evidence, Kind};
use super::number::{Mark, Needs};
use super::wanted::Wanted;
use crate::console::{Console, counted, excerpt};
use crate::failure::wrong_call;

/// How to turn a column's text into values.
#[derive(Clone)]
pub struct Reading {
    pub data_type: DataType,
    pub mark: Mark,
    pub order: Order,
}

impl Reading {
    pub fn text() -> Self {
        Self { data_type: Utf8, mark: Mark::default(), order: Order::default() }
    }
}

/// What the rest of the file says about its decimal mark, from the surest to the least sure.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum MarkHint {
    Known(Mark),
    /// `1.234` is a fraction, but `1,234` is not taken for anything.
    ProbablyPoint,
    /// The same, but `2.000` is not taken for anything either.
    PerhapsPoint,
    Unknown,
}

impl MarkHint {
    /// Goes by the columns that only one mark can read, and gives `otherwise` if there are none.
    pub fn of_columns<'a>(
        columns: impl Iterator<Item = &'a Evidence> + Clone,
        otherwise: Self,
    ) -> Self {
        let proves = |mark: Mark| {
            columns.clone().any(|column| {
                column.tally(Kind::Number).count == column.values()
                    && !column.quoted_as_text
                    && column.numbers[mark as usize].fraction
                    && column.against_mark[mark as usize].count == 0
                    && column.against_mark[1 - mark as usize].count > 0
            })
        };
        match (proves(Mark::Point), proves(Mark::Comma)) {
            (true, false) => Self::Known(Mark::Point),
            (false, true) => Self::Known(Mark::Comma),
            (false, false) => otherwise,
            (true, true) => Self::Unknown,
        }
    }
}

pub struct Typing<'a> {
    pub options: &'a Options,
    /// The decimal mark, where a flag or the format says it.
    pub mark: Option<Mark>,
    pub hint: MarkHint,
    pub console: &'a Console,
}

/// Why a column stays text.
type Doubt = String;

impl Typing<'_> {
    pub fn choose(
        &self,
        name: &str,
        evidence: &Evidence,
        wanted: Option<&Wanted>,
    ) -> Result<Reading> {
        let (mut reading, mut guesses) = (Reading::text(), Vec::new());
        let unsettled = |doubt| wrong_call(format!("column {}: {doubt}", excerpt(name)));
        let given = match wanted {
            Some(wanted) if wanted.is_forced => Some(wanted.value_type().clone()),
            Some(wanted) => existing_type(wanted.value_type(), evidence),
            None => None,
        };
        if let Some(data_type) = given {
            if data_type.is_numeric() {
                reading.mark = self.mark(evidence, &mut guesses).map_err(unsettled)?;
            } else if matches!(data_type, Date32 | Date64 | Timestamp(..)) {
                reading.order = order(evidence, &mut guesses).map_err(unsettled)?;
            }
            reading.data_type = match evidence.outgrows_existing[reading.mark as usize] {
                true if data_type.is_numeric() => {
                    number_type(evidence, reading.mark).map_err(unsettled)?
                }
                _ => data_type,
            };
        } else if let Err(doubt) = self.infer(evidence, &mut reading, &mut guesses) {
            self.console.note(format_args!("column {} stays text: {doubt}", excerpt(name)));
            return Ok(Reading::text());
        }
        if !reading.data_type.is_string() && evidence.null_words.count > 0 {
            let (cells, first) =
                (counted(evidence.null_words.count, "value"), &evidence.null_words.example);
            guesses.push(format!("{cells} read as missing, such as {first} (--null overrides)"));
        }
        for guess in guesses {
            self.console.note(format_args!("column {}: {guess}", excerpt(name)));
        }
        Ok(reading)
    }

    fn infer(
        &self,
        evidence: &Evidence,
        reading: &mut Reading,
        guesses: &mut Vec<String>,
    ) -> Result<(), Doubt> {
        let unit = evidence.dates.unit.max(Some(Microsecond)).unwrap_or(Microsecond);
        let kind = only_kind(evidence)?;
        let is_described = match kind {
            Kind::Text => true,
            Kind::Date => !self.options.date_formats.is_empty(),
            _ => self.options.decimal.is_some() && !evidence.numbers.iter().all(Needs::are_whole),
        };
        if evidence.quoted_as_text && !is_described {
            return Err(format!(
                "{} is in quotes (--type overrides)",
                evidence.tally(kind).example
            ));
        }
        reading.data_type = match kind {
            Kind::Text | Kind::Code => Utf8,
            Kind::Boolean => Boolean,
            Kind::Time => Time64(unit),
            Kind::Number => {
                reading.mark = self.mark(evidence, guesses)?;
                number_type(evidence, reading.mark)?
            }
            Kind::Date => {
                reading.order = order(evidence, guesses)?;
                date_type(evidence, unit, guesses)?
            }
        };
        Ok(())
    }

    fn mark(&self, evidence: &Evidence, guesses: &mut Vec<String>) -> Result<Mark, Doubt> {
        if let Some(mark) = self.mark {
            return Ok(mark);
        }
        let settle = "--decimal point or --decimal comma settles it";
        let [against_point, against_comma] = &evidence.against_mark;
        let [with_point, with_comma] = &evidence.numbers;
        let either = &evidence.either_mark;
        let mark = match (against_point.count > 0, against_comma.count > 0, self.hint) {
            (true, true, _) => {
                let (one, other) = (&against_point.example, &against_comma.example);
                return Err(format!("{one} and {other} have different decimal marks"));
            }
            (false, true, _) => Mark::Point,
            (true, false, MarkHint::Known(Mark::Comma)) => Mark::Comma,
            (true, false, _) if with_comma.fraction => Mark::Comma,
            (true, false, _) => {
                return Err(format!(
                    "{} may not be a number; --decimal comma makes it one",
                    against_point.example
                ));
            }
            (false, false, _) if either.count == 0 => Mark::Point,
            (false, false, MarkHint::Known(mark)) => mark,
            (false, false, MarkHint::ProbablyPoint) if with_point.fraction => Mark::Point,
            (false, false, MarkHint::PerhapsPoint)
                if with_point.fraction && !evidence.round_thousands =>
            {
                Mark::Point
            }
            (false, false, _) => {
                return Err(format!(
                    "{} could be thousands or a fraction; {settle}",
                    either.example
                ));
            }
        };
        match mark {
            Mark::Comma => guesses
                .push("numbers read with a decimal comma, as 1.234,5 (--decimal overrides)".into()),
            Mark::Point if with_point.grouped => {
                guesses.push(
                    "numbers read with thousands separators, as 1,234.5 (--decimal overrides)"
                        .into(),
                );
            }
            Mark::Point => {}
        }
        Ok(mark)
    }
}

/// The type for values that are appended to a column of the type `existing`, if they are of its kind.
fn existing_type(existing: &DataType, evidence: &Evidence) -> Option<DataType> {
    let dates = &evidence.dates;
    let fits = match (existing, only_kind(evidence)) {
        (Interval(_) | Union(..), _) => false,
        _ if existing.is_string() || evidence.values() == 0 => true,
        // No value is ever inferred to be one of these. One that is not fails with its line.
        (Binary | LargeBinary | BinaryView | FixedSizeBinary(_) | Duration(_), _) => true,
        (Boolean, Ok(Kind::Boolean)) => true,
        (Date32 | Date64, Ok(Kind::Date)) => !dates.has_time,
        (Time32(unit) | Time64(unit), Ok(Kind::Time)) => dates.unit <= Some(*unit),
        (Timestamp(unit, zone), Ok(Kind::Date)) => {
            let others = if zone.is_some() { &dates.unzoned } else { &dates.zoned };
            let unit = dates.unit.map_or(*unit, |needed| needed.max(*unit));
            return (others.count == 0).then(|| Timestamp(unit, zone.clone()));
        }
        (_, kind) => existing.is_numeric() && kind == Ok(Kind::Number),
    };
    fits.then(|| existing.clone())
}

fn number_type(evidence: &Evidence, mark: Mark) -> Result<DataType, Doubt> {
    let data_type = evidence.numbers[mark as usize].data_type();
    data_type.map_err(|reason| format!("{reason} (--type overrides)"))
}

/// The kind of all the values. A column of mostly text is text without a doubt.
fn only_kind(evidence: &Evidence) -> Result<Kind, Doubt> {
    let count = |kind| evidence.tally(kind).count;
    let values = evidence.values();
    if evidence.amounts.count * 2 > values {
        return Err(format!("{} has a unit beside its number", evidence.amounts.example));
    }
    if count(Kind::Text) * 2 > values || values == 0 {
        return Ok(Kind::Text);
    }
    if count(Kind::Date) + evidence.patterned == values {
        return Ok(Kind::Date);
    }
    if count(Kind::Code) > 0 {
        return Err(format!(
            "{} would lose its form as a number (--type overrides)",
            evidence.tally(Kind::Code).example
        ));
    }
    let usual = Kind::ALL.into_iter().rev().max_by_key(|&kind| count(kind)).unwrap_or(Kind::Text);
    let Some(odd) = Kind::ALL.into_iter().find(|&kind| kind != usual && count(kind) > 0) else {
        return Ok(usual);
    };
    let (noun, flags) = match usual {
        Kind::Number => ("a number", "--null or --type"),
        Kind::Date => ("a date", "--null or --date-format"),
        Kind::Time => ("a time", "--null or --type"),
        Kind::Boolean => ("true or false", "--null"),
        Kind::Code | Kind::Text => return Ok(Kind::Text),
    };
    Err(format!("{} is not {noun} ({flags} may settle it)", evidence.tally(odd).example))
}

fn order(evidence: &Evidence, guesses: &mut Vec<String>) -> Result<Order, Doubt> {
    let dates = &evidence.dates;
    let settle = "--date-format dmy or --date-format mdy settles it";
    if dates.short_years.count > 0 {
        return Err(format!(
            "{} may be a date with a two-digit year; {settle}",
            dates.short_years.example
        ));
    }
    let [against_day, against_month] = &dates.against_order;
    let (order, name, proof) = match (against_day.count > 0, against_month.count > 0) {
        (true, true) => {
            return Err(format!(
                "{} has the month first, but {} the day",
                against_day.example, against_month.example
            ));
        }
        (false, true) => (Order::DayFirst, "day", against_month),
        (true, false) => (Order::MonthFirst, "month", against_day),
        (false, false) if dates.either_order.count == 0 => return Ok(Order::default()),
        (false, false) => {
            return Err(format!(
                "{} could have the day or the month first; {settle}",
                dates.either_order.example
            ));
        }
    };
    guesses.push(format!(
        "dates read with the {name} first, as {} shows (--date-format overrides)",
        proof.example
    ));
    Ok(order)
}

fn date_type(
    evidence: &Evidence,
    unit: TimeUnit,
    guesses: &mut Vec<String>,
) -> Result<DataType, Doubt> {
    let dates = &evidence.dates;
    if !dates.has_time {
        return Ok(Date32);
    }
    if unit == TimeUnit::Nanosecond && dates.beyond_nanos {
        return Err("timestamps with nanoseconds reach only from 1677 to 2262".into());
    }
    if dates.zoned.count > 0 && dates.unzoned.count > 0 {
        let (zoned, unzoned) = (&dates.zoned.example, &dates.unzoned.example);
        return Err(format!("{zoned} has a time zone and {unzoned} has none (--type overrides)"));
    }
    if dates.shifted {
        guesses.push("times with offsets stored as UTC (--type overrides)".into());
    }
    Ok(Timestamp(unit, (dates.zoned.count > 0).then(|| "UTC".into())))
}
