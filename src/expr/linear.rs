//! An expression as a sum of linear operators on leaves.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::{Binary, Graph, Id, Op, Reduction, Uses};
use crate::error::{Error, Result};

/// The most operators that one node may stand under.
const MOST_CHAINS: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Link {
    Derivative(u32),
    /// Multiplication by a function of the axis.
    Coefficient(Id),
}

/// A linear operator that is a product of operators along each axis, and of Fourier multipliers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Chain {
    /// Outermost first.
    pub along: [Vec<Link>; 3],
    /// The real and imaginary part of each symbol.
    pub multipliers: Vec<[Id; 2]>,
}

#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub weight: Complex64,
    pub chain: Chain,
    pub leaf: Id,
}

/// What counts as a linear operator, beside sums, derivatives and multipliers.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reach {
    /// The axes along which a coefficient may vary.
    pub coefficients: [bool; 3],
    /// With so many axes, all periodic, the mean of a field is a multiplier.
    pub mean_over: usize,
}

/// Of all the derivatives among `links` together.
pub(crate) fn order_of(links: &[Link]) -> u32 {
    links.iter().map(|link| if let Link::Derivative(order) = link { *order } else { 0 }).sum()
}

impl Chain {
    pub fn is_identity(&self) -> bool {
        *self == Chain::default()
    }

    pub fn order(&self, axis: usize) -> u32 {
        order_of(&self.along[axis])
    }

    fn push(&mut self, axis: usize, link: Link) {
        match (self.along[axis].last_mut(), link) {
            (_, Link::Derivative(0)) => {}
            (Some(Link::Derivative(order)), Link::Derivative(more)) => *order = order.saturating_add(more),
            _ => self.along[axis].push(link),
        }
    }

    /// This operator applied after `inner`.
    fn around(&self, inner: &Chain) -> Chain {
        let mut chain = self.clone();
        for (axis, links) in inner.along.iter().enumerate() {
            links.iter().for_each(|&link| chain.push(axis, link));
        }
        chain.multipliers.extend(&inner.multipliers);
        chain.multipliers.sort_unstable();
        chain
    }
}

impl Graph {
    /// The terms of `root`, with equal ones merged. A constant is a term on the leaf [`Id::ONE`].
    pub fn expand(&mut self, root: Id, reach: Reach) -> Result<Vec<Term>> {
        let mut pending: BTreeMap<Id, BTreeMap<Chain, Complex64>> = BTreeMap::new();
        let (weight, root) = self.factor(root);
        pending.entry(root).or_default().insert(Chain::default(), weight);
        let mut terms = Vec::new();
        // Taking the latest node first, every path to a node has arrived before it is opened.
        while let Some((id, mut chains)) = pending.pop_last() {
            chains.retain(|_, weight| *weight != Complex64::ZERO);
            if chains.len() > MOST_CHAINS {
                return Err(Error::input(format!("the operators multiply out to more than {MOST_CHAINS} terms")));
            }
            let Some(parts) = self.open(id, reach) else {
                terms.extend(chains.into_iter().map(|(chain, weight)| Term { weight, chain, leaf: id }));
                continue;
            };
            for part in parts {
                let (factor, leaf) = self.factor(part.leaf);
                let below = pending.entry(leaf).or_default();
                for (chain, weight) in &chains {
                    *below.entry(chain.around(&part.chain)).or_default() += weight * part.weight * factor;
                }
            }
        }
        terms.reverse();
        Ok(terms)
    }

    /// One level of [`Graph::expand`], or nothing for a leaf.
    fn open(&mut self, id: Id, reach: Reach) -> Option<Vec<Term>> {
        let arguments = self.arguments(id).to_vec();
        let mut chain = Chain::default();
        let leaf = match self.op(id).clone() {
            Op::Sum(weights) => {
                let terms = weights.iter().zip(arguments);
                return Some(
                    terms.map(|(weight, leaf)| Term { weight: weight.0, chain: chain.clone(), leaf }).collect(),
                );
            }
            Op::Derivative(orders) => {
                (0..3).for_each(|axis| chain.push(axis, Link::Derivative(orders[axis])));
                arguments[0]
            }
            Op::Multiplier => {
                chain.multipliers.push([arguments[0], arguments[1]]);
                arguments[2]
            }
            Op::Reduce(Reduction::Mean) if reach.mean_over > 0 && !self.uses(arguments[0], Uses::NONLINEAR) => {
                let squared = self.squared_wavenumber(reach.mean_over);
                chain.multipliers.push([self.binary(Binary::Equal, squared, Id::ZERO), Id::ZERO]);
                arguments[0]
            }
            op @ (Op::Product | Op::Quotient) if self.uses(id, Uses::STATE) => {
                let swap = op == Op::Product && self.uses(arguments[1], Uses::STATE);
                let (leaf, factor) = if swap { (arguments[1], arguments[0]) } else { (arguments[0], arguments[1]) };
                let axis = (0..3).find(|&axis| reach.coefficients[axis] && self.is_function_of(factor, axis))?;
                let coefficient = if op == Op::Product { factor } else { self.quotient(Id::ONE, factor) };
                chain.push(axis, Link::Coefficient(coefficient));
                leaf
            }
            _ => return None,
        };
        Some(vec![Term { weight: Complex64::ONE, chain, leaf }])
    }

    fn is_function_of(&self, id: Id, axis: usize) -> bool {
        let others = Uses::AXES.without(Uses::axis(axis));
        !self.uses(id, others | Uses::CHANGING | Uses::NONLOCAL | Uses::SAMPLES)
    }

    /// The inverse of [`Graph::expand`].
    pub fn assemble<'a>(&mut self, terms: impl IntoIterator<Item = &'a Term>) -> Id {
        let terms: Vec<(Complex64, Id)> =
            terms.into_iter().map(|term| (term.weight, self.apply(&term.chain, term.leaf))).collect();
        self.sum(terms)
    }

    pub fn apply(&mut self, chain: &Chain, mut to: Id) -> Id {
        for (axis, links) in chain.along.iter().enumerate() {
            for link in links.iter().rev() {
                to = match *link {
                    Link::Derivative(order) => self.derivative_along(axis, order, to),
                    Link::Coefficient(coefficient) => self.product(coefficient, to),
                };
            }
        }
        chain.multipliers.iter().fold(to, |to, &[re, im]| self.make(Op::Multiplier, &[re, im, to]))
    }

    /// `root` as slope·`leaf` + offset, with a constant slope and an offset that is not opened further.
    pub fn affine_in(&mut self, root: Id, leaf: Id) -> Option<(f64, Id)> {
        let terms = self.expand(root, Reach::default()).ok()?;
        let (own, others): (Vec<Term>, Vec<Term>) = terms.into_iter().partition(|term| term.leaf == leaf);
        let offset = self.assemble(&others);
        let is_plain = own.iter().all(|term| term.chain.is_identity() && term.weight.im == 0.0);
        (is_plain && !self.reachable(&[offset]).contains(&leaf))
            .then(|| (own.first().map_or(0.0, |term| term.weight.re), offset))
    }
}
