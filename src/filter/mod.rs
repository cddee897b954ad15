//! Finds the rows that a condition holds for.
//!
//! A [`Filter`] is bound to a file as a [`Search`]. Binding turns the tests of each column into
//! one set of values. The search holds each page's statistics against that set, and decodes a
//! page only if they leave the answer open. Where a key index covers the tests, it looks only at the
//! rows that the index names.

mod accepted;
mod fit;
mod key_set;
mod keys;
mod lexer;
mod literal;
mod number;
mod parser;
pub mod path;
mod plan;
mod probe;
mod search;
mod set;
mod split;
mod summary;
mod time;
mod uuid;

use std::ops::Not;
use std::str::FromStr;

pub use keys::put_literal;
pub use literal::Literal;
pub use search::Search;
pub use split::Split;
pub use summary::{ColumnStatistics, summarise};

use crate::error::{Error, Result};

/// How often `and` and `or` may alternate, one within the other.
const MAX_DEPTH: usize = 256;

/// A condition on rows, for [`ScanOptions::with_filter`](crate::ScanOptions::with_filter).
///
/// Parse one from text, or build it:
///
/// ```
/// use vlcc::Filter;
///
/// let parsed: Filter = "delay > 600 and (origin = 'JFK' or origin is null)".parse()?;
/// let built =
///     Filter::gt("delay", 600).and(Filter::eq("origin", "JFK").or(Filter::is_null("origin")));
/// # Ok::<(), vlcc::Error>(())
/// ```
///
/// The text has `=`, `!=`, `<`, `<=`, `>`, `>=`, `is [not] null`, `[not] in (…)`,
/// `[not] between … and …`, `not`, `and`, `or` and parentheses. A name may stand in double
/// quotes. [`Literal`] says how values are written. In text and in Rust, `s.x` names the field `x`
/// of a struct `s`, unless a column is called `s.x`.
///
/// As in SQL, a null matches neither a comparison nor its negation (`!filter`). Floats compare as
/// in IEEE 754: the two zeros are equal, and NaN matches only `!=`. Text compares by its bytes.
#[derive(Clone, Debug)]
pub struct Filter {
    condition: Condition,
    depth: usize,
}

/// Negation is kept at the leaves, so "false" and "unknown" need not be told apart above them.
#[derive(Clone, Debug)]
enum Condition {
    Test {
        column: String,
        test: Test,
        negated: bool,
    },
    Join(Join, Vec<Condition>),
    /// Stands for what passed [`MAX_DEPTH`], and is an error once it is used.
    TooDeep,
}

#[derive(Clone, Debug)]
enum Test {
    IsNull,
    Compare(Comparison, Literal),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Comparison {
    Equal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Join {
    And,
    Or,
}

impl Filter {
    /// `column = value`
    pub fn eq(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::test(column, Test::Compare(Comparison::Equal, value.into()))
    }

    /// `column != value`
    pub fn ne(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        !Self::eq(column, value)
    }

    /// `column < value`
    pub fn lt(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::test(column, Test::Compare(Comparison::Less, value.into()))
    }

    /// `column <= value`
    pub fn le(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::test(column, Test::Compare(Comparison::LessOrEqual, value.into()))
    }

    /// `column > value`
    pub fn gt(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::test(column, Test::Compare(Comparison::Greater, value.into()))
    }

    /// `column >= value`
    pub fn ge(column: impl Into<String>, value: impl Into<Literal>) -> Self {
        Self::test(column, Test::Compare(Comparison::GreaterOrEqual, value.into()))
    }

    /// `column in (values)`: the column equals one of the values. With none, no row matches.
    pub fn is_in(
        column: impl Into<String>,
        values: impl IntoIterator<Item = impl Into<Literal>>,
    ) -> Self {
        let column = column.into();
        let tests = values.into_iter().map(|value| Self::eq(&column, value));
        // Still names the column, so that a wrong name is noticed.
        let nothing = || Self::is_null(&column).and(Self::is_not_null(&column));
        tests.reduce(Self::or).unwrap_or_else(nothing)
    }

    /// `column is null`, for a column of any type.
    pub fn is_null(column: impl Into<String>) -> Self {
        Self::test(column, Test::IsNull)
    }

    /// `column is not null`, for a column of any type.
    pub fn is_not_null(column: impl Into<String>) -> Self {
        !Self::is_null(column)
    }

    /// The rows that match both filters.
    pub fn and(self, other: Self) -> Self {
        self.join(Join::And, other)
    }

    /// The rows that match either filter.
    pub fn or(self, other: Self) -> Self {
        self.join(Join::Or, other)
    }

    fn test(column: impl Into<String>, test: Test) -> Self {
        let condition = Condition::Test { column: column.into(), test, negated: false };
        Self { condition, depth: 0 }
    }

    fn join(self, join: Join, other: Self) -> Self {
        let [(mut parts, depth), (more, other_depth)] =
            [self, other].map(|filter| match filter.condition {
                Condition::Join(same, parts) if same == join => (parts, filter.depth),
                condition => (vec![condition], filter.depth + 1),
            });
        parts.extend(more);
        match depth.max(other_depth) {
            depth if depth > MAX_DEPTH => Self { condition: Condition::TooDeep, depth: 0 },
            depth => Self { condition: Condition::Join(join, parts), depth },
        }
    }
}

impl Condition {
    fn negate(&mut self) {
        match self {
            Self::Test { negated, .. } => *negated = !*negated,
            Self::Join(join, parts) => {
                *join = if *join == Join::And { Join::Or } else { Join::And };
                parts.iter_mut().for_each(Self::negate);
            }
            Self::TooDeep => {}
        }
    }
}

impl Not for Filter {
    type Output = Self;

    fn not(mut self) -> Self {
        self.condition.negate();
        self
    }
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parser::filter(text)
    }
}
