//! The order of a system of equations along an axis, which is the number of boundary conditions that it needs.
//!
//! Let σ_ij be the order of the highest derivative of field j in equation i. Unless leading terms cancel, the order of
//! the system is the degree of the determinant of its symbol: the largest sum Σ_i σ_iπ(i) over the permutations π.
//! This is an assignment problem. In the terms of Pryce (2001), σ is the signature matrix and the best π a
//! highest-value transversal. For example, u_t = v_x and v_t = u_x have order 2, though each σ_ii is 0.
//!
//! Sharing the order out among the cycles of π is our own heuristic. A message can then name the fields at fault.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::expr::{Graph, Id, Op};
use crate::numerics::cheapest_assignment;

/// The order along `axis` of the expressions `roots` at one position on it, where some coefficients may be zero.
pub(super) fn order_at(graph: &mut Graph, roots: &[Id], axis: usize, position: f64) -> u32 {
    let local = graph.rewrite(roots, |graph, id, _| match *graph.op(id) {
        Op::Axis(other) if other == axis => Some(graph.constant(position)),
        _ => None,
    });
    highest_derivatives(graph, &local, axis).iter().map(|derivative| derivative.order).max().unwrap_or(0)
}

/// A derivative of a component along some axis.
pub(crate) struct ComponentDerivative {
    pub component: usize,
    pub order: u32,
}

/// The highest derivative along `axis` that acts on each present or delayed component in `roots`.
///
/// Orders add up through nonlinear terms: in dx(u dx(v)), the order of v is 2.
pub(crate) fn highest_derivatives(graph: &Graph, roots: &[Id], axis: usize) -> Vec<ComponentDerivative> {
    // The nodes are visited from the roots down, so all users of a node have passed their orders on before its turn.
    let nodes = graph.reachable_through(roots, |id| graph.extent(id).contains(axis));
    let mut outer_orders: FxHashMap<Id, u32> = FxHashMap::default();
    let mut derivatives = Vec::new();
    for id in nodes.into_iter().rev() {
        let mut order = *outer_orders.entry(id).or_insert(0);
        match *graph.op(id) {
            // What does not vary along the axis, such as a mean or a number, has no derivative along it.
            _ if !graph.extent(id).contains(axis) => continue,
            Op::Variable { index, .. } | Op::Delayed(index) => {
                derivatives.push(ComponentDerivative { component: index, order });
            }
            Op::Derivative(orders) => order = order.saturating_add(orders[axis]),

            _ => {}
        }
        for &argument in graph.arguments(id) {
            let highest = outer_orders.entry(argument).or_insert(0);
            *highest = order.max(*highest);
        }
    }
    derivatives
}

/// The matrix σ. Equation i is the one that was solved for the time derivative of field i.
pub(super) struct SignatureMatrix {
    /// For each equation, the order of each field that occurs in it. A field that does not occur has no entry.
    rows: Vec<BTreeMap<usize, u32>>,
}

/// The fields on one cycle of the best permutation, which need `order` boundary conditions between them.
pub(super) struct FieldCycle {
    pub fields: Vec<usize>,
    pub order: usize,
}

impl SignatureMatrix {
    /// A matrix with no entries.
    pub fn new(field_count: usize) -> Self {
        Self { rows: vec![BTreeMap::new(); field_count] }
    }

    /// Records that a derivative of `field` of this order occurs in `equation`.
    pub fn record(&mut self, equation: usize, field: usize, order: u32) {
        let highest = self.rows[equation].entry(field).or_insert(0);
        *highest = order.max(*highest);
    }

    /// The cycles of the best permutation, in the order of their lowest fields. Each starts with its lowest field.
    pub fn cycles(&self) -> Vec<FieldCycle> {
        let field_count = self.rows.len();
        let permutation = self.best_permutation();
        let mut is_visited = vec![false; field_count];
        let mut cycles = Vec::new();
        for first in 0..field_count {
            if is_visited[first] {
                continue;
            }
            let mut cycle = FieldCycle { fields: Vec::new(), order: 0 };
            let mut field = first;
            while !is_visited[field] {
                is_visited[field] = true;
                cycle.fields.push(field);
                let next = permutation[field];
                if let Some(&order) = self.rows[field].get(&next) {
                    cycle.order += order as usize;
                }
                field = next;
            }
            cycles.push(cycle);
        }
        cycles
    }

    /// The field π(i) of each equation i.
    ///
    /// The order decides, and a tie goes to the permutation that leaves more equations with their own fields. A field
    /// is assigned to an equation that does not hold it only if there is no other way.
    fn best_permutation(&self) -> Vec<usize> {
        let field_count = self.rows.len();
        let score_per_order = field_count as i64 + 1;
        let highest_order = |row: &BTreeMap<usize, u32>| row.values().max().map_or(0, |&order| i64::from(order));
        let score_bound = score_per_order * (self.rows.iter().map(highest_order).sum::<i64>() + 1);
        cheapest_assignment(field_count, |equation, field| {
            let Some(&order) = self.rows[equation].get(&field) else { return score_bound };
            let tie_breaker = if field == equation { 1 } else { 0 };
            -(score_per_order * i64::from(order) + tie_breaker)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The system u_t = v_x, v_t = u_x, followed by heat equations.
    fn wave_system(field_count: usize) -> SignatureMatrix {
        let mut matrix = SignatureMatrix::new(field_count);
        for field in 0..2 {
            matrix.record(field, field, 0);
            matrix.record(field, 1 - field, 1);
        }
        for field in 2..field_count {
            matrix.record(field, field, 2);
        }
        matrix
    }

    #[test]
    fn fields_that_differentiate_each_other_share_their_order() {
        let cycles = wave_system(14).cycles();
        assert_eq!(cycles[0].fields, [0, 1]);
        assert_eq!(cycles[1].fields, [2]);
        assert!(cycles.iter().all(|cycle| cycle.order == 2));
    }

    #[test]
    fn a_tie_leaves_each_equation_with_its_own_field() {
        let mut matrix = wave_system(2);
        matrix.record(0, 0, 2);
        let orders: Vec<usize> = matrix.cycles().iter().map(|cycle| cycle.order).collect();
        assert_eq!(orders, [2, 0]);
    }

    #[test]
    fn the_number_of_fields_does_not_change_the_rule() {
        let cycles = wave_system(200).cycles();
        assert_eq!(cycles[0].fields, [0, 1]);
        assert!(cycles.iter().all(|cycle| cycle.order == 2));
    }
}
