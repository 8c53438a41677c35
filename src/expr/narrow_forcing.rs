//! The search for a feature of the forcing that is too narrow for a fixed step.
//!
//! Fixed steps end on jumps and kinks, so those need no search. Two kinds of feature remain: a smooth pulse or
//! oscillation, and a curved piece between two breakpoints that lie close together.

use super::breakpoints::{Breakpoint, smooth_ranges};
use super::features::FeatureLocator;
use super::graph::Graph;
use super::interval::{Interval, IntervalProgram};
use super::node::Id;
use super::uses::Uses;

/// The pieces that the locator reviews grow by this factor. It is small, since a failed review is costly.
const PIECE_GROWTH: f64 = 1.25;
/// The search ends after this many reviews, which cover some 10^5 periods of a forcing.
const MAX_REVIEWS: usize = 300_000;
/// A piece is curved if a function leaves its chord by more than this share of its modulus.
const MAX_DEPARTURE_FROM_CHORD: f64 = 0.1;
/// That is measured at this fraction of the piece. A whole wave would meet its chord in the middle.
const CHORD_FRACTION: f64 = 0.37;

/// What [`Graph::first_narrow_feature`] looks for.
pub(crate) struct NarrowFeatureSearch<'a> {
    /// A feature is narrow below this width.
    pub width: f64,
    pub start: f64,
    pub end: f64,
    /// The jumps and kinks of the forcing.
    pub breakpoints: &'a [Breakpoint],
    /// The interval of each coordinate.
    pub axes: &'a [[f64; 2]],
}

impl Graph {
    /// A time at which a given function in `roots` has a narrow feature, if there is one.
    pub fn first_narrow_feature(&mut self, roots: &[Id], search: &NarrowFeatureSearch) -> Option<f64> {
        let ranges = smooth_ranges(search.breakpoints, search.start, search.end);
        self.first_smooth_feature(roots, &ranges, search)
            .or_else(|| self.first_curved_piece(roots, &ranges, search.width))
    }

    fn first_smooth_feature(&mut self, roots: &[Id], ranges: &[[f64; 2]], search: &NarrowFeatureSearch) -> Option<f64> {
        let mut terms = self.reachable_through(roots, |id| self.uses(id, Uses::TIME));
        terms.retain(|&id| self.uses(id, Uses::TIME) && !self.uses(id, Uses::STATE | Uses::SCALAR | Uses::NONLOCAL));
        let span = search.end - search.start;
        let mut locator = FeatureLocator::new(self, &terms, Id::TIME, span, search.axes)?;
        let mut reviews_left = MAX_REVIEWS;
        let mut piece = search.width;
        for &[mut from, last] in ranges {
            while from < last {
                reviews_left = reviews_left.checked_sub(1)?;
                let to = (from + piece).max(from.next_up()).min(last);
                match locator.review(from, to, &mut |_, _| {}) {
                    Some(shorter) if piece <= search.width => return Some(from + shorter),
                    Some(shorter) => piece = shorter.max(search.width),
                    None => {
                        locator.accept();
                        from = to;
                        piece = (PIECE_GROWTH * piece).min(span);
                    }
                }
            }
        }
        None
    }

    /// The start of the first range between two breakpoints that is shorter than `width`, and curved.
    fn first_curved_piece(&self, roots: &[Id], ranges: &[[f64; 2]], width: f64) -> Option<f64> {
        // The first and the last range are bounded by the run.
        let [_, inner_ranges @ .., _] = ranges else { return None };
        let terms = self.terms_in(roots, Id::TIME);
        let program = IntervalProgram::compile(self, &terms);
        let values_at = |t: f64| {
            let mut values = Vec::new();
            program.evaluate(|_| Interval::point(t), &mut values);
            values
        };
        for &[from, to] in inner_ranges.iter().filter(|[from, to]| from < to && to - from < width) {
            let samples = [from, from + CHORD_FRACTION * (to - from), to].map(values_at);
            for &term in &terms {
                let [first, inner, last] = samples.each_ref().map(|values| values[program.slot_of(term)].lo);
                let chord = first + CHORD_FRACTION * (last - first);
                let modulus = first.abs().max(inner.abs()).max(last.abs());
                if (inner - chord).abs() > MAX_DEPARTURE_FROM_CHORD * modulus {
                    return Some(from);
                }
            }
        }
        None
    }
}
