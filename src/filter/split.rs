//! Cuts a filter into parts that each have their columns in one place.

use super::{Condition, Filter, Join};

pub enum Split<K> {
    /// Every column of the filter has this key.
    Whole(K, Filter),
    All(Vec<Self>),
    Any(Vec<Self>),
}

impl Filter {
    /// The name in each test, repeats included.
    pub(crate) fn names(&self) -> Vec<&str> {
        let (mut names, mut left) = (Vec::new(), vec![&self.condition]);
        while let Some(condition) = left.pop() {
            match condition {
                Condition::Test { column, .. } => names.push(column.as_str()),
                Condition::Join(_, parts) => left.extend(parts),
                Condition::TooDeep => {}
            }
        }
        names
    }

    /// Keeps together the tests whose names have the same key. The filter must not be too deep.
    pub(crate) fn split<K: PartialEq>(&self, key: &impl Fn(&str) -> K) -> Split<K> {
        let (join, parts) = match &self.condition {
            Condition::Test { column, .. } => return Split::Whole(key(column), self.clone()),
            Condition::Join(join, parts) => (*join, parts),
            Condition::TooDeep => return Split::Any(Vec::new()),
        };
        let (mut wholes, mut splits) = (Vec::<(K, Self)>::new(), Vec::new());
        for part in parts {
            match (Self { condition: part.clone(), depth: 0 }).split(key) {
                Split::Whole(key, filter) => {
                    let known = wholes.iter().position(|(other, _)| *other == key);
                    let earlier = known.map(|at| wholes.swap_remove(at).1);
                    wholes.push((
                        key,
                        match earlier {
                            Some(earlier) => earlier.join(join, filter),
                            None => filter,
                        },
                    ));
                }
                mixed => splits.push(mixed),
            }
        }
        splits.extend(wholes.into_iter().map(|(key, filter)| Split::Whole(key, filter)));
        match (splits.len(), join) {
            (1, _) => splits.swap_remove(0),
            (_, Join::And) => Split::All(splits),
            (_, Join::Or) => Split::Any(splits),
        }
    }
}
