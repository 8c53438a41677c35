//! For the method of steps, each delayed state and each integral becomes an operand, filled in before an evaluation.

use rustc_hash::FxHashMap;

use crate::expr::{Graph, Id, Op, Uses};
use crate::model::{Model, RATE};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Slot {
    /// The state at this time.
    Delayed(Id),
    /// The same, at a time that moves with the variable of an integral.
    Moving(Id),
    /// The body and the limits.
    Integral([Id; 3]),
}

/// Each comes after those that it depends on.
pub(crate) struct Slots(pub(super) Vec<Slot>);

impl Slots {
    pub fn extract(model: &mut Model) -> Self {
        let (mut slots, mut known) = (Vec::new(), FxHashMap::default());
        model.rewrite(|graph, id, arguments| {
            let (slot, index) = match (graph.op(id), arguments) {
                (&Op::Delayed(index), &[time]) if graph.uses(id, Uses::SCALAR) => (Slot::Moving(time), index),
                (&Op::Delayed(index), &[time]) => (Slot::Delayed(time), index),
                (Op::Integral, &[body, from, to]) => (Slot::Integral([body, from, to]), 0),
                _ => return None,
            };
            let number = *known.entry(slot).or_insert_with(|| {
                slots.push(slot);
                slots.len() - 1
            });
            Some(graph.variable(RATE + 1 + number, index))
        });
        Self(slots)
    }

    /// The slots that `roots` depend on, rising: the moving ones, or else the others.
    pub(super) fn needed_by(&self, graph: &Graph, roots: &[Id], are_moving: bool) -> Vec<usize> {
        let mut is_needed = vec![false; self.0.len()];
        let mark = |is_needed: &mut Vec<bool>, roots: &[Id]| {
            for id in graph.reachable(roots) {
                if let Op::Variable { operand, .. } = *graph.op(id)
                    && operand > RATE
                {
                    is_needed[operand - RATE - 1] = true;
                }
            }
        };
        mark(&mut is_needed, roots);
        for (number, slot) in self.0.iter().enumerate().rev() {
            match slot {
                _ if !is_needed[number] => {}
                Slot::Delayed(time) | Slot::Moving(time) => mark(&mut is_needed, &[*time]),
                Slot::Integral(parts) if !are_moving => mark(&mut is_needed, parts),
                Slot::Integral(_) => {}
            }
        }
        (0..self.0.len())
            .filter(|&number| is_needed[number] && matches!(self.0[number], Slot::Moving(_)) == are_moving)
            .collect()
    }
}
