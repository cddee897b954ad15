//! Which columns are parents and which are dependents. None is both, anywhere in a file.

use super::{Pair, Place};

/// A stream tries at most so many parents.
const TRIES: usize = 2;
/// Each round of changes gains, and few gain anything after the first two.
const ROUNDS: usize = 4;

pub struct Roles {
    /// For each column, the parents that its chunks have named so far.
    parents: Vec<Vec<Place>>,
    is_parent: Vec<bool>,
}

impl Roles {
    pub fn new(columns: usize) -> Self {
        Self { parents: vec![Vec::new(); columns], is_parent: vec![false; columns] }
    }

    pub fn parents_of(&self, column: usize) -> &[Place] {
        &self.parents[column]
    }

    pub fn allows(&self, child: Place, parent: Place) -> bool {
        child.0 != parent.0 && !self.is_parent[child.0] && self.parents[parent.0].is_empty()
    }

    /// Notes that a chunk of `column` depends on `parent`, and gives that one's number.
    pub fn note(&mut self, column: usize, parent: Place) -> usize {
        self.is_parent[parent.0] = true;
        let known = &mut self.parents[column];
        known.iter().position(|&other| other == parent).unwrap_or_else(|| {
            known.push(parent);
            known.len() - 1
        })
    }

    /// Those of the pairs that can be used together and gain most, by child and the best first.
    pub fn choose<R>(&self, mut pairs: Vec<Pair<R>>) -> Vec<Pair<R>> {
        pairs.sort_by(|a, b| {
            a.child.cmp(&b.child).then(b.gain.total_cmp(&a.gain)).then(a.parent.cmp(&b.parent))
        });
        let is_parent = Division::new(&pairs, self.is_parent.len()).improved();
        let mut last = (None, 0);
        pairs.retain(|pair| {
            let is_used = is_parent[pair.parent.0] && !is_parent[pair.child.0];
            if is_used {
                last = (Some(pair.child), if last.0 == Some(pair.child) { last.1 + 1 } else { 1 });
            }
            is_used && last.1 <= TRIES
        });
        pairs
    }
}

/// A choice of parents, which is changed a column or two at a time.
struct Division<'a, R> {
    /// The pairs of each child, the best first.
    children: Vec<&'a [Pair<R>]>,
    /// For each column, the children whose gain its role bears on.
    affected: Vec<Vec<usize>>,
    is_parent: Vec<bool>,
}

impl<'a, R> Division<'a, R> {
    fn new(pairs: &'a [Pair<R>], columns: usize) -> Self {
        let children: Vec<_> = pairs.chunk_by(|a, b| a.child == b.child).collect();
        let mut affected = vec![Vec::new(); columns];
        for (child, pairs) in children.iter().enumerate() {
            for column in pairs.iter().flat_map(|pair| [pair.child.0, pair.parent.0]) {
                if affected[column].last() != Some(&child) {
                    affected[column].push(child);
                }
            }
        }
        Self { children, affected, is_parent: vec![false; columns] }
    }

    fn gain_around(&self, column: usize) -> f32 {
        let gain = |&child: &usize| {
            let pairs = self.children[child];
            let best = pairs.iter().find(|pair| self.is_parent[pair.parent.0]);
            best.filter(|pair| !self.is_parent[pair.child.0]).map_or(0.0, |pair| pair.gain)
        };
        self.affected[column].iter().map(gain).sum()
    }

    /// Changes a column's role, and returns what that gains.
    fn flip(&mut self, column: usize) -> f32 {
        let before = self.gain_around(column);
        self.is_parent[column] ^= true;
        self.gain_around(column) - before
    }

    /// Changes the roles of these columns, if that gains.
    fn try_flipping(&mut self, columns: &[usize]) -> bool {
        let gains = columns.iter().map(|&column| self.flip(column)).sum::<f32>() > 1e-3;
        columns.iter().for_each(|&column| self.is_parent[column] ^= !gains);
        gains
    }

    fn improved(mut self) -> Vec<bool> {
        let mut order: Vec<(f32, usize)> = Vec::new();
        for column in 0..self.is_parent.len() {
            order.push((self.flip(column), column));
            self.is_parent[column] = false;
        }
        order.retain(|column| column.0 > 0.0);
        order.sort_by(|a, b| b.0.total_cmp(&a.0));
        for _ in 0..ROUNDS {
            let mut has_changed = false;
            for &(_, column) in &order {
                has_changed |= self.try_flipping(&[column]);
            }
            // A dependent may be a better parent than its own.
            for pair in self.children.clone().into_iter().flatten() {
                if self.is_parent[pair.parent.0] && !self.is_parent[pair.child.0] {
                    has_changed |= self.try_flipping(&[pair.parent.0, pair.child.0]);
                }
            }
            if !has_changed {
                break;
            }
        }
        self.is_parent
    }
}
