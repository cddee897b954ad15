//! The shape that JSON values have shown so far, and the column that holds them.

use anyhow::{Context, Result, bail};
use arrow::datatypes::DataType;
use indexmap::IndexMap;
use serde_json::value::RawValue;

use super::column::Plan;
use super::records::{Members, Unescaped, parse};
use crate::console::{counted, excerpt};
use crate::import::Options;
use crate::import::evidence::{Evidence, Kind, Place, Tally};
use crate::import::number::non_finite;
use crate::import::typing::{Reading, Typing};

/// Values nested deeper than this are kept as JSON text.
const MAX_DEPTH: usize = 16;
/// An inner object with more keys than this uses them as data, and is kept as JSON text.
const MAX_INNER_KEYS: usize = 1000;
/// Keys at all levels together, which bounds the memory.
const MAX_KEYS: usize = 100_000;

pub struct Observer<'a> {
    pub options: &'a Options,
    pub place: Place<'a>,
    pub keys: usize,
    /// Numbers the objects, so that a key can tell that it came twice in one.
    pub objects: u64,
}

#[derive(Default)]
pub struct Shape {
    scalars: Evidence,
    quoted_numbers: u64,
    /// Numbers and booleans, and the strings that look like those.
    bare: Tally,
    lookalikes: Tally,
    empty_strings: Tally,
    /// Whether a string such as "nan" or "Inf" was seen, which only numbers beside it make one.
    has_number_words: bool,
    lists: Tally,
    item: Option<Box<Shape>>,
    objects: Tally,
    members: IndexMap<String, Shape>,
    /// Why the values are kept as JSON text, once that is sure.
    unstructured: Option<&'static str>,
    last_seen_in: u64,
}

impl Shape {
    pub fn keys(&self) -> impl Iterator<Item = &String> + Clone {
        self.members.keys()
    }

    pub fn observe_members(
        &mut self,
        members: &Members,
        depth: usize,
        observer: &mut Observer,
    ) -> Result<()> {
        observer.objects += 1;
        let object = observer.objects;
        for (key, value) in &members.0 {
            let index = match self.members.get_index_of(key.as_ref()) {
                Some(index) => index,
                None if depth > 0 && self.members.len() == MAX_INNER_KEYS => {
                    observer.keys -= MAX_INNER_KEYS;
                    self.members = IndexMap::new();
                    self.unstructured = Some("its objects have too many different keys");
                    break;
                }
                None if observer.keys == MAX_KEYS => {
                    bail!("the objects have more than {MAX_KEYS} different keys")
                }
                None => {
                    observer.keys += 1;
                    let mut member = Self::default();
                    if depth == 0 && observer.options.forced_type(key).is_some() {
                        member.unstructured = Some("--type says so");
                    }
                    self.members.insert_full(key.to_string(), member).0
                }
            };
            let member = &mut self.members[index];
            if std::mem::replace(&mut member.last_seen_in, object) == object {
                bail!("the key {} comes twice in one object", excerpt(key));
            }
            member
                .observe(value.get(), depth + 1, observer)
                .with_context(|| format!("key {}", excerpt(key)))?;
        }
        Ok(())
    }

    fn observe(&mut self, json: &str, depth: usize, observer: &mut Observer) -> Result<()> {
        let (place, options) = (observer.place, observer.options);
        if json.starts_with(|first: char| matches!(first, 't' | 'f' | '-' | '0'..='9')) {
            self.bare.add(json, place);
        }
        match json.as_bytes().first() {
            Some(b'n') | None => {}
            Some(b't' | b'f') => self.scalars.add(Kind::Boolean, json, place),
            Some(b'"') => {
                let Unescaped(string) = parse(json)?;
                let is_number = string.parse::<f64>().is_ok();
                self.quoted_numbers += u64::from(is_number);
                if matches!(&*string, "true" | "false")
                    || (is_number && string.ends_with(|last: char| last.is_ascii_digit()))
                {
                    self.lookalikes.add(&string, place);
                } else if non_finite(string.trim()).is_some() {
                    self.has_number_words |= !matches!(&*string, "NaN" | "Infinity" | "-Infinity");
                } else if string.trim().is_empty() {
                    self.empty_strings.add(&string, place);
                }
                self.scalars.observe_string(&string, place, options);
            }
            Some(b'[' | b'{') if self.unstructured.is_some() => {}
            Some(b'[' | b'{') if depth > MAX_DEPTH => {
                self.unstructured = Some("it is nested too deeply")
            }
            Some(b'[') => {
                self.lists.add(json, place);
                let item = self.item.get_or_insert_default();
                for value in parse::<Vec<&RawValue>>(json)? {
                    item.observe(value.get(), depth + 1, observer)?;
                }
            }
            Some(b'{') => {
                self.objects.add(json, place);
                self.observe_members(&parse(json)?, depth, observer)?;
            }
            Some(_) => self.scalars.observe_json_number(json, place, options),
        }
        Ok(())
    }

    /// The columns of the records, which are this shape's members.
    pub fn plan_columns(&self, typing: &Typing) -> Result<Plan> {
        let plan = |(key, shape): (&String, &Shape)| {
            let plan = match typing.options.forced_type(key) {
                forced @ Some(_) => Plan::Scalar(typing.choose(key, &shape.scalars, forced)?),
                None => shape.plan(key, typing)?,
            };
            Ok((key.clone(), plan))
        };
        Ok(Plan::Struct(self.members.iter().map(plan).collect::<Result<_>>()?))
    }

    fn plan(&self, path: &str, typing: &Typing) -> Result<Plan> {
        let as_json = |reason: &str| {
            typing
                .console
                .note(format_args!("column {} is kept as JSON text: {reason}", excerpt(path)));
            Ok(Plan::Json)
        };
        let nested = [&self.lists, &self.objects].into_iter().find(|tally| tally.count > 0);
        let mixed = self.scalars.has_seen_any() || (self.lists.count > 0 && self.objects.count > 0);
        match (self.unstructured, nested, &self.item) {
            (Some(reason), ..) => as_json(reason),
            (_, Some(nested), _) if mixed => {
                as_json(&format!("{} stands among values of another kind", nested.example))
            }
            (_, Some(_), Some(item)) => {
                Ok(Plan::List(Box::new(item.plan(&format!("{path}[]"), typing)?)))
            }
            (_, Some(_), None) if self.members.is_empty() => as_json("its objects are all empty"),
            (_, Some(_), None) => {
                let plan = |(key, shape): (&String, &Shape)| {
                    Ok((key.clone(), shape.plan(&format!("{path}.{key}"), typing)?))
                };
                Ok(Plan::Struct(self.members.iter().map(plan).collect::<Result<_>>()?))
            }
            (_, None, _)
                if self.bare.count > 0
                    && self.lookalikes.count > 0
                    && typing.is_text(path, &self.scalars)? =>
            {
                as_json(&format!(
                    "{} is in quotes, and {} is not",
                    self.lookalikes.example, self.bare.example
                ))
            }
            (_, None, _) if self.has_number_words && self.bare.count == 0 => {
                Ok(Plan::Scalar(Reading::text()))
            }
            (_, None, _) => {
                let text = self.scalars.tally(Kind::Text);
                if text.count * 2 > self.scalars.values() && self.quoted_numbers >= text.count {
                    let (path, first) = (excerpt(path), &text.example);
                    typing.console.note(format_args!(
                        "column {path} stays text: {first} is in quotes (--type overrides)"
                    ));
                }
                let reading = typing.choose(path, &self.scalars, None)?;
                let (change, tally) = match reading.data_type {
                    DataType::Utf8 => ("read as text", &self.bare),
                    _ => ("read as missing", &self.empty_strings),
                };
                if tally.count > 0 {
                    let (path, values, first) =
                        (excerpt(path), counted(tally.count, "value"), &tally.example);
                    typing
                        .console
                        .note(format_args!("column {path}: {values} {change}, such as {first}"));
                }
                Ok(Plan::Scalar(reading))
            }
        }
    }
}
