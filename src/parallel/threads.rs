//! Divides a loop among threads, each with its own scratch space, without allocating.
//!
//! The items of the loop, the data that they write and the workers are halved together, until one worker is left.

use std::ops::Range;

use arrayvec::ArrayVec;
use ndarray::{ArrayViewMut2, Axis};

/// The stack of each thread that sets up a problem. Expressions are walked by recursion, as deep as the parser allows.
pub(crate) const STACK_BYTES: usize = 16 << 20;

/// Waking a thread costs about as much as a pass over this many `f64` values.
const MIN_VALUES_PER_THREAD: usize = 16_384;

/// The number of threads that are worth using for a pass over `value_count` values. Outside a thread pool it is one.
pub(crate) fn useful_thread_count(value_count: usize) -> usize {
    if value_count < 2 * MIN_VALUES_PER_THREAD || rayon::current_thread_index().is_none() {
        return 1;
    }
    rayon::current_num_threads().min(value_count / MIN_VALUES_PER_THREAD)
}

/// Data in which each item of a loop has a part of its own.
pub(crate) trait Divisible: Send + Sized {
    /// Splits the data into the part of the first `item_count` items and the part of the others.
    fn divide(self, item_count: usize) -> (Self, Self);
}

/// A slice in which each item has `len_per_item` consecutive values. The slice may end before the items do.
pub(crate) struct DivisibleSlice<'a> {
    pub values: &'a mut [f64],
    pub len_per_item: usize,
}

impl DivisibleSlice<'_> {
    pub fn item(&mut self, index: usize) -> &mut [f64] {
        &mut self.values[index * self.len_per_item..][..self.len_per_item]
    }
}

impl Divisible for DivisibleSlice<'_> {
    fn divide(self, item_count: usize) -> (Self, Self) {
        let Self { values, len_per_item } = self;
        let (left, right) = values.split_at_mut((item_count * len_per_item).min(values.len()));
        (Self { values: left, len_per_item }, Self { values: right, len_per_item })
    }
}

/// A matrix in which each item has `columns_per_item` consecutive columns. The matrix may end before the items do.
pub(crate) struct DivisibleMatrix<'a> {
    pub matrix: ArrayViewMut2<'a, f64>,
    pub columns_per_item: usize,
}

impl Divisible for DivisibleMatrix<'_> {
    fn divide(self, item_count: usize) -> (Self, Self) {
        let Self { matrix, columns_per_item } = self;
        let left_columns = (item_count * columns_per_item).min(matrix.ncols());
        let (left, right) = matrix.split_at(Axis(1), left_columns);
        (Self { matrix: left, columns_per_item }, Self { matrix: right, columns_per_item })
    }
}

impl<A: Divisible, B: Divisible> Divisible for (A, B) {
    fn divide(self, item_count: usize) -> (Self, Self) {
        let (first, second) = self;
        let (first_left, first_right) = first.divide(item_count);
        let (second_left, second_right) = second.divide(item_count);
        ((first_left, second_left), (first_right, second_right))
    }
}

impl<D: Divisible, const N: usize> Divisible for [D; N] {
    fn divide(self, item_count: usize) -> (Self, Self) {
        let mut rights = ArrayVec::<D, N>::new();
        let lefts = self.map(|part| {
            let (left, right) = part.divide(item_count);
            rights.push(right);
            left
        });
        let Ok(rights) = rights.into_inner() else { unreachable!("each part has been divided") };
        (lefts, rights)
    }
}

/// Calls `work` once for each worker, with a contiguous range of `items` and the part of `data` that belongs to them.
///
/// A worker is the scratch space of one thread, and there must be at least one. Spare workers stay idle.
#[inline(always)]
pub(crate) fn run_on_threads<W: Send, D: Divisible>(
    workers: &mut [W],
    items: Range<usize>,
    data: D,
    work: &(impl Fn(&mut W, Range<usize>, D) + Sync),
) {
    let worker_count = workers.len().min(items.len());
    if worker_count <= 1 {
        work(&mut workers[0], items, data);
    } else {
        fork(&mut workers[..worker_count], items, data, work);
    }
}

/// Halves the workers, shares out the items in proportion, and runs the two halves side by side.
fn fork<W: Send, D: Divisible>(
    workers: &mut [W],
    items: Range<usize>,
    data: D,
    work: &(impl Fn(&mut W, Range<usize>, D) + Sync),
) {
    let worker_count = workers.len();
    let (left_workers, right_workers) = workers.split_at_mut(worker_count / 2);
    let left_item_count = items.len() * left_workers.len() / worker_count;
    let (left_data, right_data) = data.divide(left_item_count);
    let middle = items.start + left_item_count;
    rayon::join(
        || run_on_threads(left_workers, items.start..middle, left_data, work),
        || run_on_threads(right_workers, middle..items.end, right_data, work),
    );
}
