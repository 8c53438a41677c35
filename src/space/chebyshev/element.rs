//! One element of a partitioned axis: its quadrature nodes and its orthonormal polynomials.

use faer::linalg::solvers::DenseSolveCore;
use faer::{ColRef, Mat};

use super::legendre::{derivative_at_upper_wall, differentiate, normalisation, vandermonde};
use crate::model::{Axis, Partition};
use crate::numerics::dot;
use crate::numerics::quadrature::{NodalRule, jacobi_polynomial};

pub(super) struct Element {
    pub interval: [f64; 2],
    pub rule: NodalRule,
    /// The position of each node on the axis.
    pub coordinates: Vec<f64>,
    /// The weight of each node in the inner product.
    product_weights: Vec<f64>,
    /// Column k holds the Legendre coefficients of the element's orthonormal polynomial of degree k.
    pub polynomials: Mat<f64>,
}

impl Element {
    /// The element of `axis` on `interval`. `has_end` says whether its lower and its upper end are nodes.
    pub fn new(axis: &Axis, partition: &Partition, interval: [f64; 2], has_end: [bool; 2]) -> Self {
        let [from, to] = interval;
        let share = (to - from) / axis.length();
        let degree_count = partition.degree_count(axis.points, share);
        let node_count = partition.node_count(degree_count);
        let rule = NodalRule::new(node_count, has_end);
        let coordinates: Vec<f64> =
            rule.nodes.iter().map(|xi| (0.5 * (1.0 - xi) * from + 0.5 * (1.0 + xi) * to).clamp(from, to)).collect();

        let product_weight = |(weight, &x): (&f64, &f64)| share * weight * partition.weight_at(axis.interval, x);
        let product_weights: Vec<f64> = rule.weights.iter().zip(&coordinates).map(product_weight).collect();

        // If √W V = Q R, then the columns of V R⁻¹ are orthonormal in the weights W, and of rising degree.
        let polynomials = if partition.ends.iter().any(|end| end.weight_power > 0) {
            let legendre = vandermonde(&rule.nodes, degree_count);
            let weighted = Mat::from_fn(node_count, degree_count, |i, k| product_weights[i].sqrt() * legendre[(i, k)]);
            weighted.qr().thin_R().partial_piv_lu().inverse()
        } else {
            share.sqrt().recip() * Mat::<f64>::identity(degree_count, degree_count)
        };
        Self { interval, rule, coordinates, product_weights, polynomials }
    }

    pub fn width(&self) -> f64 {
        let [from, to] = self.interval;
        to - from
    }

    pub fn degree_count(&self) -> usize {
        self.polynomials.ncols()
    }

    pub fn node_count(&self) -> usize {
        self.coordinates.len()
    }

    /// Maps a position on the axis to the nearest in [-1, 1].
    pub fn map_to_reference(&self, x: f64) -> f64 {
        let [from, to] = self.interval;
        (((x - from) - (to - x)) / self.width()).clamp(-1.0, 1.0)
    }

    /// The values of the polynomials at `points` in [-1, 1], in the shape (point, degree).
    pub fn values_at(&self, points: &[f64]) -> Mat<f64> {
        vandermonde(points, self.degree_count()) * &self.polynomials
    }

    /// The derivatives of this order of the polynomials at the nodes, in the shape (node, degree).
    pub fn derivatives_at_nodes(&self, axis: &Axis, order: u32) -> Mat<f64> {
        let as_axis = Axis { interval: self.interval, ..axis.clone() };
        let mut derivatives = self.polynomials.clone();
        for _ in 0..order {
            differentiate(&mut derivatives, &as_axis);
        }
        vandermonde(&self.rule.nodes, self.degree_count()) * derivatives
    }

    /// The matrix from the values at the nodes to their inner products with the polynomials.
    pub fn analysis(&self) -> Mat<f64> {
        let values = self.values_at(&self.rule.nodes);
        let products = values.transpose() * ColRef::from_slice(&self.product_weights).as_diagonal();
        // One step of Newton's iteration for the inverse makes up for the rounding errors in the orthogonality.
        2.0 * &products - (&products * &values) * &products
    }

    /// The derivative of this order of each polynomial at the end ξ = `side`, which is -1 or 1.
    pub fn derivatives_at_end(&self, side: f64, order: usize) -> Vec<f64> {
        let mut of_legendre = Vec::with_capacity(self.degree_count());
        for degree in 0..self.degree_count() {
            // The m-th derivative of P_k has the parity of k + m.
            let sign = if (degree + order).is_multiple_of(2) { 1.0 } else { side };
            of_legendre.push(sign * derivative_at_upper_wall(degree, order, self.width()) * normalisation(degree));
        }
        (0..self.degree_count()).map(|degree| dot(&of_legendre, self.polynomials.col_as_slice(degree))).collect()
    }

    /// The values at the nodes of a polynomial that acts as a delta function at the end ξ = `side`.
    ///
    /// It is (1 + ξ)^r P^(1, r)(ξ), or its mirror image, scaled to the integral one. It has a zero of the order
    /// r = `zero_order` at the other end. With q nodes, it gives the value at the end of any polynomial of a degree
    /// below q - r. For r = 1 on Lobatto nodes, it is zero at every node but one.
    pub fn delta_function(&self, side: f64, zero_order: usize) -> Vec<f64> {
        let degree = self.node_count() - 1 - zero_order;
        let mut values = Vec::with_capacity(self.node_count());
        for node in &self.rule.nodes {
            let xi = side * node;
            values.push((1.0 + xi).powi(zero_order as i32) * jacobi_polynomial(degree, 1.0, zero_order as f64, xi));
        }
        let integral = 0.5 * self.width() * dot(&self.rule.weights, &values);
        values.into_iter().map(|value| value / integral).collect()
    }
}
