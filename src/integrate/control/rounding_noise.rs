//! The part of an error estimate that is rounding noise, which no shorter step would reduce.
//!
//! A field that is far smaller than the terms which drive it feels their rounding. After a rejected step, a *probe*
//! measures two kinds:
//!
//! - The rounding of the state. The step is repeated from a state that is perturbed in its last digits.
//! - The rounding within N, where its terms cancel. The system gives a bound on that.
//!
//! The method is our own, and its constants are empirical.

use super::field_records::persist_for_each_field;
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::stepper::{Step, Stepper};
use crate::integrate::system::System;
use crate::linear::ScaledVector;
use crate::numerics::{AlignedVec, add_scaled, perturb_by_ulps};

/// A probe costs a step. So probes are this many steps apart, unless noise is suspected.
const PROBE_INTERVAL: f64 = 16.0;
/// A measurement is forgotten after this many steps.
const MAX_AGE: f64 = 4.0 * PROBE_INTERVAL;
/// Rounding is a matter of luck, and one probe may miss it. So noise stays suspected for this many probes.
const SUSPICIOUS_PROBES: f64 = 8.0;
/// The perturbation of the state, in units of its last place.
const PERTURBATION_ULPS: f64 = 2.0;
/// A field is *driven* by larger terms if rounding changes it by more than this share of its norm.
const MIN_DRIVEN_CHANGE: f64 = 50.0 * f64::EPSILON;
/// The estimate of a driven field may be this many times its change, because the weights of an estimate are large.
const DRIVEN_NOISE_FACTOR: f64 = 1e3;
/// For any other field, the noise is a few times its change.
const PLAIN_NOISE_FACTOR: f64 = 4.0;
/// The bound on the rounding within N is this share of the sizes of its terms. A bound is already several times a
/// typical error, so the share is less than ε.
const ROUNDING_OF_TERMS: f64 = 0.1 * f64::EPSILON;

/// The noise in one field's estimate, with the field's norm and the step size when it was measured.
#[derive(Clone, Copy, Default)]
struct FieldNoise {
    level: f64,
    norm: f64,
    step: f64,
}

/// A rejected step, from the state `u` to `result`.
pub(super) struct ProbedStep<'a> {
    pub step: Step,
    pub u: &'a [f64],
    pub result: &'a [f64],
    /// The norm of each field during the step.
    pub norms: &'a [f64],
    /// The index of this rank's first entry in the whole state.
    pub first_index: usize,
}

pub(super) struct RoundingNoise {
    fields: Vec<FieldNoise>,
    /// The steps since the latest probe. Before the first, it is larger than any count.
    pub age: f64,
    /// The number of probes so far, and that number when one last found a driven field.
    pub probes: usize,
    pub last_driven_probe: f64,
}

impl RoundingNoise {
    pub fn new(field_count: usize) -> Self {
        Self {
            fields: vec![FieldNoise::default(); field_count],
            age: f64::MAX,
            probes: 0,
            last_driven_probe: -PROBE_INTERVAL,
        }
    }

    /// The noise in the estimate of `field`. It shrinks with the field's norm and with the step size.
    pub fn level(&self, field: usize, norm: f64, h: f64) -> f64 {
        let noise = self.fields[field];
        if noise.level > 0.0 { noise.level * (norm / noise.norm).min(1.0) * (h / noise.step).min(1.0) } else { 0.0 }
    }

    pub fn is_probe_due(&self) -> bool {
        self.age >= PROBE_INTERVAL || (self.probes as f64) < self.last_driven_probe + SUSPICIOUS_PROBES
    }

    pub fn note_accepted_step(&mut self) {
        self.age += 1.0;
        if self.age > MAX_AGE {
            self.forget();
        }
    }

    pub fn forget(&mut self) {
        self.fields.fill(FieldNoise::default());
    }

    /// Measures the noise of each field in a rejected step. This overwrites the stepper's latest attempt.
    pub fn probe(&mut self, system: &mut dyn System, stepper: &mut dyn Stepper, probed: &ProbedStep) {
        let first_index = probed.first_index + self.probes;
        self.forget();
        self.age = 0.0;
        self.probes += 1;
        let Some(mut changes) = change_by_rounding_of_state(system, stepper, probed, first_index) else { return };
        if let Some(within_nonlinear) = change_by_rounding_in_nonlinear(system, stepper, probed) {
            for (change, other) in changes.iter_mut().zip(within_nonlinear) {
                *change = change.max(other);
            }
        }
        for (field, change) in changes.into_iter().enumerate() {
            let norm = probed.norms[field];
            let is_driven = change > MIN_DRIVEN_CHANGE * norm;
            if is_driven {
                self.last_driven_probe = self.probes as f64;
            }
            let level = change * if is_driven { DRIVEN_NOISE_FACTOR } else { PLAIN_NOISE_FACTOR };
            if level.is_finite() {
                self.fields[field] = FieldNoise { level, norm, step: probed.step.h };
            }
        }
    }

    /// Saves or restores the noise of the fields. The controller saves the counts.
    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        let mut values: Vec<f64> = self.fields.iter().flat_map(|noise| [noise.level, noise.norm, noise.step]).collect();
        persist_for_each_field(archive, "noise", &mut values)?;
        for (noise, &[level, norm, step]) in self.fields.iter_mut().zip(values.as_chunks().0) {
            *noise = FieldNoise { level, norm, step };
        }
        Ok(())
    }
}

/// The change of each field's result when the state is perturbed. It is `None` if the perturbed step fails.
fn change_by_rounding_of_state(
    system: &mut dyn System,
    stepper: &mut dyn Stepper,
    probed: &ProbedStep,
    first_index: usize,
) -> Option<Vec<f64>> {
    let ProbedStep { step, u, result, .. } = *probed;
    let mut perturbed = AlignedVec::from_slice(u);
    for (value, index) in perturbed.iter_mut().zip(first_index..) {
        *value = perturb_by_ulps(*value, PERTURBATION_ULPS, index);
    }

    // 1. The change under the scheme itself.
    let mut difference = AlignedVec::zeros(u.len());
    if !stepper.attempt(system, step, &perturbed, &mut difference) {
        return None;
    }
    add_scaled(&mut difference, -1.0, result);
    let by_scheme = field_norms(system, &difference);

    // 2. An unstable step amplifies the perturbation, and a shorter one does mend that. So only as much counts as the
    //    exponential Euler scheme shows too.
    let mut change_of_n = AlignedVec::zeros(u.len());
    system.nonlinear(step.t, &perturbed, &mut change_of_n);
    system.nonlinear(step.t, u, &mut difference);
    add_scaled(&mut change_of_n, -1.0, &difference);
    add_scaled(&mut perturbed, -1.0, u);
    let w = [
        vec![ScaledVector { factor: 1.0, vector: &perturbed }],
        vec![ScaledVector { factor: step.h, vector: &change_of_n }],
    ];
    if stepper.uses_jacobian() {
        // Such a scheme does without the φ-functions of L, which may be costly. The plain Euler scheme is the bound.
        difference.fill(0.0);
        system.linear().add_product(&perturbed, &mut difference);
        for ((change, of_state), of_n) in difference.iter_mut().zip(perturbed.iter()).zip(change_of_n.iter()) {
            *change = of_state + step.h * (*change + of_n);
        }
    } else {
        system.linear().evaluate_flow_of_sums(step.h, 1.0, &w, &mut difference);
    }
    let by_euler = field_norms(system, &difference);

    Some(by_scheme.into_iter().zip(by_euler).map(|(a, b)| a.min(b)).collect())
}

/// The norm of each field in the response of a step to δ, which bounds the rounding error of N. For an explicit scheme
/// that is h φ_1(hL) δ. A scheme that uses the Jacobian damps δ further, and may not be able to say by how much.
fn change_by_rounding_in_nonlinear(
    system: &mut dyn System,
    stepper: &dyn Stepper,
    probed: &ProbedStep,
) -> Option<Vec<f64>> {
    let Step { t, h, .. } = probed.step;
    let mut terms = AlignedVec::zeros(probed.u.len());
    let mut change = AlignedVec::zeros(probed.u.len());
    system.sizes_of_terms(t, probed.u, &mut terms);
    if stepper.uses_jacobian() {
        add_scaled(&mut change, ROUNDING_OF_TERMS, &terms);
        if !stepper.respond_to_source(&mut change) {
            return None;
        }
    } else {
        let w = [Vec::new(), vec![ScaledVector { factor: ROUNDING_OF_TERMS * h, vector: &terms }]];
        system.linear().evaluate_flow_of_sums(h, 1.0, &w, &mut change);
    }
    Some(field_norms(system, &change))
}

fn field_norms(system: &mut dyn System, difference: &[f64]) -> Vec<f64> {
    let mut norms = vec![0.0; system.field_count()];
    system.difference_norms(difference, &mut norms);
    norms
}
