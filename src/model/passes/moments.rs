//! The moments of some fields: means over some axes of a field times a weight. A field that lacks those axes is its own moment.
//!
//! An integrand such as (v - w)² f, where w does not vary along v, is multiplied out. So it reads the moments of f with
//! the weights 1, v and v², each with a coefficient.

use crate::expr::{Contraction, Extent, Graph, Id, Op, Uses};

/// An integrand is not multiplied out beyond this power, or this number of terms.
const MAX_POWER: f64 = 8.0;
const MAX_TERMS: usize = 300;

/// The moments that some expressions read.
pub(super) struct Moments {
    fields: Vec<Id>,
    /// The axes over which they are taken.
    pub axes: Extent,
    pub list: Vec<Moment>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Moment {
    /// The index of its field among those of the list.
    pub member: usize,
    /// A formula in the coordinates along the axes of the moments.
    pub weight: Id,
}

/// The product of a coefficient that does not vary along the axes of the moments, a weight, and perhaps a field.
#[derive(Clone, Copy)]
struct SeparatedTerm {
    coefficient: Id,
    weight: Id,
    member: Option<usize>,
    /// The axes over which the product of the weight and the field has been averaged.
    averaged: Extent,
}

/// The axes of the means along single axes in `root` that hold a field.
pub(super) fn averaged_axes(graph: &Graph, root: Id) -> Extent {
    let axis_of = |id: Id| match *graph.op(id) {
        Op::Along(axis, Contraction::Mean) if graph.uses(id, Uses::STATE) => Some(axis),
        _ => None,
    };
    graph.reachable_through(&[root], |id| graph.uses(id, Uses::PART)).into_iter().filter_map(axis_of).collect()
}

impl Moments {
    pub fn new(fields: Vec<Id>, axes: Extent) -> Self {
        Self { fields, axes, list: Vec::new() }
    }

    /// The right side `root` of the field `own`, with `stand_in(j, moment)` in the place of the moment j.
    ///
    /// A mean that is no sum of moments stays as it is.
    pub fn replace(
        &mut self,
        graph: &mut Graph,
        root: Id,
        own: Id,
        stand_in: impl Fn(&mut Graph, usize, Moment) -> Id,
    ) -> Id {
        graph.rewrite_one(root, |graph, id, arguments| {
            if let Some(member) = self.member_of(id).filter(|_| id != own && !self.varies(graph, id)) {
                let moment = Moment { member, weight: Id::ONE };
                return Some(stand_in(graph, self.index_of(moment), moment));
            }
            let Op::Along(axis, Contraction::Mean) = *graph.op(id) else { return None };
            let terms = self.averaged(graph, axis, arguments[0])?;
            if terms.iter().any(|term| term.averaged != self.axes) {
                return None;
            }
            let mut sum = Vec::new();
            for term in terms {
                let weight = graph.split_factor(term.weight);
                let moment = Moment { member: term.member?, weight: weight.node };
                let variable = stand_in(graph, self.index_of(moment), moment);
                sum.push((weight.factor, graph.product(term.coefficient, variable)));
            }
            Some(graph.sum(sum))
        })
    }

    fn member_of(&self, id: Id) -> Option<usize> {
        self.fields.iter().position(|&field| field == id)
    }

    /// The index of `moment` in the list, to which it is added if it is new.
    fn index_of(&mut self, moment: Moment) -> usize {
        self.list.iter().position(|&known| known == moment).unwrap_or_else(|| {
            self.list.push(moment);
            self.list.len() - 1
        })
    }

    /// The mean of `weight` · `function` over the axes of the moments.
    pub fn mean(&self, graph: &mut Graph, weight: Id, function: Id) -> Id {
        let product = graph.product(weight, function);
        self.axes.axes().fold(product, |mean, axis| graph.contract(axis, Contraction::Mean, mean))
    }

    /// Whether `id` varies along some axis of the moments.
    pub fn varies(&self, graph: &Graph, id: Id) -> bool {
        graph.extent(id).difference(self.axes) != graph.extent(id)
    }

    /// The terms of the mean of `integrand` along `axis`, if each holds a field.
    fn averaged(&self, graph: &mut Graph, axis: usize, integrand: Id) -> Option<Vec<SeparatedTerm>> {
        let with_axis = |term: SeparatedTerm| {
            let averaged = term.averaged.union(Extent::from_iter([axis]));
            term.member.map(|_| SeparatedTerm { averaged, ..term })
        };
        self.separate(graph, integrand)?.into_iter().map(with_axis).collect()
    }

    /// `id` as a sum of separated terms, if it is one.
    fn separate(&self, graph: &mut Graph, id: Id) -> Option<Vec<SeparatedTerm>> {
        let one = SeparatedTerm { coefficient: Id::ONE, weight: Id::ONE, member: None, averaged: Extent::EMPTY };
        if !self.varies(graph, id) {
            return Some(vec![SeparatedTerm { coefficient: id, ..one }]);
        }
        if let Some(member) = self.member_of(id) {
            return Some(vec![SeparatedTerm { member: Some(member), ..one }]);
        }
        if graph.is_formula(id) && !graph.uses(id, Uses::TIME) && graph.extent(id).difference(self.axes).is_empty() {
            return Some(vec![SeparatedTerm { weight: id, ..one }]);
        }
        let arguments = graph.arguments(id).to_vec();
        match (graph.op(id).clone(), &arguments[..]) {
            (Op::Sum(weights), _) => {
                let mut terms = Vec::new();
                for (weight, &argument) in weights.iter().zip(&arguments) {
                    for term in self.separate(graph, argument)? {
                        terms.push(SeparatedTerm { coefficient: graph.scale(weight.0, term.coefficient), ..term });
                    }
                }
                (terms.len() <= MAX_TERMS).then_some(terms)
            }
            (Op::Product, &[a, b]) => {
                let (a, b) = (self.separate(graph, a)?, self.separate(graph, b)?);
                multiply(graph, &a, &b)
            }
            (Op::Quotient, &[a, b]) if a != Id::ONE => {
                let reciprocal = graph.quotient(Id::ONE, b);
                let (a, b) = (self.separate(graph, a)?, self.separate(graph, reciprocal)?);
                multiply(graph, &a, &b)
            }
            (Op::Power, &[base, exponent]) => {
                let power = graph.real_value(exponent).filter(|n| n.fract() == 0.0 && (1.0..=MAX_POWER).contains(n))?;
                let base = self.separate(graph, base)?;
                (0..power as usize).try_fold(vec![one], |product, _| multiply(graph, &product, &base))
            }
            (Op::Along(axis, Contraction::Mean), &[integrand]) if self.axes.contains(axis) => {
                self.averaged(graph, axis, integrand)
            }
            _ => None,
        }
    }
}

/// The product of two sums, unless it holds two fields or has too many terms.
fn multiply(graph: &mut Graph, left: &[SeparatedTerm], right: &[SeparatedTerm]) -> Option<Vec<SeparatedTerm>> {
    if left.len() * right.len() > MAX_TERMS {
        return None;
    }
    let mut terms = Vec::new();
    for a in left {
        for b in right {
            // A weight cannot move into a mean along its own axis.
            let is_outside =
                |weight: Id, averaged: Extent| graph.extent(weight).difference(averaged) != graph.extent(weight);
            if a.member.and(b.member).is_some() || is_outside(a.weight, b.averaged) || is_outside(b.weight, a.averaged)
            {
                return None;
            }
            terms.push(SeparatedTerm {
                coefficient: graph.product(a.coefficient, b.coefficient),
                weight: graph.product(a.weight, b.weight),
                member: a.member.or(b.member),
                averaged: a.averaged.union(b.averaged),
            });
        }
    }
    Some(terms)
}
