//! Chooses the type for a shape of JSON values. Only regular records, lists and columns of one kind
//! of scalar get a type of their own. All else is kept as it was written, as `arrow.json`.

use std::sync::Arc;

use anyhow::{Result, bail};
use arrow::datatypes::DataType;
use vlcc::internal::children;

use super::shape::Shape;
use crate::console::excerpt;
use crate::import::column::{Form, Plan};
use crate::import::evidence::Kind;
use crate::import::number::Mark;
use crate::import::typing::{Reading, Typing};
use crate::import::wanted::{Wanted, json_field};

/// A struct stores a null for each member that an object lacks, and for all where there is no
/// object. These say how many values it may store for each that the text has. Lists have the lower
/// bound, because one row may hold millions of items.
const MAX_PADDING: u64 = 100;
const MAX_PADDING_IN_LISTS: u64 = 8;

/// Where a shape's values go.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    name: &'a str,
    /// Such as `a.b[]`, for messages.
    path: &'a str,
    /// The length of the array, nulls included.
    slots: u64,
    /// The slots that lie in no null struct.
    visible: u64,
    in_list: bool,
}

impl<'a> Site<'a> {
    /// A column, which may always have nulls.
    pub fn column(name: &'a str, rows: u64) -> Self {
        Self { name, path: name, slots: rows, visible: u64::MAX, in_list: false }
    }
}

impl Shape {
    pub fn plan(&self, site: Site, typing: &Typing) -> Result<Plan> {
        let wanted = self.wanted.as_ref();
        let (data_type, form) = match wanted.map(Wanted::value_type) {
            Some(text) if wanted.is_some_and(Wanted::is_json) => (text.clone(), Form::Json),
            Some(nested) if wanted.is_some_and(Wanted::holds_json) => {
                self.plan_nested(nested, site, typing)?
            }
            Some(_) if wanted.is_some_and(|wanted| wanted.is_forced) => {
                scalar(typing.choose(site.path, &self.scalars, wanted)?)
            }
            _ => match self.irregularity(site) {
                Some(reason) => return self.plan_json(&reason, site, typing),
                None if self.lists.count > 0 && wanted.is_none() => {
                    self.plan_nested(&DataType::new_list(DataType::Null, true), site, typing)?
                }
                None if self.objects.count > 0 && wanted.is_none() => {
                    self.plan_struct(site, typing)?
                }
                None => self.plan_scalar(site, typing)?,
            },
        };
        Ok(Plan::new(
            site.name,
            data_type,
            form,
            wanted,
            (self.count(), self.count() < site.visible),
        ))
    }

    /// Why the values have to be kept as JSON.
    fn irregularity(&self, site: Site) -> Option<String> {
        // Words for numbers are one kind with strings, and with floats.
        let joins_words = self.number_words.count > 0
            && (self.strings.count > 0 || (self.numbers.count > 0 && self.has_number_words()));
        let kinds: Vec<_> = self.kinds().collect();
        if let [one, other, rest @ ..] = &kinds[..]
            && (!joins_words || !rest.is_empty())
        {
            return Some(format!("{} and {} are of different kinds", one.example, other.example));
        }
        if self.wanted.is_some() {
            let nested = [&self.lists, &self.objects].into_iter().find(|tally| tally.count > 0);
            return nested.map(|tally| format!("{} is nested", tally.example));
        }
        let too_long = self.scalars.numbers[Mark::Point as usize].data_type().err();
        let reason = match self.objects.count {
            0 => too_long.filter(|_| self.numbers.count > 0),
            _ => self.struct_size(site).err(),
        };
        self.irregular.or(reason).map(String::from)
    }

    /// Whether strings such as `"NaN"` stand for floats here.
    fn has_number_words(&self) -> bool {
        let wants_floats = self.wanted.as_ref().is_some_and(|it| it.value_type().is_floating());
        self.number_words.count > 0 && (self.has_floats || wants_floats)
    }

    /// If the objects are records: their struct's columns, and how many values the text gives those.
    fn struct_size(&self, site: Site) -> Result<(u64, u64), &'static str> {
        let (objects, keys) = (self.objects.count, self.members.len() as u64);
        let given = || self.members.values().map(|member| member.given);
        if keys == 0 {
            return Err("its objects are all empty");
        }
        // Records may have optional keys, but they share some, and most have most of them.
        if !given().any(|count| count * 10 >= objects * 9)
            || given().sum::<u64>() * 2 <= objects * keys
        {
            return Err("its objects have different keys");
        }
        let (mut columns, mut values) = (0, 0);
        for member in self.members.values() {
            let size = member.struct_size(site).ok().filter(|_| member.kinds().count() == 1);
            let (inner_columns, inner_values) = size.unwrap_or((1, member.given));
            (columns, values) = (columns + inner_columns, values + inner_values);
        }
        let most = if site.in_list { MAX_PADDING_IN_LISTS } else { MAX_PADDING };
        match site.slots.saturating_mul(columns) <= most * (site.slots + values) {
            true => Ok((columns, values)),
            false => Err("its objects are too rare for their many keys"),
        }
    }

    fn plan_json(&self, reason: &str, site: Site, typing: &Typing) -> Result<Plan> {
        let path = excerpt(site.path);
        // Strings in JSON text keep their quotes, so it must not merge with plain text.
        if let Some(existing) = self.wanted.as_ref().map(Wanted::value_type) {
            bail!("column {path} is {existing} in the folder, but {reason}; --type overrides");
        }
        typing.console.note(format_args!("column {path} is kept as JSON: {reason}"));
        Ok(Plan { field: Arc::new(json_field(site.name)), form: Form::Json })
    }

    /// A struct, a map or a list of the same kind as `like`.
    fn plan_nested(
        &self,
        like: &DataType,
        site: Site,
        typing: &Typing,
    ) -> Result<(DataType, Form)> {
        use DataType::*;
        let item = |name: &str| {
            let unseen = Self::default();
            let item = self.item.as_deref().unwrap_or(&unseen);
            let (path, slots) = (&format!("{}[]", site.path), item.given);
            item.plan(Site { name, path, slots, visible: slots, in_list: true }, typing)
        };
        if let Map(entries, _) = like
            && let [key, value] = children(entries.data_type())[..]
        {
            let reading = Reading { data_type: key.data_type().clone(), ..Reading::text() };
            if reading.data_type.is_nested() {
                bail!("column {} is a map whose keys JSON cannot write", excerpt(site.path));
            }
            let keys = Plan { field: Arc::new(key.clone()), form: Form::Scalar(reading) };
            let plans = [keys, item(value.name())?];
            let entries = entries.as_ref().clone().with_data_type(Struct(Plan::fields(&plans)));
            return Ok((Map(entries.into(), false), Form::Map(plans.into())));
        }
        let (false, [first]) = (matches!(like, Struct(_)), &children(like)[..]) else {
            return self.plan_struct(site, typing);
        };
        let item = item(first.name())?;
        let field = item.field.clone();
        let data_type = match like {
            LargeList(_) => LargeList(field),
            ListView(_) => ListView(field),
            LargeListView(_) => LargeListView(field),
            FixedSizeList(_, size) => FixedSizeList(field, *size),
            _ => List(field),
        };
        Ok((data_type, Form::List(item.into())))
    }

    fn plan_struct(&self, site: Site, typing: &Typing) -> Result<(DataType, Form)> {
        let plan = |(name, member): (&String, &Self)| {
            let path = &format!("{}.{name}", site.path);
            member.plan(Site { name, path, visible: self.objects.count, ..site }, typing)
        };
        let members: Vec<_> = self.members.iter().map(plan).collect::<Result<_>>()?;
        Ok((DataType::Struct(Plan::fields(&members)), Form::Struct(members)))
    }

    fn plan_scalar(&self, site: Site, typing: &Typing) -> Result<(DataType, Form)> {
        // Inside a column, only `Null` goes with whatever type a later file has there.
        if self.count() == 0 && self.wanted.is_none() && site.name != site.path {
            return Ok((DataType::Null, Form::Null));
        }
        // Numbers and booleans do not become text, or bytes, to fit a table.
        let is_bare = self.numbers.count + self.booleans.count > 0;
        let takes_bare = |it: &DataType| it.is_primitive() || *it == DataType::Boolean;
        let wanted = self.wanted.as_ref().filter(|it| !is_bare || takes_bare(it.value_type()));
        if self.number_words.count > 0 && !self.has_number_words() && wanted.is_none() {
            return Ok(scalar(Reading::text()));
        }
        let text = self.scalars.tally(Kind::Text);
        if wanted.is_none() && text.count * 2 > self.count() && self.quoted_numbers >= text.count {
            let (path, first) = (excerpt(site.path), &text.example);
            typing.console.note(format_args!(
                "column {path} stays text: {first} is in quotes (--type overrides)"
            ));
        }
        Ok(scalar(typing.choose(site.path, &self.scalars, wanted)?))
    }
}

fn scalar(reading: Reading) -> (DataType, Form) {
    (reading.data_type.clone(), Form::Scalar(reading))
}
