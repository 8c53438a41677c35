//! Algebraic unknowns of ODEs and on periodic axes, where an operator is inverted by a Fourier multiplier.
//!
//! A constraint C u + g = 0 on evolved fields u' = S u + F + G p is differentiated. Here S is one operator for all of them,
//! which therefore commutes with C. That gives C G p + C F + g' - S g = 0 for the multiplier p. L keeps S alone, and under S
//! any error in the constraint decays. The initial data are projected along G.

use num_complex::Complex64;

use super::system::{MixedSystem, fields_in, holds, refusal};
use crate::error::{Error, Result};
use crate::expr::{Binary, ExpansionRules, Graph, Id, MAX_AXES, Op, OperatorTerm, Unary, Uses, has_contraction};
use crate::model::component::component_of;
use crate::model::read::equations::{AlgebraicEquation, fourier_symbol};
use crate::model::read::layout::TimeDerivative;
use crate::model::solvability::{solvability, zero_mean_note};
use crate::problem::PlacedText;

/// What may stand in a constraint beside derivatives and multipliers.
const CONSTRAINT_RULES: ExpansionRules = ExpansionRules {
    has_variable_coefficients: [false; MAX_AXES],
    periodic_axis_count: None,
    has_means: true,
    has_domain_mean: true,
    has_values: [true; MAX_AXES],
};

/// A symbol below this share of its terms counts as zero.
const RESONANCE_ROUNDING: f64 = 1e-13;

/// The solution of A u + f = 0.
struct Inverse {
    solution: Id,
    /// If A may take a mode to zero, this is the part of f that it cannot balance.
    defect: Option<Id>,
    ignores_constants: bool,
    /// The terms of f, each with the modulus of its weight.
    terms: Vec<(f64, Id)>,
}

/// Solves `residual` = 0 for `unknown`, if it holds that under an operator with constant coefficients alone.
fn invert(graph: &mut Graph, residual: Id, unknown: Id) -> Option<Inverse> {
    // Assembling the terms drops each mean of what does not vary.
    let terms = graph.expand(residual, CONSTRAINT_RULES).ok()?;
    let flat = graph.assemble(&terms);
    let terms = graph.expand(flat, ExpansionRules::default()).ok()?;
    let (own, others): (Vec<OperatorTerm>, Vec<OperatorTerm>) =
        terms.into_iter().partition(|term| term.argument == unknown);
    let rest = graph.assemble_exactly(&others);
    if own.is_empty() || holds(graph, rest, unknown) {
        return None;
    }
    let symbol = fourier_symbol(graph, &own);
    let terms = others.iter().map(|term| (1.0, graph.assemble_exactly(std::slice::from_ref(term)))).collect();
    let negated = graph.negate(rest);
    if graph.value(symbol).is_some() {
        return Some(Inverse {
            solution: graph.quotient(negated, symbol),
            defect: None,
            ignores_constants: false,
            terms,
        });
    }
    let at_zero =
        graph.rewrite_one(symbol, |graph, id, _| matches!(graph.op(id), Op::Wavenumber(_)).then_some(Id::ZERO));
    let is_definite = is_definite(&own);
    let is_regular = if is_definite { symbol } else { exceeds_rounding(graph, symbol, &own) };
    let reciprocal = graph.quotient(Id::ONE, symbol);
    let inverse = graph.if_else(is_regular, reciprocal, Id::ZERO);
    let is_null = graph.if_else(is_regular, Id::ZERO, Id::ONE);
    let defect = graph.make(Op::Multiplier, &[is_null, Id::ZERO, rest]);
    let solution = graph.make(Op::Multiplier, &[inverse, Id::ZERO, negated]);
    let ignores_constants = at_zero == Id::ZERO;
    Some(Inverse { solution, defect: (ignores_constants || !is_definite).then_some(defect), ignores_constants, terms })
}

/// Whether the symbols of all `terms` are real, and of one sign at every mode.
fn is_definite(terms: &[OperatorTerm]) -> bool {
    let is_even = |term: &OperatorTerm| (0..MAX_AXES).all(|axis| term.operator.order(axis).is_multiple_of(2));
    let all_decay = |sign: f64| {
        terms.iter().all(|term| is_dissipative(&OperatorTerm { weight: sign * term.weight, ..term.clone() }))
    };
    terms.iter().all(|term| is_even(term) && term.weight.im == 0.0) && (all_decay(1.0) || all_decay(-1.0))
}

/// One at each mode where `symbol` is more than the rounding that its `terms` leave when they cancel, and zero elsewhere.
fn exceeds_rounding(graph: &mut Graph, symbol: Id, terms: &[OperatorTerm]) -> Id {
    let mut bounds = Vec::new();
    for term in terms {
        let of_term = fourier_symbol(graph, std::slice::from_ref(term));
        bounds.push((RESONANCE_ROUNDING, graph.unary(Unary::Abs, of_term)));
    }
    let (bound, modulus) = (graph.sum(bounds), graph.unary(Unary::Abs, symbol));
    graph.binary(Binary::Less, bound, modulus)
}

/// The error for a constraint that no multiplier can hold.
pub(super) fn not_linear(text: &PlacedText) -> Error {
    refusal(
        text,
        "a constraint must be linear in fields whose equations are of first order in time, with coefficients that are constant \
         in time and along Fourier axes; a system of higher index cannot be solved",
    )
    .with_help("differentiate it in time until it holds its unknown, or choose coordinates that meet it")
}

pub(super) fn not_a_force(text: &PlacedText, multiplier: &str) -> Error {
    let fault = format!(
        "its multiplier `{multiplier}` must stand linearly in the equations of the constrained fields, with coefficients that \
         are constant in time and along Fourier axes; a system of higher index cannot be solved"
    );
    refusal(text, &fault)
}

/// Whether `term` makes no Fourier mode grow.
fn is_dissipative(term: &OperatorTerm) -> bool {
    let orders = (0..MAX_AXES).map(|axis| term.operator.order(axis));
    let growth = (term.weight * Complex64::I.powu(orders.clone().sum::<u32>() % 4)).re;
    term.operator.multipliers.is_empty()
        && (growth == 0.0 || (growth < 0.0 && orders.into_iter().all(|order| order % 2 == 0)))
}

impl MixedSystem<'_, '_> {
    /// Resolves the open pairs whose unknowns and constrained fields have no walls.
    pub fn resolve_on_periodic_axes(&mut self) -> Result<()> {
        let constraints: Vec<usize> =
            (0..self.equations.len()).filter(|&index| self.constrains_evolved_periodic_fields(index)).collect();
        self.find_corrections(&constraints)?;
        let multipliers: Vec<usize> = constraints.iter().map(|&index| self.unknowns[index]).collect();
        for index in constraints {
            self.equations[index].residual = self.differentiated_constraint(index)?;
        }

        // A constraint on determined fields comes to hold its multiplier once those are substituted.
        while let Some(index) = self.next_periodic_pair() {
            let field = self.unknowns[index];
            let unknown = self.variable(field);
            let AlgebraicEquation { text, residual } = self.equations[index];
            let Some(inverse) = invert(&mut self.scope.graph, residual, unknown) else {
                if multipliers.contains(&field) || !self.holds_own_unknown(index) {
                    return Err(not_a_force(text, self.name(field)));
                }
                self.leave_implicit(index)?;
                continue;
            };
            if inverse.ignores_constants {
                self.resolved.notes.push(zero_mean_note(self.name(field)));
            }
            if !multipliers.contains(&field) {
                self.watch_solvability(index, &inverse);
            }
            self.close(index, index);
            self.derive(field, inverse.solution, text)?;
        }
        Ok(())
    }

    fn watch_solvability(&mut self, index: usize, inverse: &Inverse) {
        let Some(defect) = inverse.defect.filter(|&defect| defect != Id::ZERO) else { return };
        let text = self.equations[index].text;
        let name = &self.scope.fields[self.unknowns[index]];
        self.resolved
            .watched
            .push((text, solvability(&mut self.scope.graph, defect, &inverse.terms, name, &text.place)));
    }

    /// Whether the unknown of the open pair `index` has no walls, and neither have the fields that it constrains.
    fn is_periodic_pair(&self, index: usize) -> bool {
        let has_walls = |field: usize| self.has_walls_in(self.scope.field_extents[field]);
        let constrained = fields_in(&self.scope.graph, self.equations[index].residual);
        !has_walls(self.unknowns[index]) && (self.holds_own_unknown(index) || !constrained.into_iter().any(has_walls))
    }

    fn next_periodic_pair(&self) -> Option<usize> {
        (0..self.equations.len())
            .filter(|&index| self.is_periodic_pair(index))
            .min_by_key(|&index| !self.holds_own_unknown(index))
    }

    fn constrains_evolved_periodic_fields(&self, index: usize) -> bool {
        let fields = fields_in(&self.scope.graph, self.equations[index].residual);
        self.is_periodic_pair(index) && !fields.iter().any(|field| self.unknowns.contains(field))
    }

    /// The terms C u of the open constraint `index`, each with its field, and its data g.
    fn constraint_terms(&mut self, index: usize) -> Result<(Vec<(usize, OperatorTerm)>, Id)> {
        let AlgebraicEquation { text, residual } = self.equations[index];
        let graph = &mut self.scope.graph;
        let mut terms = Vec::new();
        let mut given = Vec::new();
        for term in graph.expand(residual, CONSTRAINT_RULES)? {
            let Some(component) = component_of(graph, term.argument) else {
                given.push(term);
                continue;
            };
            let TimeDerivative { field, order } = TimeDerivative::from_provisional_index(component);
            if self.resolved.of_fields[field].as_ref().is_none_or(|equation| equation.time_order != order + 1) {
                return Err(not_linear(text));
            }
            terms.push((field, term));
        }
        let data = graph.assemble_exactly(&given);
        if terms.is_empty() || graph.uses(data, Uses::STATE) {
            return Err(not_linear(text));
        }
        if graph.uses(data, Uses::JUMP_IN_TIME) {
            return Err(refusal(text, "the data of this constraint jump in time, so its multiplier would be infinite")
                .with_help("smooth the jump, as with tanh"));
        }
        Ok((terms, data))
    }

    fn right_side(&self, field: usize) -> Id {
        self.resolved.of_fields[field].as_ref().expect("a constrained field has its equation").right_side
    }

    /// C G p + C F + g' - S g for the open constraint `index`.
    fn differentiated_constraint(&mut self, index: usize) -> Result<Id> {
        let (terms, data) = self.constraint_terms(index)?;
        let mut right_sides = Vec::new();
        for (field, _) in &terms {
            right_sides.push(self.scope.graph.expand(self.right_side(*field), ExpansionRules::default())?);
        }
        let is_same =
            |term: &OperatorTerm, other: &OperatorTerm| term.weight == other.weight && term.operator == other.operator;
        let is_in_row = |term: &OperatorTerm, row: usize| {
            right_sides[row].iter().any(|other| other.argument == terms[row].1.argument && is_same(term, other))
        };
        let mut shared = right_sides[0].clone();
        shared.retain(|term| is_dissipative(term) && (0..terms.len()).all(|row| is_in_row(term, row)));
        shared.retain(|term| term.argument == terms[0].1.argument);
        let is_local =
            terms.iter().all(|(_, term)| !term.operator.axis_factors.iter().any(|factors| has_contraction(factors)));
        shared.retain(|_| is_local);

        let graph = &mut self.scope.graph;
        let mut rate_terms = Vec::new();
        for ((_, term), mut right_side) in terms.into_iter().zip(right_sides) {
            right_side.retain(|own| own.argument != term.argument || !shared.iter().any(|other| is_same(own, other)));
            rate_terms.push(OperatorTerm { argument: graph.assemble(&right_side), ..term });
        }
        let on_data: Vec<OperatorTerm> =
            shared.into_iter().map(|term| OperatorTerm { argument: data, ..term }).collect();
        let parts =
            [graph.assemble(&rate_terms), graph.partial_derivative(data, Id::TIME), graph.assemble_exactly(&on_data)];
        Ok(graph.sum([1.0, 1.0, -1.0].into_iter().zip(parts)))
    }

    /// Gives each forced field the correction G q for which u + G q meets the open `constraints`.
    fn find_corrections(&mut self, constraints: &[usize]) -> Result<()> {
        if constraints.is_empty() {
            return Ok(());
        }
        let multipliers: Vec<Id> = constraints.iter().map(|&index| self.variable(self.unknowns[index])).collect();
        let graph = &mut self.scope.graph;
        for equation in self.resolved.of_fields.iter_mut().flatten() {
            let mut forces = graph.expand(equation.right_side, ExpansionRules::default())?;
            forces.retain(|term| multipliers.contains(&term.argument));
            equation.correction = graph.assemble(&forces);
        }
        for (&index, &multiplier) in constraints.iter().zip(&multipliers) {
            let (mut terms, data) = self.constraint_terms(index)?;
            let graph = &mut self.scope.graph;
            for (field, term) in &mut terms {
                let correction =
                    self.resolved.of_fields[*field].as_ref().map_or(Id::ZERO, |equation| equation.correction);
                term.argument = graph.add(term.argument, correction);
            }
            let corrected = graph.assemble(terms.iter().map(|(_, term)| term));
            let residual = graph.add(corrected, data);
            let Some(inverse) = invert(graph, residual, multiplier) else {
                return Err(not_a_force(self.equations[index].text, self.name(self.unknowns[index])));
            };
            for equation in self.resolved.of_fields.iter_mut().flatten() {
                equation.correction = graph.substitute(equation.correction, multiplier, inverse.solution);
            }
            if data != Id::ZERO && !multipliers.iter().any(|&other| holds(graph, inverse.solution, other)) {
                self.watch_solvability(index, &inverse);
            }
        }
        Ok(())
    }
}
