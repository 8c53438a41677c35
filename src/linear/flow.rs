//! The flow y(θ) = Σ_k θ^k φ_k(θhL) w_k, which is the dense output of an exponential step.
//!
//! It is the exact solution of y' = hL y + Σ_(k≥1) w_k θ^(k-1) / (k-1)! with y(0) = w_0. θ may have any value, so
//! no table is kept.

use num_complex::Complex64;

use super::block::OperatorBlock;
use super::diagonal::{DataKind, Factors};
use super::operator::LinearOperator;
use super::weighted_sum::SumTerm;
use crate::numerics::AlignedVec;
use crate::phi::{DenseBlock, MAX_PHI_INDEX, Weight, closed_form_phis, real_matrix, real_phis, scalar_phis};

/// The φ-functions of a matrix up to this size have a closed form.
const MAX_CLOSED_FORM_SIZE: usize = 2;
/// Making a table costs about as much as the flow of so many modes.
const MIN_TABLE_MODES: usize = 24;

/// The term factor · vector of a sum.
#[derive(Clone, Copy)]
pub(crate) struct ScaledVector<'a> {
    pub factor: f64,
    pub vector: &'a [f64],
}

impl LinearOperator {
    /// out = Σ_k θ^k φ_k(θhL) w_k
    pub fn evaluate_flow(&self, h: f64, theta: f64, w: &[AlignedVec], out: &mut [f64]) {
        self.evaluate_flow_by_entry(h, theta, w.len(), &|k, index| w[k][index], out);
    }

    /// Like [`LinearOperator::evaluate_flow`] for a real state of one line, but only the rising `entries` of `out` are
    /// wanted. The others may be left as they are.
    pub fn evaluate_flow_at(&self, h: f64, theta: f64, w: &[AlignedVec], mut entries: &[usize], out: &mut [f64]) {
        let w_entry = |k: usize, index: usize| w[k][index];
        let flow = LineFlow { h, theta, w_count: w.len(), w_entry, data_kind: DataKind::Real };
        // The blocks of such a state follow one another, and the first holds all uncoupled entries.
        let blocks = self.blocks_of_line(0);
        while let Some(&entry) = entries.first() {
            let block = &blocks[blocks.partition_point(|block| block.real_end() <= entry)];
            let mut end = entry + 1;
            if let OperatorBlock::Modes { starts, entries: factors, .. } = block {
                flow.write_mode(starts, factors, entry - starts[0], out);
            } else {
                flow.write_block(block, out);
                end = block.real_end();
            }
            entries = &entries[entries.partition_point(|&other| other < end)..];
        }
    }

    /// Like [`LinearOperator::evaluate_flow`], but each w_k is given as a sum of terms, and is never stored.
    pub fn evaluate_flow_of_sums(&self, h: f64, theta: f64, w: &[Vec<ScaledVector>], out: &mut [f64]) {
        if self.has_cheap_tables() {
            return self.evaluate_flow_by_table(h, theta, w, out);
        }
        let entry = |k: usize, index: usize| w[k].iter().map(|term| term.factor * term.vector[index]).sum();
        self.evaluate_flow_by_entry(h, theta, w.len(), &entry, out);
    }

    /// Whether a table costs less than a flow mode by mode. It shares the φ-functions among equal modes, and is applied
    /// with SIMD. But it holds whole matrices, which cost more than their action unless they have a closed form.
    fn has_cheap_tables(&self) -> bool {
        let is_cheap = |block: &OperatorBlock| match block {
            OperatorBlock::Modes { starts, count, .. } => {
                starts.len() <= MAX_CLOSED_FORM_SIZE && *count >= MIN_TABLE_MODES
            }
            OperatorBlock::Dense { .. } | OperatorBlock::Sparse { .. } => false,
        };
        self.classes.iter().flatten().all(is_cheap)
    }

    /// Evaluates the flow as a weighted sum, with one weight for each distinct vector.
    fn evaluate_flow_by_table(&self, h: f64, theta: f64, w: &[Vec<ScaledVector>], out: &mut [f64]) {
        let mut vectors: Vec<&[f64]> = Vec::new();
        let mut weights: Vec<Weight> = Vec::new();
        for (k, terms) in w.iter().enumerate() {
            for &ScaledVector { factor, vector } in terms {
                let weight = factor * theta.powi(k as i32) * Weight::phi(k, theta);
                match vectors.iter().position(|&known| std::ptr::eq(known, vector)) {
                    Some(index) => weights[index] = std::mem::take(&mut weights[index]) + weight,
                    None => {
                        vectors.push(vector);
                        weights.push(weight);
                    }
                }
            }
        }
        let terms = (0..vectors.len()).map(|index| SumTerm { weight: index, source: index });
        self.weighted_sum(&self.tabulate(h, weights), terms, |index| vectors[index], out);
    }

    /// Evaluates the flow of `w_count` vectors, where `w_entry(k, index)` is an entry of w_k.
    fn evaluate_flow_by_entry(
        &self,
        h: f64,
        theta: f64,
        w_count: usize,
        w_entry: &(impl Fn(usize, usize) -> f64 + Sync),
        out: &mut [f64],
    ) {
        self.for_each_line(out, &|line, out_line| {
            let line_start = line * self.line_len;
            let w_entry = |k: usize, offset: usize| w_entry(k, line_start + offset);
            let flow = LineFlow { h, theta, w_count, w_entry, data_kind: self.data_kind() };
            for block in self.blocks_of_line(line) {
                flow.write_block(block, out_line);
            }
        });
    }
}

/// The flow on one line. All offsets count `f64` values from the start of that line.
struct LineFlow<Entry> {
    h: f64,
    theta: f64,
    w_count: usize,
    /// Takes k and an offset, and gives that entry of w_k.
    w_entry: Entry,
    data_kind: DataKind,
}

impl<Entry: Fn(usize, usize) -> f64> LineFlow<Entry> {
    fn write_block(&self, block: &OperatorBlock, out: &mut [f64]) {
        match *block {
            OperatorBlock::Modes { ref starts, count, ref entries } => {
                for mode in 0..count {
                    self.write_mode(starts, entries, mode, out);
                }
            }
            OperatorBlock::Dense { start, len, ref matrix } => {
                let w = self.gather_w(start..start + len);
                out[start..][..len].copy_from_slice(&matrix.flow(self.h, self.theta, w));
            }
            OperatorBlock::Sparse { start, ref matrix } => {
                // The flow is the action of θhA on the vectors θ^k w_k.
                let mut w = self.gather_w(start..start + matrix.size());
                for (k, w_k) in w.iter_mut().enumerate() {
                    let power = self.theta.powi(k as i32);
                    for value in w_k {
                        *value *= power;
                    }
                }
                out[start..][..matrix.size()].copy_from_slice(&matrix.action(self.theta * self.h, &w));
            }
        }
    }

    /// Writes one mode of a block of small matrices, by a closed form if there is one.
    fn write_mode(&self, starts: &[usize], entries: &[Factors], mode: usize, out: &mut [f64]) {
        let time = self.theta * self.h;
        let width = self.data_kind.values_per_number();
        let size = starts.len();
        let offset = |component: usize| starts[component] + mode * width;

        if size == 1 && self.data_kind == DataKind::Real {
            let phis = real_phis(time * entries[0].at(mode).re);
            let term = |k: usize| phis[k] * (self.w_entry)(k, offset(0));
            out[offset(0)] = (0..self.w_count).rev().fold(0.0, |sum, k| self.theta * sum + term(k));
            return;
        }

        if size == 1 {
            let phis = scalar_phis(time * entries[0].at(mode));
            let y = self.power_series(|k| phis[k] * self.w_number(k, offset(0)));
            self.store(y, &mut out[offset(0)..]);
            return;
        }

        if size == 2 {
            let matrix: [Complex64; 4] = std::array::from_fn(|entry| entries[entry].at(mode));
            let mut phis = [[[Complex64::ZERO; 2]; 2]; MAX_PHI_INDEX + 1];
            if closed_form_phis(&matrix, time, phis[..self.w_count].as_flattened_mut().as_flattened_mut()) {
                for row in [0, 1] {
                    let y = self.power_series(|k| {
                        phis[k][row][0] * self.w_number(k, offset(0)) + phis[k][row][1] * self.w_number(k, offset(1))
                    });
                    self.store(y, &mut out[offset(row)..]);
                }
                return;
            }
        }

        let dense = DenseBlock::short_lived(real_matrix(size, |i, j| entries[i * size + j].at(mode)));
        let offsets = (0..size * width).map(|index| offset(index / width) + index % width);
        let y = dense.flow(self.h, self.theta, self.gather_w(offsets.clone()));
        for (offset, value) in offsets.zip(y) {
            out[offset] = value;
        }
    }

    /// Σ_k θ^k coefficient(k), by Horner's rule.
    fn power_series(&self, coefficient: impl Fn(usize) -> Complex64) -> Complex64 {
        let mut sum = Complex64::ZERO;
        for k in (0..self.w_count).rev() {
            sum = self.theta * sum + coefficient(k);
        }
        sum
    }

    /// Copies the entries at `offsets` out of each w_k.
    fn gather_w(&self, offsets: impl Iterator<Item = usize> + Clone) -> Vec<Vec<f64>> {
        let gather = |k: usize| offsets.clone().map(|offset| (self.w_entry)(k, offset)).collect();
        (0..self.w_count).map(gather).collect()
    }

    /// The real or complex number that begins at `offset` of w_k.
    fn w_number(&self, k: usize, offset: usize) -> Complex64 {
        let re = (self.w_entry)(k, offset);
        match self.data_kind {
            DataKind::Real => re.into(),
            DataKind::Complex => Complex64::new(re, (self.w_entry)(k, offset + 1)),
        }
    }

    /// Stores a real or complex number at the start of `out`.
    fn store(&self, number: Complex64, out: &mut [f64]) {
        out[0] = number.re;
        if self.data_kind == DataKind::Complex {
            out[1] = number.im;
        }
    }
}
