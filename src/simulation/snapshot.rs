//! The outputs at one time.

use std::ops::Range;

use super::observer::Observer;
use crate::model::Output;

/// The fields and diagnostics at one of the output times.
pub struct Snapshot<'a> {
    pub(super) time: f64,
    pub(super) outputs: &'a [Output],
    /// Of each output, its first part among the points or the numbers.
    pub(super) places: &'a [usize],
    pub(super) observer: &'a Observer,
    /// This rank's indices along the first axis, and the points to each.
    pub(super) rows: (Range<usize>, usize),
}

impl<'a> Snapshot<'a> {
    /// Its time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// A field or diagnostic, or the real part of a complex one: one number, or the grid points with the last axis
    /// running fastest. `None` if there is none of that name.
    pub fn real(&self, name: &str) -> Option<&'a [f64]> {
        self.parts(self.outputs.iter().position(|output| output.name == name)?).next()
    }

    /// Like [`Snapshot::real`], for the imaginary part. `None` for a real quantity too.
    pub fn imaginary(&self, name: &str) -> Option<&'a [f64]> {
        self.parts(self.outputs.iter().position(|output| output.name == name)?).nth(1)
    }

    /// The real part of an output, and its imaginary part if it has one.
    pub(crate) fn parts(&self, index: usize) -> impl Iterator<Item = &'a [f64]> + use<'a> {
        let output = &self.outputs[index];
        let (all, len) = if output.on_grid {
            (&self.observer.points[..], self.rows.0.len() * self.rows.1)
        } else {
            (&self.observer.numbers[..], 1)
        };
        all.chunks(len).skip(self.places[index]).take(output.parts.len())
    }

    pub(crate) fn outputs(&self) -> &'a [Output] {
        self.outputs
    }

    /// This rank's indices along the first axis.
    pub(crate) fn rows(&self) -> Range<usize> {
        self.rows.0.clone()
    }
}
