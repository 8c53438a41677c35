//! Quadrature and interpolation on an interval: an adaptive rule, Gaussian rules, and Chebyshev-Lobatto points.

mod adaptive;
mod chebyshev_lobatto;
mod gauss_jacobi;
mod gauss_legendre;

pub(crate) use adaptive::{AdaptiveQuadrature, Integrand, PANEL_NODES, integrate_scalar};
pub(crate) use chebyshev_lobatto::{barycentric_weight, interpolation_row, lobatto_points};
pub(crate) use gauss_jacobi::{NodalRule, jacobi_polynomial};
pub(crate) use gauss_legendre::{gauss_legendre, legendre_polynomials};

/// Maps ξ in the reference interval [-1, 1] to [a, b]. This form of the map gives the ends exactly.
pub(crate) fn map_from_reference([a, b]: [f64; 2], xi: f64) -> f64 {
    0.5 * (1.0 - xi) * a + 0.5 * (1.0 + xi) * b
}
