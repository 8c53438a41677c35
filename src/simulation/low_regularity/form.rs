//! Finds the low-regularity formula that fits an equation, from the normal forms of its L and N.

use num_complex::Complex64;

use super::derivative_nls::DerivativeNls;
use super::kdv::Kdv;
use super::polynomial_nls::PolynomialNls;
use super::series::SeriesGrid;
use crate::error::{Error, Result};
use crate::expr::{FieldFactor, Graph, Id, Polynomial};
use crate::model::{Model, STATE};
use crate::scheme::Scheme;
use crate::space::Space;

/// Two coefficients are in a given ratio if they miss it by less than this share.
const RATIO_TOLERANCE: f64 = 1e-14;

/// The factors u, u_x, and so on.
const fn plain(order: u32) -> FieldFactor {
    FieldFactor { is_conjugate: false, orders: [order, 0, 0] }
}

const fn conjugate(order: u32) -> FieldFactor {
    FieldFactor { is_conjugate: true, orders: [order, 0, 0] }
}

/// The split of the first equation, before a complex field is written as two real ones.
#[derive(Clone, Copy)]
pub(in crate::simulation) struct ComplexEquation {
    linear: Id,
    nonlinear: Id,
    field_count: usize,
}

impl ComplexEquation {
    pub fn of(model: &Model) -> Self {
        let first = &model.components[0];
        Self { linear: first.linear, nonlinear: first.nonlinear, field_count: model.components.len() }
    }
}

/// An equation that has a low-regularity scheme.
pub(in crate::simulation) struct ResonantEquation(Form);

enum Form {
    Kdv(Kdv),
    Polynomial(Box<PolynomialNls>),
    Derivative(DerivativeNls),
}

impl ResonantEquation {
    /// Refuses an equation that `scheme` does not fit.
    pub fn new(model: &mut Model, space: &Space, equation: ComplexEquation, scheme: &Scheme) -> Result<Self> {
        let refusal = |reason: &str| {
            Error::input(format!("the scheme {} does not fit this equation: {reason}", scheme.name)).with_help(
                "it fits u_t = a*u_x + b*u_xxx + c*u*u_x, a complex field whose N is a polynomial in u and conj(u), and \
                 at first order u_t = i*a*u_xx + c*dx(abs(u)^2*u); otherwise take lawson2",
            )
        };
        if model.axes.is_empty() || model.has_walls() {
            return Err(refusal("it needs Fourier axes alone"));
        }
        if equation.field_count > 1 {
            return Err(refusal("it has more than one unknown"));
        }
        let is_real = model.components.len() == 1;
        let graph = &mut model.graph;
        let field = graph.variable(STATE, 0);
        let nonlinear =
            graph.polynomial(equation.nonlinear, field, is_real).ok_or_else(|| refusal("N is no polynomial"))?;

        let has_derivatives = nonlinear.keys().flatten().any(|factor| factor.orders != plain(0).orders);
        if !is_real && !has_derivatives {
            let gap = space.linear.gap_to_conjugate();
            let is_refused = space.communicator.any(gap.is_none());
            let gap =
                gap.filter(|_| !is_refused).ok_or_else(|| refusal("L acts on conj(u), or damps k and -k unequally"))?;
            let form = PolynomialNls::new(graph, space, gap, equation.nonlinear, &nonlinear)?;
            return Ok(Self(Form::Polynomial(Box::new(form))));
        }

        let [axis] = &model.axes[..] else {
            return Err(refusal("a real field, or a derivative in N, needs a single axis"));
        };
        let linear = graph.polynomial(equation.linear, field, is_real);
        let terms = ConstantTerms { graph, linear, nonlinear, wavenumber: axis.wavenumber(1.0) };
        let highest = space.highest_paired_mode();
        if is_real {
            return terms
                .kdv(highest)
                .map(|form| Self(Form::Kdv(form)))
                .ok_or_else(|| refusal("a real field must obey the KdV equation"));
        }
        match terms.derivative_nls(highest) {
            Some(form) if scheme.order == 1 => Ok(Self(Form::Derivative(form))),
            Some(_) => Err(refusal("the derivative NLS has only lri1")),
            None => Err(refusal("N holds a derivative, and is not that of the derivative NLS")),
        }
    }

    /// Takes a step of this `order` and size `h` from the state `u`. N is evaluated at the two `times`.
    pub fn step(&mut self, space: &Space, order: u32, times: [f64; 2], h: f64, u: &[f64], out: &mut [f64]) {
        match &mut self.0 {
            Form::Kdv(form) => form.step(order, h, u, out),
            Form::Polynomial(form) => form.step(space, order, times, h, u, out),
            Form::Derivative(form) => form.step(h, u, out),
        }
    }
}

/// L and N on one axis, whose first mode has this `wavenumber`.
struct ConstantTerms<'a> {
    graph: &'a Graph,
    linear: Option<Polynomial>,
    nonlinear: Polynomial,
    wavenumber: f64,
}

impl ConstantTerms<'_> {
    /// The constant coefficients of these `products` in `polynomial`, on an axis that is scaled to the period 2π.
    /// It is `None` if there is any other term.
    fn coefficients<const N: usize>(
        &self,
        polynomial: &Polynomial,
        products: [&[FieldFactor]; N],
    ) -> Option<[Complex64; N]> {
        let mut coefficients = [Complex64::ZERO; N];
        for (factors, &coefficient) in polynomial {
            let order: u32 = factors.iter().map(|factor| factor.orders[0]).sum();
            let index = products.iter().position(|product| product == factors)?;
            coefficients[index] = self.graph.value(coefficient)? * self.wavenumber.powi(order as i32);
        }
        Some(coefficients)
    }

    fn kdv(&self, highest: usize) -> Option<Kdv> {
        let [a, b] = self.coefficients(self.linear.as_ref()?, [&[plain(1)], &[plain(3)]])?;
        let [twice_c] = self.coefficients(&self.nonlinear, [&[plain(0), plain(1)]])?;
        let grid = SeriesGrid::for_products(highest, 2);
        (b.re != 0.0).then_some(Kdv { advection: a.re, dispersion: b.re, nonlinearity: 0.5 * twice_c.re, grid })
    }

    fn derivative_nls(&self, highest: usize) -> Option<DerivativeNls> {
        let [i_alpha] = self.coefficients(self.linear.as_ref()?, [&[plain(2)]])?;
        // The derivative of |u|² u is 2 u u_x conj(u) + u² conj(u_x).
        let products: [&[FieldFactor]; 2] = [&[plain(0), plain(1), conjugate(0)], &[plain(0), plain(0), conjugate(1)]];
        let [twice_gamma, gamma] = self.coefficients(&self.nonlinear, products)?;
        let is_conservative = gamma.im == 0.0 && (twice_gamma - 2.0 * gamma).norm() <= RATIO_TOLERANCE * gamma.norm();
        (is_conservative && i_alpha.re == 0.0 && i_alpha.im != 0.0).then(|| DerivativeNls {
            dispersion: i_alpha.im,
            nonlinearity: gamma.re,
            padded: SeriesGrid::for_products(highest, 5),
            plain: SeriesGrid::without_padding(highest),
        })
    }
}
