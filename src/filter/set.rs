//! Sets of ordered values, held as the places where membership changes.

use std::ops::Not;

#[derive(Clone, Debug)]
pub struct Set<T> {
    /// Whether the values below the first cut are members.
    starts_inside: bool,
    /// In rising order. Each is the first value of a stretch that is unlike the one before.
    cuts: Vec<T>,
}

/// Where a cut falls among the values of another type.
pub enum Place<T> {
    BelowAll,
    At(T),
    AboveAll,
}

impl<T: Ord> Set<T> {
    /// Everything or nothing.
    pub fn uniform(inside: bool) -> Self {
        Self { starts_inside: inside, cuts: Vec::new() }
    }

    /// The values from `start` up to but not including `end`; `None` is no limit.
    pub fn between(start: Option<T>, end: Option<T>) -> Self {
        let mut set = Self::uniform(start.is_none());
        start.into_iter().chain(end).for_each(|cut| set.cut(cut));
        set
    }

    /// Changes membership from `at` on, which is not below any earlier cut.
    pub fn cut(&mut self, at: T) {
        if self.cuts.pop_if(|last| *last == at).is_none() {
            self.cuts.push(at);
        }
    }

    pub fn union(sets: impl Iterator<Item = Self>) -> Self {
        let (mut covering, mut changes) = (0isize, Vec::new());
        for set in sets {
            covering += isize::from(set.starts_inside);
            let steps = [1, -1].into_iter().cycle().skip(set.starts_inside.into());
            changes.extend(set.cuts.into_iter().zip(steps));
        }
        changes.sort_unstable();
        let mut union = Self::uniform(covering > 0);
        for (at, step) in changes {
            if (covering > 0) != (covering + step > 0) {
                union.cut(at);
            }
            covering += step;
        }
        union
    }

    /// The same set in another type. `place` must keep the order.
    pub fn map<U: Ord>(&self, place: impl FnMut(&T) -> Place<U>) -> Set<U> {
        self.with_places(self.cuts.iter().map(place))
    }

    /// [`Self::map`], given the place of each cut.
    pub fn with_places<U: Ord>(&self, places: impl IntoIterator<Item = Place<U>>) -> Set<U> {
        let mut set = Set::uniform(self.starts_inside);
        for place in places {
            match place {
                Place::BelowAll => set.starts_inside = !set.starts_inside,
                Place::At(at) => set.cut(at),
                Place::AboveAll => {}
            }
        }
        set
    }

    pub fn cuts(&self) -> &[T] {
        &self.cuts
    }

    /// Whether a value is a member, given a test for the cuts that it has reached.
    #[inline(always)]
    pub fn holds(&self, has_reached: impl FnMut(&T) -> bool) -> bool {
        self.starts_inside ^ (self.cuts.partition_point(has_reached) % 2 == 1)
    }

    /// The answer for all values between two bounds, if it is the same for all. The bounds are
    /// given as tests for the cuts that they have reached.
    pub fn holds_throughout(
        &self,
        least: impl FnMut(&T) -> bool,
        greatest: impl FnOnce(&T) -> bool,
    ) -> Option<bool> {
        let reached = self.cuts.partition_point(least);
        let is_cut = self.cuts.get(reached).is_some_and(greatest);
        (!is_cut).then_some(self.starts_inside ^ (reached % 2 == 1))
    }

    pub fn holds_between(&self, [least, greatest]: [T; 2]) -> Option<bool> {
        self.holds_throughout(|cut| *cut <= least, |cut| *cut <= greatest)
    }

    /// The answer for every value, if it is the same for all.
    pub fn holds_everywhere(&self) -> Option<bool> {
        self.cuts.is_empty().then_some(self.starts_inside)
    }
}

impl<T> Not for Set<T> {
    type Output = Self;

    fn not(self) -> Self {
        Self { starts_inside: !self.starts_inside, ..self }
    }
}
