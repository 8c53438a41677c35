//! What some schemes need of an L with a special form: a real diagonal one, or the real form of one complex field.

use std::sync::Arc;

use num_complex::Complex64;

use super::block::OperatorBlock;
use super::diagonal::{FactorList, Factors};
use super::operator::LinearOperator;
use super::table::WeightTable;

/// An eigenvalue counts as real if its imaginary part is below this share of it.
const ROUNDING: f64 = 1e-12;

/// The entries of a diagonal block, or `None` for any other block.
fn diagonal(block: &OperatorBlock) -> Option<impl Iterator<Item = Complex64>> {
    match block {
        OperatorBlock::Modes { starts, count, entries } if starts.len() == 1 => {
            Some((0..*count).map(|mode| entries[0].at(mode)))
        }
        _ => None,
    }
}

impl LinearOperator {
    /// The largest entry that each block of a line has on any line. It is `None` unless L is diagonal and real.
    pub fn largest_diagonal_entries(&self) -> Option<Vec<f64>> {
        let mut largest = vec![f64::NEG_INFINITY; self.classes[0].len()];
        for blocks in self.classes.iter() {
            for (index, block) in blocks.iter().enumerate() {
                for entry in diagonal(block)? {
                    if entry.im.abs() > ROUNDING * entry.re.abs() {
                        return None;
                    }
                    *largest.get_mut(index)? = entry.re.max(largest[index]);
                }
            }
        }
        Some(largest)
    }

    /// Tabulates any functions of a real diagonal L for the step size `h`. `values` gives them all for one entry, from
    /// the index of its block in the line and the entry itself.
    pub fn tabulate_functions(&self, h: f64, values: impl Fn(usize, f64) -> Vec<Complex64>) -> WeightTable {
        let mut factors: Vec<Vec<Factors>> = Vec::new();
        for blocks in self.classes.iter() {
            let mut of_class = Vec::new();
            for (index, block) in blocks.iter().enumerate() {
                let by_mode: Vec<Vec<Complex64>> =
                    diagonal(block).expect("L is diagonal").map(|entry| values(index, entry.re)).collect();
                for function in 0..by_mode.first().map_or(0, Vec::len) {
                    let by_function: Vec<Complex64> = by_mode.iter().map(|values| values[function].re.into()).collect();
                    of_class.push(Factors::from_values(&by_function, self.data_kind()));
                }
            }
            factors.push(of_class);
        }
        let mut list = FactorList::default();
        list.append(factors.iter().flatten(), 1);
        let stride = if factors.len() > 1 { factors[0].len() } else { 0 };
        WeightTable::of_diagonal_factors(h, list, factors[0].len() / self.classes[0].len(), stride)
    }

    /// For one complex field on a periodic grid, the operator conj ∘ L ∘ conj - L.
    ///
    /// With L = A + iB and real operators A and B, that is -2iB. It is `None` if L also acts on the conjugate of the
    /// field, or if the symbol of B is not real. The exponential of the operator would then grow.
    pub fn gap_to_conjugate(&self) -> Option<LinearOperator> {
        let count = self.line_len / (2 * self.data_kind().values_per_number());
        let factors = |values: Vec<Complex64>| Factors::from_values(&values, self.data_kind());
        let gap_of_class = |blocks: &Vec<OperatorBlock>| {
            let [a, minus_b, b, other_a]: [Vec<Complex64>; 4] = match &blocks[..] {
                [OperatorBlock::Modes { entries, .. }] if entries.len() == 4 => {
                    std::array::from_fn(|entry| (0..count).map(|mode| entries[entry].at(mode)).collect())
                }
                [re, im] => {
                    [diagonal(re)?.collect(), vec![0.0.into(); count], vec![0.0.into(); count], diagonal(im)?.collect()]
                }
                _ => return None,
            };
            let is_real_and_skew =
                |(b, minus_b): (&Complex64, &Complex64)| *b == -minus_b && b.im.abs() <= ROUNDING * b.re.abs();
            if a != other_a || !b.iter().zip(&minus_b).all(is_real_and_skew) {
                return None;
            }
            let entries =
                [0.0, 2.0, -2.0, 0.0].map(|factor| factors(b.iter().map(|b| (factor * b.re).into()).collect()));
            Some(vec![OperatorBlock::Modes { starts: vec![0, self.line_len / 2], count, entries: entries.into() }])
        };
        let classes = self.classes.iter().map(gap_of_class).collect::<Option<_>>()?;
        Some(LinearOperator { classes: Arc::new(classes), ..self.clone() })
    }
}
