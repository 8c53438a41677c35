//! What the methods for an action need to know of the matrix Z.

use crate::parallel::Communicator;

pub(crate) trait ActionOperator {
    /// The ranks over which each vector is spread.
    fn communicator(&self) -> Communicator;

    /// out = Z v
    fn multiply(&mut self, v: &[f64], out: &mut [f64]);

    /// Writes about (I - K/shift)⁻¹ v, where K is a part of Z that holds its stiffness. The shift is positive.
    fn precondition(&mut self, shift: f64, v: &[f64], out: &mut [f64]);

    /// Writes e^K v.
    fn exponential_of_preconditioner(&mut self, v: &[f64], out: &mut [f64]);

    /// The index of this rank's first entry in the whole vector.
    fn first_index(&self) -> usize {
        0
    }
}
