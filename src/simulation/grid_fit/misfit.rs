//! The difference between a formula and its interpolant on the grid, along lines parallel to an axis.
//!
//! The points of a Fourier axis are equispaced in x, and those of a Chebyshev axis in the angle θ of x = -cos θ. So on
//! both a shift of phase gives the interpolant on a shifted grid, where it is compared with the formula.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use crate::expr::{ComplexPair, Graph, NodeRole, Program, ProgramWorkspace, SpaceTimePoint};
use crate::fft::plans::FftPair;
use crate::model::Axis;

/// Every line is compared at this share of the spacing beyond each point. It is the golden section, so that no mode
/// has the same values there as its alias on the grid.
const GENERIC_SHIFT: f64 = 0.381_966_011_250_105;
/// The number of points of the local polynomial that stands in where a formula need not be periodic. More would follow
/// shorter waves, and amplify rounding errors at the ends.
const STENCIL_POINTS: usize = 12;
/// An error below this share of the largest modulus of a formula does not count. It is the default tolerance.
pub(super) const NEGLIGIBLE_ERROR: f64 = 1e-6;
/// A formula is evaluated at so many points at a time.
const BATCH_LEN: usize = 64;

/// Whether a formula must join smoothly across the ends of a Fourier axis.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Periodicity {
    Required,
    /// It need not, as a potential x² need not if it multiplies a field that vanishes at the ends.
    Optional,
}

/// A complex function of the coordinates and the time.
pub(super) struct CompiledFormula {
    program: Program,
    workspace: ProgramWorkspace,
    /// The index in a point of each input of the program.
    variables: Vec<usize>,
}

impl CompiledFormula {
    pub fn new(graph: &Graph, parts: ComplexPair) -> Self {
        let program = Program::compile(graph, &[parts.re, parts.im], |_| NodeRole::Computed);
        let variables = program.inputs().iter().map(|&leaf| graph.space_time_index(leaf)).collect();
        Self { workspace: ProgramWorkspace::new(&program, BATCH_LEN), program, variables }
    }

    /// Whether the formula is the same on the two lines along `axis` through these points, by its form.
    pub fn is_same_line(&self, axis: usize, a: SpaceTimePoint, b: SpaceTimePoint) -> bool {
        self.variables.iter().all(|&variable| variable == axis || a[variable] == b[variable])
    }

    /// The values at `positions` on the line along `axis` through `point`.
    pub fn values(&mut self, point: SpaceTimePoint, axis: usize, positions: &[f64]) -> Vec<Complex64> {
        let mut values = Vec::with_capacity(positions.len());
        for batch in positions.chunks(BATCH_LEN) {
            for (slot, &variable) in self.variables.iter().enumerate() {
                let input = self.workspace.input_mut(slot);
                input.fill(point[variable]);
                if variable == axis {
                    input[..batch.len()].copy_from_slice(batch);
                }
            }
            self.workspace.run(&self.program, &[]);
            let parts = self.workspace.output(0).iter().zip(self.workspace.output(1));
            values.extend(parts.take(batch.len()).map(|(&re, &im)| Complex64::new(re, im)));
        }
        values
    }
}

/// The measures of the difference, over all lines that have been compared.
#[derive(Default)]
pub(super) struct Misfit {
    pub max_error: f64,
    /// The point at which the error is largest.
    pub worst_point: SpaceTimePoint,
    /// The integrals of the error and of the formula's modulus, up to a common factor.
    pub error_integral: f64,
    pub modulus_integral: f64,
    pub max_modulus: f64,
    /// The largest distance of a value from the first one.
    pub variation: f64,
    first_value: Option<Complex64>,
}

impl Misfit {
    fn include_value(&mut self, value: Complex64) {
        let first_value = *self.first_value.get_or_insert(value);
        self.max_modulus = self.max_modulus.max(value.l1_norm());
        self.variation = self.variation.max((value - first_value).l1_norm());
    }
}

/// A stretch of an axis on which one trigonometric or algebraic polynomial interpolates.
pub(super) struct Interpolation {
    axis: usize,
    interval: [f64; 2],
    is_periodic: bool,
    /// The number of points in a period. A Chebyshev grid is gone through forwards and then backwards.
    period: usize,
    transforms: FftPair,
}

impl Interpolation {
    /// The stretches of the axis with this index: its elements, or else the whole of it.
    pub fn along(index: usize, axis: &Axis) -> Vec<Self> {
        let is_periodic = axis.is_periodic();
        let stretch = |interval: [f64; 2], points: usize| {
            let period = if is_periodic { points } else { 2 * (points - 1) };
            Self { axis: index, interval, is_periodic, period, transforms: FftPair::new(period) }
        };
        let Some(partition) = &axis.partition else { return vec![stretch(axis.interval, axis.points)] };
        let mut stretches = Vec::new();
        for [from, to] in partition.intervals(axis.interval) {
            stretches.push(stretch([from, to], partition.degree_count(axis.points, (to - from) / axis.length())));
        }
        stretches
    }

    /// The coordinates of the points, each moved on by `shift` times the spacing.
    fn positions(&self, shift: f64) -> Vec<f64> {
        let [from, to] = self.interval;
        let position = |index: usize| {
            let phase = (index as f64 + shift) / self.period as f64;
            let share = if self.is_periodic { phase } else { 0.5 - 0.5 * (TAU * phase).cos() };
            (1.0 - share) * from + share * to
        };
        (0..self.period).map(position).collect()
    }

    /// The shift that takes one of the points to `position`, if that is in the stretch.
    fn shift_to(&self, position: f64) -> Option<f64> {
        let [from, to] = self.interval;
        let share = (position - from) / (to - from);
        if !(0.0..=1.0).contains(&share) {
            return None;
        }
        let phase = if self.is_periodic { share } else { (1.0 - 2.0 * share).acos() / TAU };
        Some((phase * self.period as f64).fract())
    }

    /// Compares `formula` with its interpolant on the line through the points `marks`: once between each two points of
    /// the grid, and at the marks themselves. Values that are not finite are left to other checks.
    pub fn compare(
        &self,
        formula: &mut CompiledFormula,
        marks: &[SpaceTimePoint],
        periodicity: Periodicity,
        misfit: &mut Misfit,
    ) {
        let samples = formula.values(marks[0], self.axis, &self.positions(0.0));
        let mut modes = samples.clone();
        self.transforms.forward.process(&mut modes);
        if !modes.iter().all(|mode| mode.is_finite()) {
            return;
        }
        for &sample in &samples {
            misfit.include_value(sample);
        }
        let mark_shifts = marks.iter().filter_map(|mark| self.shift_to(mark[self.axis]));
        for shift in std::iter::once(GENERIC_SHIFT).chain(mark_shifts) {
            let positions = self.positions(shift);
            let values = formula.values(marks[0], self.axis, &positions);
            let interpolant = self.shifted_interpolant(&modes, shift);
            for (index, &value) in values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
                misfit.include_value(value);
                let mut error = (value - interpolant[index]).l1_norm();
                let is_negligible = error <= NEGLIGIBLE_ERROR * misfit.max_modulus;
                if self.is_periodic && periodicity == Periodicity::Optional && !is_negligible {
                    error = error.min((value - local_interpolant(&samples, index, shift)).l1_norm());
                }
                if error > misfit.max_error {
                    misfit.max_error = error;
                    misfit.worst_point = marks[0];
                    misfit.worst_point[self.axis] = positions[index];
                }
                // A shift to a mark would give a narrow feature the weight of a whole cell.
                if shift == GENERIC_SHIFT {
                    let width = (positions[(index + 1) % self.period] - positions[index]).abs();
                    let weight = if self.is_periodic { 1.0 } else { width };
                    misfit.error_integral += weight * error;
                    misfit.modulus_integral += weight * value.l1_norm();
                }
            }
        }
    }

    /// The interpolant with the unnormalised `modes` at the shifted points. The Nyquist mode is a cosine.
    fn shifted_interpolant(&self, modes: &[Complex64], shift: f64) -> Vec<Complex64> {
        let period = self.period as f64;
        let mut values: Vec<Complex64> = modes.iter().map(|mode| mode / period).collect();
        for number in 1..self.period.div_ceil(2) {
            let rotation = Complex64::cis(TAU * shift * number as f64 / period);
            values[number] *= rotation;
            values[self.period - number] *= rotation.conj();
        }
        if self.period.is_multiple_of(2) {
            values[self.period / 2] *= (PI * shift).cos();
        }
        self.transforms.inverse.process(&mut values);
        values
    }
}

/// The value at `index` + `shift` of the polynomial through the nearest equispaced `samples`, by Neville's scheme.
fn local_interpolant(samples: &[Complex64], index: usize, shift: f64) -> Complex64 {
    let count = STENCIL_POINTS.min(samples.len());
    let first = (index + 1).saturating_sub(count / 2).min(samples.len() - count);
    let position = (index - first) as f64 + shift;
    let mut table = [Complex64::ZERO; STENCIL_POINTS];
    table[..count].copy_from_slice(&samples[first..first + count]);
    for degree in 1..count {
        for left in 0..count - degree {
            let weight = (position - left as f64) / degree as f64;
            table[left] += (table[left + 1] - table[left]) * weight;
        }
    }
    table[0]
}
