//! The tableaux of Gauss's implicit Runge-Kutta schemes, which conserve every quadratic invariant.

#[derive(Clone, Copy)]
pub(crate) struct GaussTableau {
    pub nodes: &'static [f64],
    pub a: &'static [&'static [f64]],
    pub b: &'static [f64],
    /// The sweeps over the stages that reach the scheme's order from a first-order guess.
    pub sweeps: usize,
}

/// √3/6
const OFFSET: f64 = 0.288_675_134_594_812_9;

pub(super) const GAUSS1: GaussTableau = GaussTableau { nodes: &[0.5], a: &[&[0.5]], b: &[1.0], sweeps: 1 };
pub(super) const GAUSS2: GaussTableau = GaussTableau {
    nodes: &[0.5 - OFFSET, 0.5 + OFFSET],
    a: &[&[0.25, 0.25 - OFFSET], &[0.25 + OFFSET, 0.25]],
    b: &[0.5, 0.5],
    sweeps: 3,
};
