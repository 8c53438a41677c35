//! The norms of a state from bounds that take no transform.
//!
//! A bound on a field's norm may be far too large, which would loosen the tolerance. But the ratio of the norm to its
//! bound depends only on the field's shape, and so changes slowly. It is measured now and then.

use crate::archive::{Archive, mismatch};
use crate::error::Result;
use crate::integrate::system::System;

/// The ratios are measured again after this many trials, or when a bound has changed by the second factor.
const MAX_AGE: f64 = 16.0;
const MAX_CHANGE: f64 = 2.0;

#[derive(Default)]
pub(super) struct ScaledBounds {
    /// The norm of each field and its bound, when both were last measured. They are empty if that is too long ago.
    norms: Vec<f64>,
    bounds: Vec<f64>,
    age: f64,
}

impl ScaledBounds {
    /// Writes about the norm of each field of the state `u`. It is exact if the system has no bounds.
    pub fn state_norms(&mut self, system: &mut dyn System, t: f64, u: &[f64], out: &mut [f64]) {
        if !system.norm_bounds(u, out) {
            return system.state_norms(t, u, out);
        }
        let is_similar = |(&now, &then): (&f64, &f64)| now <= MAX_CHANGE * then && then <= MAX_CHANGE * now;
        self.age += 1.0;
        if self.bounds.is_empty() || self.age >= MAX_AGE || !out.iter().zip(&self.bounds).all(is_similar) {
            self.bounds = out.to_vec();
            system.state_norms(t, u, out);
            self.norms = out.to_vec();
            self.age = 0.0;
            return;
        }
        for ((size, norm), &bound) in out.iter_mut().zip(&self.norms).zip(&self.bounds) {
            if bound > 0.0 {
                *size *= norm / bound;
            }
        }
    }

    pub fn forget(&mut self) {
        self.bounds.clear();
    }

    /// The record holds the age, the norms and the bounds. It is left out if there are no bounds.
    pub fn persist(&mut self, archive: &mut dyn Archive, field_count: usize) -> Result<()> {
        const NAME: &str = "norm_bounds";
        if !archive.has_optional(NAME, !self.bounds.is_empty()) {
            return Ok(());
        }
        let mut values = [&[self.age][..], &self.norms, &self.bounds].concat();
        archive.numbers(NAME, &mut values)?;
        if values.len() != 1 + 2 * field_count {
            return Err(mismatch(NAME));
        }
        self.bounds = values.split_off(1 + field_count);
        self.norms = values.split_off(1);
        self.age = values[0];
        Ok(())
    }
}
