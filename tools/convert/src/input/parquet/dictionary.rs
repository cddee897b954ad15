//! Columns that were Arrow dictionaries. Parquet keeps their values, but seldom their order.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::{Array, ArrayRef, AsArray, DictionaryArray, Int32Array, UInt32Array};
use arrow::compute::{cast, take};
use arrow::datatypes::{DataType, Field, Int32Type};
use arrow::row::{RowConverter, SortField};
use parquet::basic::Encoding;
use vlcc::internal::{adapt, enum_categories};

use super::footer::{Footer, values_of};

pub struct Dictionary {
    keys: DataType,
    /// The most entries in a batch so far.
    entries: usize,
    order: Order,
}

enum Order {
    None,
    /// The dictionary pages have it, if they are all the same. Here is the first.
    Pages(Option<ArrayRef>),
    /// Polars lists the categories in the field's metadata.
    Listed(ArrayRef),
    Lost,
}

impl Dictionary {
    /// `None` unless the column was a dictionary.
    pub fn new(declared: &Field, footer: &Footer, column: usize) -> Option<Self> {
        use DataType::*;
        let Dictionary(keys, values) = declared.data_type() else { return None };
        // Only this writer copies Arrow's dictionary to the page, and only for these types.
        let is_copied =
            footer.original.created_by().is_some_and(|name| name.starts_with("parquet-cpp"))
                && matches!(**values, Utf8 | LargeUtf8 | Binary | LargeBinary);
        let groups =
            footer.metadata.metadata().row_groups().iter().filter(|group| group.num_rows() > 0);
        let is_used =
            groups.map(|group| group.column(column).page_encoding_stats_mask()).all(|mask| {
                mask.is_some_and(|it| {
                    it.is_only(Encoding::RLE_DICTIONARY) || it.is_only(Encoding::PLAIN_DICTIONARY)
                })
            });
        let order = match enum_categories(declared) {
            _ if declared.dict_is_ordered() != Some(true) => Order::None,
            _ if is_copied && is_used => Order::Pages(None),
            Some(categories) if values.is_string() => Order::Listed(categories),
            _ => Order::Lost,
        };
        Some(Self { keys: keys.as_ref().clone(), entries: 0, order })
    }

    pub fn is_ordered(&self) -> bool {
        matches!(self.order, Order::Pages(_) | Order::Listed(_))
    }

    pub fn is_open(&self) -> bool {
        self.is_ordered() || self.keys.primitive_width() < Some(4)
    }

    pub fn observe(&mut self, array: &ArrayRef) -> Result<()> {
        let packed = pack(array)?;
        let entries = packed.values();
        self.entries = self.entries.max(entries.len());
        match &mut self.order {
            Order::Pages(_) if entries.is_empty() => {}
            Order::Pages(first @ None) => *first = Some(entries.clone()),
            Order::Pages(Some(first)) if Arc::ptr_eq(first, entries) || first == entries => {}
            Order::Listed(categories) if recode(&packed, categories).is_ok() => {
                self.entries = self.entries.max(categories.len());
            }
            Order::None => {}
            _ => self.order = Order::Lost,
        }
        Ok(())
    }

    /// The field of a dictionary of these values.
    pub fn settle(&self, values: Field, note: impl Fn(&str)) -> Field {
        if matches!(self.order, Order::Lost) {
            note("the file does not hold the order of its categories, so they are not ordered");
        }
        // Row groups are written from many batches, whose dictionaries add up.
        let bits = self.keys.primitive_width().unwrap_or(4).min(4) * 8;
        let fits = self.entries as u64 <= 1 << (bits - usize::from(self.keys.is_signed_integer()));
        let keys = if fits { self.keys.clone() } else { DataType::Int32 };
        let data_type = DataType::Dictionary(keys.into(), values.data_type().clone().into());
        values.with_data_type(data_type).with_dict_is_ordered(self.is_ordered())
    }

    pub fn decode(&self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let mut packed = pack(array)?;
        match &self.order {
            Order::Pages(Some(entries)) if packed.values().is_empty() => {
                packed = packed.with_values(entries.clone())
            }
            Order::Listed(categories) => {
                packed = recode(&packed, &cast(categories, values_of(to))?)?
            }
            _ => {}
        }
        Ok(adapt(&(Arc::new(packed) as ArrayRef), to)?)
    }
}

/// The array as a dictionary, unless it is one.
fn pack(array: &ArrayRef) -> Result<DictionaryArray<Int32Type>> {
    if let Some(dictionary) = array.as_dictionary_opt() {
        return Ok(dictionary.clone());
    }
    let converter = RowConverter::new(vec![SortField::new(array.data_type().clone())])?;
    let rows = converter.convert_columns(std::slice::from_ref(array))?;
    let (mut known, mut firsts, nulls) = (HashMap::new(), Vec::new(), array.logical_nulls());
    let key = |at: usize| {
        nulls.as_ref().is_none_or(|nulls| nulls.is_valid(at)).then(|| {
            *known.entry(rows.row(at)).or_insert_with(|| {
                firsts.push(at as u32);
                firsts.len() as i32 - 1
            })
        })
    };
    let keys: Int32Array = (0..array.len()).map(key).collect();
    Ok(DictionaryArray::try_new(keys, take(array, &UInt32Array::from(firsts), None)?)?)
}

/// The same texts, as keys into `categories`.
fn recode(
    array: &DictionaryArray<Int32Type>,
    categories: &ArrayRef,
) -> Result<DictionaryArray<Int32Type>> {
    let (old, new) =
        (cast(array.values(), &DataType::LargeUtf8)?, cast(categories, &DataType::LargeUtf8)?);
    let places: HashMap<_, _> = new.as_string::<i64>().iter().zip(0..).collect();
    let places: Vec<_> = old.as_string::<i64>().iter().map(|text| places.get(&text)).collect();
    let key =
        |key: i32| places[key as usize].copied().context("a value is not among its categories");
    Ok(DictionaryArray::try_new(array.keys().try_unary(key)?, categories.clone())?)
}
