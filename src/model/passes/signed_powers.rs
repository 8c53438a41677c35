//! Fractional powers in the boundary conditions that Newton's method solves, such as the u^1.25 of free convection.
//!
//! Where a field is still zero, the error of the grid gives it either sign at the wall. So x^p is continued to negative x
//! as an odd function, x (|x| + δ)^(p - 1). The tiny δ keeps its slope finite at zero.

use crate::expr::{Graph, Id, Op, Reduction, Unary, Uses};
use crate::model::component::components_in;
use crate::model::first_order::{Demand, Model, WatchedCondition};
use crate::model::general_condition::ConditionKind;

/// δ. Its reciprocal squared does not overflow.
const REGULARISATION: f64 = 1e-150;
/// A base may fall below zero by this share of its value at the largest moduli of its fields.
const MAX_NEGATIVE_SHARE: f64 = 1e-2;

impl Model {
    /// Continues those powers, and has the run check that no base is truly negative. The model must be real.
    pub fn extend_powers_at_walls(&mut self) {
        for index in 0..self.general_conditions.len() {
            let condition = self.general_conditions[index].clone();
            if condition.kind == ConditionKind::Linear {
                continue;
            }
            let mut bases = Vec::new();
            self.general_conditions[index].residual =
                self.graph.rewrite_one(condition.residual, |graph, id, arguments| {
                    let (base, power) = fractional_power(graph, id, arguments)?;
                    bases.push(base);
                    Some(odd_power(graph, base, power))
                });
            for base in bases {
                let excess = self.negative_excess(base);
                let text = condition.place.written();
                self.watched.push(WatchedCondition {
                    demand: Demand::Met,
                    excess,
                    place: condition.place.clone(),
                    finding: format!("the boundary condition \"{text}\" takes a fractional power of a negative number"),
                    advice: "it is continued as an odd function; write max(..., 0) or abs(...) if you mean that".into(),
                });
            }
        }
    }

    /// How far `base` lies below zero, less what is allowed.
    fn negative_excess(&mut self, base: Id) -> Id {
        let fields: Vec<Id> =
            components_in(&self.graph, base).into_iter().map(|index| self.components[index].value).collect();
        let graph = &mut self.graph;
        let size = graph.rewrite_one(base, |graph, id, _| {
            let modulus = fields.contains(&id).then(|| graph.unary(Unary::Abs, id))?;
            Some(graph.make(Op::Reduce(Reduction::Max), &[modulus]))
        });
        let size = graph.unary(Unary::Abs, size);
        let margin = graph.sum([(1.0, base), (MAX_NEGATIVE_SHARE, size)]);
        let least = graph.make(Op::Reduce(Reduction::Min), &[margin]);
        graph.negate(least)
    }
}

/// The base and the exponent of the node `id`, if it is a constant fractional power of something that holds a field.
fn fractional_power(graph: &Graph, id: Id, arguments: &[Id]) -> Option<(Id, f64)> {
    let (base, power) = match (graph.op(id), arguments) {
        (Op::Unary(Unary::Sqrt), &[base]) => (base, 0.5),
        (Op::Power, &[base, exponent]) => (base, graph.real_value(exponent)?),
        _ => return None,
    };
    (power > 0.0 && power.fract() != 0.0 && graph.uses(base, Uses::STATE)).then_some((base, power))
}

fn odd_power(graph: &mut Graph, base: Id, power: f64) -> Id {
    let modulus = graph.unary(Unary::Abs, base);
    let shifted = graph.sum([(1.0, modulus), (REGULARISATION, Id::ONE)]);
    let factor = graph.powf(shifted, power - 1.0);
    graph.product(base, factor)
}
