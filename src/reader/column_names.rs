//! Finds columns by name.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use foldhash::HashMap;
use once_cell::race::OnceBox;

use crate::error::{Error, Result};

/// A hash table of the names costs about as much as so many linear searches.
const LINEAR_SEARCHES: usize = 16;

/// Searches one list of columns. A few names are found by going through the list, which spares a
/// wide table the work of hashing them all. Many are found in a hash table, in linear time overall.
#[derive(Default)]
pub struct ColumnNames {
    searches: AtomicUsize,
    /// `None` for a name that several columns have.
    hashed: OnceBox<HashMap<Box<[u8]>, Option<usize>>>,
}

impl ColumnNames {
    /// The number of the one column that has this name. `columns` has names with their numbers,
    /// and must be the same in each call. `is_same` tells whether two numbers mean one column.
    pub fn find<'a>(
        &self,
        name: &str,
        columns: impl Iterator<Item = (&'a [u8], usize)> + Clone,
        is_same: impl Fn(usize, usize) -> bool,
    ) -> Result<usize> {
        let sole = |first: Option<usize>, other| first.filter(|&first| is_same(first, other));
        let hash_all = || {
            let mut hashed = HashMap::default();
            for (name, number) in columns.clone() {
                let first = hashed.entry(name.into()).or_insert(Some(number));
                *first = sole(*first, number);
            }
            Box::new(hashed)
        };
        let is_hashed =
            self.hashed.get().is_some() || self.searches.fetch_add(1, Relaxed) >= LINEAR_SEARCHES;
        let found = if is_hashed {
            self.hashed.get_or_init(hash_all).get(name.as_bytes()).copied()
        } else {
            let mut numbers = columns.clone().filter(|it| it.0 == name.as_bytes()).map(|it| it.1);
            numbers.next().map(|first| numbers.fold(Some(first), sole))
        };
        let names = columns.map(|column| String::from_utf8_lossy(column.0));
        found.ok_or_else(|| Error::unknown_column(name, names))?.ok_or_else(|| {
            Error::InvalidInput(format!("several columns are called {name:?}: give its number"))
        })
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn finding_all_names_looks_at_each_a_bounded_number_of_times() {
        let all = Vec::from_iter((0..5000).map(|number| format!("c{number}")));
        let (names, seen) = (ColumnNames::default(), Cell::new(0));
        let columns = all.iter().map(String::as_bytes).zip(0..);
        let columns = columns.inspect(|_| seen.set(seen.get() + 1));
        for (number, name) in all.iter().enumerate() {
            assert_eq!(names.find(name, columns.clone(), |a, b| a == b).unwrap(), number);
        }
        assert_eq!(seen.get(), (LINEAR_SEARCHES + 1) * all.len());
    }

    #[test]
    fn the_hash_table_answers_as_the_linear_search_does() {
        let columns = [("city", 4), ("twin", 1), ("city", 4), ("twin", 2), ("twin", 1)];
        let columns = columns.iter().map(|&(name, number)| (name.as_bytes(), number));
        let names = ColumnNames::default();
        let find = |name| names.find(name, columns.clone(), |a, b| a == b);
        for _ in 0..LINEAR_SEARCHES {
            assert_eq!(find("city").unwrap(), 4);
            assert!(find("twin").unwrap_err().to_string().starts_with("several columns"));
            assert!(find("citty").unwrap_err().to_string().ends_with("did you mean \"city\"?"));
        }
        assert!(names.hashed.get().is_some());
    }
}
