//! The weights of a small real operator as plain lists of entries.
//!
//! For a few unknowns, finding the blocks and their layouts would take longer than the arithmetic of a sum.

use faer::Mat;

use super::block::OperatorBlock;
use super::diagonal::{FactorList, SumMode};
use super::operator::LinearOperator;

/// Beyond so many entries in a weight, the SIMD loops over whole blocks are quicker.
const MAX_ENTRIES: usize = 24;

pub(super) struct SmallTable {
    /// The row and the column of each entry. Within a row, the columns rise.
    places: Vec<[usize; 2]>,
    /// Shape (weight, entry).
    values: Vec<f64>,
}

impl SmallTable {
    /// Lists the `factors` and `matrices` of a table with so many weights. Returns `None` unless `linear` is small and real.
    pub fn new(
        linear: &LinearOperator,
        weight_count: usize,
        factors: &FactorList,
        matrices: &[Mat<f64>],
    ) -> Option<Self> {
        let [blocks] = &linear.classes[..] else { return None };
        let entry_count = |block: &OperatorBlock| match *block {
            OperatorBlock::Modes { ref starts, count, .. } if starts.len() == 1 => Some(count),
            OperatorBlock::Dense { len, .. } => Some(len * len),
            OperatorBlock::Modes { .. } | OperatorBlock::Sparse { .. } => None,
        };
        if linear.is_complex || blocks.iter().map(entry_count).sum::<Option<usize>>()? > MAX_ENTRIES {
            return None;
        }
        let mut table = Self { places: Vec::new(), values: Vec::new() };
        for weight in 0..weight_count {
            table.places.clear();
            let mut factor_indices = (weight..).step_by(weight_count);
            let mut matrix_indices = factor_indices.clone();
            for block in blocks {
                match *block {
                    OperatorBlock::Modes { ref starts, count, .. } => {
                        let diagonal = factors.get(factor_indices.next()?);
                        table.places.extend((starts[0]..starts[0] + count).map(|index| [index, index]));
                        table.values.extend((0..count).map(|mode| diagonal.at(mode).re));
                    }
                    OperatorBlock::Dense { start, len, .. } => {
                        let matrix = &matrices[matrix_indices.next()?];
                        for column in 0..len {
                            table.places.extend((0..len).map(|row| [start + row, start + column]));
                            table.values.extend_from_slice(matrix.col_as_slice(column));
                        }
                    }
                    OperatorBlock::Sparse { .. } => return None,
                }
            }
        }
        Some(table)
    }

    /// Forms Σ weight · source on one line, from pairs of the index of a weight and its source.
    #[inline]
    pub fn sum<'a>(&self, terms: impl Iterator<Item = (usize, &'a [f64])>, mode: SumMode, out: &mut [f64]) {
        if mode == SumMode::Replace {
            out.fill(0.0);
        }
        for (weight, source) in terms {
            for (&[row, column], value) in self.places.iter().zip(&self.values[weight * self.places.len()..]) {
                out[row] += value * source[column];
            }
        }
    }
}
