//! What the JSON values at one place have shown so far.

use anyhow::{Context, Result, bail};
use arrow::datatypes::{DataType, Field};
use indexmap::IndexMap;
use vlcc::internal::children;

use super::value::{Json, JsonKind, NON_FINITE};
use crate::console::excerpt;
use crate::import::Options;
use crate::import::evidence::{Evidence, Kind, Place, Tally};
use crate::import::wanted::Wanted;

/// Values nested deeper than this are kept as JSON.
const MAX_DEPTH: usize = 16;
/// Inner objects with more different keys than this use them as data, and are kept as JSON.
const MAX_INNER_KEYS: usize = 1000;
/// Keys at all levels together, which bounds the memory.
const MAX_KEYS: usize = 100_000;

/// What all shapes of an import share.
pub struct Observer<'a> {
    pub options: &'a Options,
    pub place: Place<'a>,
    keys: usize,
    /// Numbers the objects, so that a key can tell that it came twice in one.
    objects: u64,
}

impl<'a> Observer<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, place: Place { file: None, line: 0 }, keys: 0, objects: 0 }
    }
}

#[derive(Default)]
pub struct Shape {
    pub wanted: Option<Wanted>,
    /// How often a value stood here, even if it was null.
    pub given: u64,
    pub numbers: Tally,
    pub booleans: Tally,
    pub strings: Tally,
    /// Strings such as `"NaN"`, which is how floats that are not finite are exported.
    pub number_words: Tally,
    /// Whether a bare number was not a whole one.
    pub has_floats: bool,
    pub quoted_numbers: u64,
    pub lists: Tally,
    pub objects: Tally,
    pub scalars: Evidence,
    /// The items of lists, or the values of a map.
    pub item: Option<Box<Shape>>,
    pub members: IndexMap<String, Shape>,
    /// Why the values are kept as JSON, once that is sure.
    pub irregular: Option<&'static str>,
    last_seen_in: u64,
}

impl Shape {
    pub fn new(wanted: Option<Wanted>) -> Self {
        let mut shape = Self { scalars: Evidence::new(wanted.as_ref()), ..Self::default() };
        if let Some(wanted) = &wanted {
            let inner = |field: &Field| Self::new(wanted.inner(&field.clone().into()));
            match (wanted.value_type(), &children(wanted.value_type())[..]) {
                (DataType::Struct(_), members) => {
                    let member = |field: &&Field| (field.name().clone(), inner(field));
                    shape.members = members.iter().map(member).collect();
                }
                (DataType::Map(..), [entries]) => {
                    shape.item = children(entries.data_type()).last().map(|it| inner(it).into());
                }
                (_, [item]) if wanted.holds_json() => shape.item = Some(inner(item).into()),
                _ => {}
            }
        }
        Self { wanted, ..shape }
    }

    /// The values that were not null.
    pub fn count(&self) -> u64 {
        self.kinds().map(|tally| tally.count).sum()
    }

    /// A tally for each kind of value that was seen.
    pub fn kinds(&self) -> impl Iterator<Item = &Tally> {
        let kinds = [&self.numbers, &self.booleans, &self.strings, &self.lists, &self.objects];
        kinds.into_iter().chain([&self.number_words]).filter(|tally| tally.count > 0)
    }

    /// A whole row, whose members are the columns.
    pub fn observe_record(&mut self, record: Json, observer: &mut Observer) -> Result<()> {
        self.objects.count += 1;
        self.observe_members(record, 0, observer)
    }

    pub fn observe(&mut self, json: Json, depth: usize, observer: &mut Observer) -> Result<()> {
        let (place, options, text) = (observer.place, observer.options, json.text());
        self.given += 1;
        match json.kind() {
            JsonKind::Null => {}
            JsonKind::Boolean => {
                self.booleans.add(text, place);
                self.scalars.add(Kind::Boolean, text, place);
            }
            JsonKind::Number => {
                self.numbers.add(text, place);
                self.has_floats |= text.contains(['.', 'e', 'E', 'N', 'I']);
                self.scalars.observe_json_number(text, place, options);
            }
            JsonKind::String => match &*json.string()? {
                word if options.is_named_null(word.trim()) => {}
                word if NON_FINITE.contains(&word) => {
                    self.number_words.add(word, place);
                    self.scalars.observe_json_number(word, place, options);
                }
                string => {
                    self.strings.add(string, place);
                    self.quoted_numbers += u64::from(string.parse::<f64>().is_ok());
                    self.scalars.observe_string(string, place, options);
                }
            },
            kind @ (JsonKind::Array | JsonKind::Object) => {
                let is_list = kind == JsonKind::Array;
                if is_list { &mut self.lists } else { &mut self.objects }.add(text, place);
                let wanted = self.wanted.as_ref().map(Wanted::value_type);
                if wanted.is_none() && depth > MAX_DEPTH {
                    self.irregular = Some("it is nested too deeply");
                }
                if self.irregular.is_some() || wanted.is_some_and(|it| !it.is_nested()) {
                    return Ok(());
                }
                if !is_list && !matches!(wanted, Some(DataType::Map(..))) {
                    return self.observe_members(json, depth, observer);
                }
                let item = self.item.get_or_insert_default();
                json.for_each(|_, value| item.observe(value, depth + 1, observer))?;
            }
        }
        Ok(())
    }

    fn observe_members(&mut self, json: Json, depth: usize, observer: &mut Observer) -> Result<()> {
        observer.objects += 1;
        let object = observer.objects;
        let may_be_json = depth > 0 && self.wanted.is_none();
        json.for_each(|key, value| {
            let is_full = observer.keys >= MAX_KEYS;
            let index = match self.members.get_index_of(key) {
                Some(index) => index,
                None if self.irregular.is_some() => return Ok(()),
                None if may_be_json && (is_full || self.members.len() == MAX_INNER_KEYS) => {
                    observer.keys = observer.keys.saturating_sub(self.key_count());
                    (self.members, self.item) = Default::default();
                    self.irregular = Some("its objects have too many different keys");
                    return Ok(());
                }
                // Columns have a limit of their own, so that inner keys cannot crowd them out.
                None if self.members.len() >= MAX_KEYS => {
                    bail!("the objects have more than {MAX_KEYS} different keys")
                }
                None => {
                    observer.keys += 1;
                    let wanted = (depth == 0).then(|| observer.options.wanted(key)).flatten();
                    self.members.insert_full(key.to_owned(), Self::new(wanted)).0
                }
            };
            let member = &mut self.members[index];
            if std::mem::replace(&mut member.last_seen_in, object) == object {
                bail!("the key {} comes twice in one object", excerpt(key));
            }
            let observed = member.observe(value, depth + 1, observer);
            observed.with_context(|| format!("key {}", excerpt(key)))
        })?;
        Ok(())
    }

    /// The keys at all levels beneath.
    fn key_count(&self) -> usize {
        let inner = self.members.values().chain(self.item.as_deref());
        self.members.len() + inner.map(Self::key_count).sum::<usize>()
    }
}
