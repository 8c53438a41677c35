//! One axis of the domain: its interval, its grid points and its wavenumbers.

use std::f64::consts::TAU;

use super::partition::Partition;
use crate::basis::Basis;
use crate::numerics::quadrature::map_from_reference;

/// An axis on the interval [a, b], with a < b.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub name: String,
    pub basis: Basis,
    pub interval: [f64; 2],
    /// The number of grid points, without the padding for dealiasing.
    pub points: usize,
    /// The elements of a Chebyshev axis that has layers or a singular end. They do not change the stored points.
    pub partition: Option<Partition>,
}

impl Axis {
    pub fn length(&self) -> f64 {
        let [a, b] = self.interval;
        b - a
    }

    pub fn has_walls(&self) -> bool {
        self.basis.has_walls()
    }

    pub fn is_periodic(&self) -> bool {
        self.basis.is_periodic()
    }

    /// The number of places at which values are held: the points, and the quadrature nodes of any elements.
    pub fn node_count(&self) -> usize {
        let Some(partition) = &self.partition else { return self.points };
        let mut count = self.points;
        for [from, to] in partition.intervals(self.interval) {
            count += partition.node_count(partition.degree_count(self.points, (to - from) / self.length()));
        }
        count
    }

    /// Changes the stored points of a partitioned axis, and keeps its elements. Any other axis stays as it is.
    pub fn store_elements_at(&mut self, points: usize) {
        if let Some(partition) = &mut self.partition {
            partition.nominal_points = Some(std::mem::replace(&mut self.points, points));
        }
    }

    /// The grid of `count` points, in rising order.
    pub fn coordinates(&self, count: usize) -> Vec<f64> {
        self.basis.coordinates(self.interval, count)
    }

    /// Maps ξ in the reference interval [-1, 1] to [a, b].
    pub fn map_from_reference(&self, xi: f64) -> f64 {
        map_from_reference(self.interval, xi)
    }

    /// Maps x in [a, b] to the reference interval [-1, 1]. This form of the map gives the ends exactly.
    pub fn map_to_reference(&self, x: f64) -> f64 {
        let [a, b] = self.interval;
        ((x - a) - (b - x)) / self.length()
    }

    /// The wavenumber 2π j / (b - a) of the Fourier mode with the index j.
    pub fn wavenumber(&self, index: f64) -> f64 {
        index * (TAU / self.length())
    }
}
