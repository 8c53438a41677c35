//! The processes that share one problem.

use std::ops::Range;

/// One process alone.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Team {}

impl Team {
    pub fn rank(self) -> usize {
        0
    }

    pub fn size(self) -> usize {
        1
    }

    /// The items of `count` that belong to `rank`.
    pub fn part(self, count: usize, rank: usize) -> Range<usize> {
        count * rank / self.size()..count * (rank + 1) / self.size()
    }

    pub fn own(self, count: usize) -> Range<usize> {
        self.part(count, self.rank())
    }

    /// Replaces each value by its combination over all ranks, in the order of the ranks.
    pub fn reduce(self, _values: &mut [f64], _combine: impl Fn(f64, f64) -> f64) {}

    pub fn sum(self, value: f64) -> f64 {
        let mut values = [value];
        self.reduce(&mut values, |a, b| a + b);
        values[0]
    }

    /// NaN wins.
    pub fn max(self, value: f64) -> f64 {
        let mut values = [value];
        self.reduce(&mut values, |a, b| if b > a || b.is_nan() { b } else { a });
        values[0]
    }

    pub fn any(self, flag: bool) -> bool {
        self.max(f64::from(flag)) > 0.0
    }
}
