//! A complex field with N = Σ_q F_q(u) conj(u)^q, as is any polynomial without derivatives
//! (Ostermann and Schratz 2018; Rousset and Schratz 2021).
//!
//! The conjugate moves against u, at the rate Z = h (conj ∘ L ∘ conj - L). That leading oscillation is integrated exactly,
//! by M_f(u) = Σ_q F_q(u) f(Z) conj(u)^q. With E = e^(hL), the scheme of order one gives w = E (u + h M_φ₁(u)). That of order
//! two is our own, and needs no derivative: E (u + h M_φ₂(u)) + h M_φ₂(-·)(w).

use std::collections::BTreeMap;

use crate::error::Result;
use crate::expr::{Graph, Id, PartIndices, Polynomial, RealForm, Unary};
use crate::linear::{LinearOperator, SumTerm, TableCache, WeightTable};
use crate::model::{RATE, STATE};
use crate::numerics::{AlignedVec, add_scaled};
use crate::phi::{Weight, factorial};
use crate::space::{Evaluator, Goal, Operands, Space};

/// A function f = φ_k(±Z) of the schemes.
#[derive(Clone, Copy)]
struct Filter {
    /// The index in the table.
    weight: usize,
    k: usize,
    sign: f64,
}

const FIRST_ORDER: Filter = Filter { weight: 0, k: 1, sign: 1.0 };
const AT_START: Filter = Filter { weight: 1, k: 2, sign: 1.0 };
const AT_END: Filter = Filter { weight: 2, k: 2, sign: -1.0 };

pub(super) struct PolynomialNls {
    /// Z/h, with tables of f(Z) - f(0).
    gap: LinearOperator,
    filters: TableCache,
    /// Tables of E.
    flows: TableCache,
    /// Gives each conj(u)^q.
    powers: Vec<Evaluator>,
    /// Gives s N + Σ_q F_q(u) v_q, from the scalar argument s and the further operands v_q. With s = f(0) and
    /// v_q = (f(Z) - f(0)) conj(u)^q that is M_f, and it tends to the grid's own N as h falls.
    combination: Evaluator,
    filtered: Vec<AlignedVec>,
    scratch: AlignedVec,
}

impl PolynomialNls {
    /// Takes N as a complex expression, and as a `polynomial` without derivatives.
    pub fn new(
        graph: &mut Graph,
        space: &Space,
        gap: LinearOperator,
        nonlinear: Id,
        polynomial: &Polynomial,
    ) -> Result<Self> {
        let field = graph.variable(STATE, 0);
        let mut cofactors: BTreeMap<usize, Id> = BTreeMap::new();
        for (factors, &coefficient) in polynomial {
            let q = factors.iter().filter(|factor| factor.is_conjugate).count();
            let power = graph.powf(field, (factors.len() - q) as f64);
            let cofactor = cofactors.entry(q).or_insert(Id::ZERO);
            *cofactor = graph.sum_of_products([(*cofactor, Id::ONE), (coefficient, power)]);
        }

        let compile = |graph: &mut Graph, root: Id| {
            let pair = RealForm::new(&[PartIndices { re: 0, im: Some(1) }], &[]).translate(graph, root)?;
            space.compile(graph, &[pair.re, pair.im], Goal::Nonlinear)
        };
        let conjugate = graph.unary(Unary::Conj, field);
        let mut powers = Vec::new();
        let mut combination = graph.product(Id::SCALAR_ARGUMENT, nonlinear);
        for (operand, (q, cofactor)) in (RATE + 1..).zip(cofactors) {
            let power = graph.powf(conjugate, q as f64);
            powers.push(compile(graph, power)?);
            let filtered = graph.variable(operand, 0);
            combination = graph.sum_of_products([(combination, Id::ONE), (cofactor, filtered)]);
        }
        Ok(Self {
            filters: TableCache::default(),
            flows: TableCache::default(),
            combination: compile(graph, combination)?,
            filtered: AlignedVec::many_zeros(powers.len(), gap.len()),
            scratch: AlignedVec::zeros(gap.len()),
            powers,
            gap,
        })
    }

    pub fn step(&mut self, space: &Space, order: u32, [t, end]: [f64; 2], h: f64, u: &[f64], out: &mut [f64]) {
        self.flow_with_increment(space, FIRST_ORDER, [t, h], u, out);
        if order > 1 {
            let at_end = AlignedVec::from_slice(self.filtered_nonlinear(AT_END, [end, h], out));
            self.flow_with_increment(space, AT_START, [t, h], u, out);
            add_scaled(out, h, &at_end);
        }
    }

    /// out = E (u + h M_f(u))
    fn flow_with_increment(&mut self, space: &Space, filter: Filter, [t, h]: [f64; 2], u: &[f64], out: &mut [f64]) {
        out.copy_from_slice(u);
        add_scaled(out, h, self.filtered_nonlinear(filter, [t, h], u));
        self.scratch.copy_from_slice(out);
        let table = self.flows.at(h, || space.linear.tabulate(h, vec![Weight::phi(0, 1.0)]));
        apply(&space.linear, &table, 0, &self.scratch, out);
    }

    /// M_f(u) at the time `t`, for the step size `h`.
    fn filtered_nonlinear(&mut self, filter: Filter, [t, h]: [f64; 2], u: &[f64]) -> &[f64] {
        let less_value_at_zero =
            |Filter { k, sign, .. }| Weight::phi(k, sign) - 1.0 / factorial(k) * Weight::phi(0, 0.0);
        let table =
            self.filters.at(h, || self.gap.tabulate(h, [FIRST_ORDER, AT_START, AT_END].map(less_value_at_zero).into()));
        let operands = Operands { state: u, ..Operands::at(t) };
        for (power, filtered) in self.powers.iter_mut().zip(&mut self.filtered) {
            power.evaluate(operands, &mut self.scratch);
            apply(&self.gap, &table, filter.weight, &self.scratch, filtered);
        }
        let operands = Operands { scalar_argument: 1.0 / factorial(filter.k), past: &self.filtered, ..operands };
        self.combination.evaluate(operands, &mut self.scratch);
        &self.scratch
    }
}

/// Multiplies `vector` by one weight of a `table` of `linear`.
fn apply(linear: &LinearOperator, table: &WeightTable, weight: usize, vector: &[f64], out: &mut [f64]) {
    linear.weighted_sum(table, std::iter::once(SumTerm { weight, source: 0 }), |_| vector, out);
}
