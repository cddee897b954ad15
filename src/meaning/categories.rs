//! Ordered dictionaries: where a table has them, and the order that several have in common.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use arrow_array::{Array, ArrayRef, make_array};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, Fields};
use arrow_select::interleave::interleave;

use crate::column::distinct_entries;
use crate::nested::children;

/// An ordered dictionary, at any depth of a table.
pub struct OrderedField<'a> {
    pub column: usize,
    /// The number of the child to follow at each level beneath the column.
    pub path: Vec<usize>,
    /// The struct members on that path, which files may have in another order.
    pub members: Vec<String>,
    pub field: &'a Field,
    pub keys: &'a DataType,
    pub values: &'a DataType,
}

pub fn ordered_fields(fields: &Fields) -> Vec<OrderedField<'_>> {
    fn walk<'a>(field: &'a Field, column: usize, in_map: bool) -> Vec<OrderedField<'a>> {
        let data_type = field.data_type();
        if let (DataType::Dictionary(keys, values), Some(true)) =
            (data_type, field.dict_is_ordered())
        {
            let (path, members) = Default::default();
            return vec![OrderedField { column, path, members, field, keys, values }];
        }
        let mut all = Vec::new();
        for (at, child) in children(data_type).into_iter().enumerate() {
            for mut found in walk(child, column, matches!(data_type, DataType::Map(..))) {
                found.path.insert(0, at);
                if matches!(data_type, DataType::Struct(_) | DataType::Union(..)) {
                    // A map's key and value go by their places, whatever they are called.
                    found.members.push(if in_map { at.to_string() } else { child.name().clone() });
                }
                all.push(found);
            }
        }
        all
    }
    fields.iter().enumerate().flat_map(|(column, field)| walk(field, column, false)).collect()
}

/// The entries of the dictionary that `path` leads to.
pub fn entries_at(column: &ArrayRef, path: &[usize]) -> ArrayData {
    let column = column.to_data();
    path.iter().fold(&column, |data, &child| &data.child_data()[child]).child_data()[0].clone()
}

/// Whether two dictionaries are known to have the same entries in the same order.
pub fn are_same(a: &ArrayData, b: &ArrayData) -> bool {
    // Arrow cannot compare all nested types.
    a.ptr_eq(b) || (a.child_data().is_empty() && a == b)
}

/// All entries of ordered dictionaries of one type, in the only order that agrees with each.
/// `None` if they conflict, or leave open which of two entries comes first.
pub fn common_categories(dictionaries: &[ArrayData]) -> Option<ArrayRef> {
    let (distinct, numbers) = distinct_entries(dictionaries);
    let order = common_order(distinct.len(), &numbers).filter(|order| order.is_the_only_one)?;
    let places = Vec::from_iter(order.entries.iter().map(|&entry| distinct[entry]));
    let arrays = Vec::from_iter(dictionaries.iter().cloned().map(make_array));
    interleave(&Vec::from_iter(arrays.iter().map(|array| array as &dyn Array)), &places).ok()
}

pub struct Order {
    pub entries: Vec<usize>,
    is_the_only_one: bool,
}

/// The numbers below `count`, in an order that agrees with each of `orders`, if there is one.
pub fn common_order(count: usize, orders: &[Vec<usize>]) -> Option<Order> {
    let (mut followers, mut waits_for) = (vec![Vec::new(); count], vec![0usize; count]);
    for pair in orders.iter().flat_map(|order| order.windows(2)).filter(|pair| pair[0] != pair[1]) {
        followers[pair[0]].push(pair[1]);
        waits_for[pair[1]] += 1;
    }
    let mut ready: BinaryHeap<_> =
        (0..count).filter(|&at| waits_for[at] == 0).map(Reverse).collect();
    let mut order = Order { entries: Vec::with_capacity(count), is_the_only_one: true };
    while let Some(Reverse(entry)) = ready.pop() {
        order.entries.push(entry);
        order.is_the_only_one &= ready.is_empty();
        for &follower in &followers[entry] {
            waits_for[follower] -= 1;
            if waits_for[follower] == 0 {
                ready.push(Reverse(follower));
            }
        }
    }
    (order.entries.len() == count).then_some(order)
}
