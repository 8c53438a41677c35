//! An orthonormal basis of the true degrees of freedom of a state.
//!
//! A state on a Fourier grid holds more values than the fields have degrees of freedom. Hermitian symmetry ties some
//! values to others, or makes them zero. The Nyquist modes are left out too, because their odd derivatives vanish. In a
//! Jacobian, all of these would add eigenvalues that the equation does not have.

use std::f64::consts::FRAC_1_SQRT_2;

use faer::Mat;

use crate::integrate::{System, apply_jacobian};
use crate::simulation::equations::Equations;

/// A matrix B with orthonormal columns that span the states of real fields without Nyquist modes.
pub(crate) struct StateBasis {
    /// The nonzero entries of each column: a single 1, or two entries ±1/√2 for two values that symmetry ties together.
    columns: Vec<Vec<BasisEntry>>,
}

struct BasisEntry {
    /// The position in the state.
    index: usize,
    weight: f64,
}

impl StateBasis {
    /// Reads the basis from the projection P onto the degrees of freedom, which keeps each value, sets it to zero, or
    /// averages it with one other. If the values are their own numbers, then 2P - I shows that other one, with its sign.
    pub fn new(equations: &Equations) -> Self {
        let number_of = |index: usize| (index + 1) as f64;
        let mut projection: Vec<f64> = (0..equations.linear().len()).map(number_of).collect();
        equations.space.project_onto_degrees_of_freedom(&mut projection);
        let mut columns = Vec::new();
        for (index, &projected) in projection.iter().enumerate() {
            let reflected = 2.0 * projected - number_of(index);
            assert!(reflected.fract() == 0.0, "the projection ties values at most in pairs");
            if reflected == number_of(index) {
                columns.push(vec![BasisEntry { index, weight: 1.0 }]);
            } else if reflected.abs() > number_of(index) {
                // Only the first of two tied values gives a column.
                let other =
                    BasisEntry { index: reflected.abs() as usize - 1, weight: FRAC_1_SQRT_2.copysign(reflected) };
                columns.push(vec![BasisEntry { index, weight: FRAC_1_SQRT_2 }, other]);
            }
        }
        Self { columns }
    }

    /// For each column, the position in the state of its first entry.
    pub fn first_positions(&self) -> impl Iterator<Item = usize> {
        self.columns.iter().map(|column| column[0].index)
    }

    pub fn dimension(&self) -> usize {
        self.columns.len()
    }

    /// Bᵀ · vector
    pub fn coordinates(&self, vector: &[f64]) -> Vec<f64> {
        let coordinate = |column: &Vec<BasisEntry>| column.iter().map(|entry| entry.weight * vector[entry.index]).sum();
        self.columns.iter().map(coordinate).collect()
    }

    /// vector += factor · B · coordinates
    pub fn add_combination(&self, vector: &mut [f64], factor: f64, coordinates: &[f64]) {
        for (column, coordinate) in self.columns.iter().zip(coordinates) {
            for entry in column {
                vector[entry.index] += factor * entry.weight * coordinate;
            }
        }
    }

    /// Bᵀ J B, where J is the Jacobian of the right side at (t, u). It takes one Jacobian-vector product per column.
    pub fn project_jacobian(&self, system: &mut dyn System, t: f64, u: &[f64]) -> Mat<f64> {
        self.project_linear_map(u.len(), |direction, product| apply_jacobian(system, t, u, direction, product))
    }

    /// Bᵀ A B, where `apply(v, out)` sets out = A v for a state v of `len` values.
    pub fn project_linear_map(&self, len: usize, mut apply: impl FnMut(&[f64], &mut [f64])) -> Mat<f64> {
        let mut matrix = Mat::zeros(self.columns.len(), self.columns.len());
        let mut direction = vec![0.0; len];
        let mut product = vec![0.0; len];
        for (j, column) in self.columns.iter().enumerate() {
            for entry in column {
                direction[entry.index] = entry.weight;
            }
            apply(&direction, &mut product);
            matrix.col_as_slice_mut(j).copy_from_slice(&self.coordinates(&product));
            direction.fill(0.0);
        }
        matrix
    }
}
