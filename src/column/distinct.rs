//! Which entries of dictionaries are equal.

use arrow_array::make_array;
use arrow_data::ArrayData;
use arrow_row::{RowConverter, SortField};
use foldhash::HashMap;

/// The dictionary and the place where each distinct entry first comes, and for each dictionary,
/// which of those its entries are. There is at least one dictionary.
pub fn distinct_entries(dictionaries: &[ArrayData]) -> (Vec<(usize, usize)>, Vec<Vec<usize>>) {
    // Entries that Arrow cannot compare all count as distinct.
    let entry_type = dictionaries[0].data_type().clone();
    let converter = RowConverter::new(vec![SortField::new(entry_type)]).ok();
    let mut known: HashMap<Box<[u8]>, usize> = HashMap::default();
    let (mut distinct, mut numbers) = (Vec::new(), Vec::new());
    for (part, dictionary) in dictionaries.iter().enumerate() {
        let rows = converter.as_ref().and_then(|converter| {
            converter.convert_columns(&[make_array(dictionary.clone())]).ok()
        });
        let number = |at: usize| {
            let mut add = || {
                distinct.push((part, at));
                distinct.len() - 1
            };
            match &rows {
                Some(rows) => *known.entry(rows.row(at).data().into()).or_insert_with(add),
                None => add(),
            }
        };
        numbers.push((0..dictionary.len()).map(number).collect());
    }
    (distinct, numbers)
}
