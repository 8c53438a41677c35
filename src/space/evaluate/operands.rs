//! The arguments at which compiled expressions are evaluated.

use crate::model::{RATE, STATE};
use crate::numerics::AlignedVec;

/// The operand that holds the values of the nodes `Op::Solve`.
pub(super) const SOLVED: usize = usize::MAX;

/// The time and the vectors that expressions read.
///
/// Each vector holds modes along Fourier axes, and grid values along Chebyshev axes. A vector that the expressions do
/// not read may be empty.
#[derive(Clone, Copy, Default)]
pub(crate) struct Operands<'a> {
    pub time: f64,
    /// The value of the graph's scalar argument, such as the variable of integration of a distributed delay.
    pub scalar_argument: f64,
    /// The operand [`STATE`].
    pub state: &'a [f64],
    /// The operand [`RATE`]: the time derivative of the state, or the direction of a Jacobian-vector product.
    pub rate: &'a [f64],
    /// The operands after [`RATE`], which hold the delayed terms.
    pub past: &'a [AlignedVec],
    /// The operand [`SOLVED`], which an evaluator sets itself.
    pub solved: &'a [f64],
}

impl<'a> Operands<'a> {
    /// Operands that hold only a time.
    pub fn at(time: f64) -> Self {
        Self { time, ..Self::default() }
    }

    #[inline]
    pub(super) fn vector(&self, operand: usize) -> &'a [f64] {
        match operand {
            STATE => self.state,
            RATE => self.rate,
            SOLVED => self.solved,
            _ => &self.past[operand - RATE - 1],
        }
    }

    /// The vector of `operand` from the start of `line` on. The length of a line depends on the operand, since
    /// operands differ in their number of components.
    #[inline]
    pub(super) fn line(&self, operand: usize, line: usize, line_count: usize) -> &'a [f64] {
        let vector = self.vector(operand);
        &vector[line * (vector.len() / line_count)..]
    }
}
