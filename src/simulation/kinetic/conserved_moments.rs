//! The test whether a relaxation conserves a moment: whether the equilibrium M(U) has the moment U_j itself.
//!
//! The grid cannot tell a true loss from the error of its own quadrature, which the rate would magnify. So M is integrated
//! by a finer rule, to rounding. It is also integrated over a wider domain, since the given one cuts it off.
//!
//! A sum of moments may be conserved though its terms are not, as the energy is with several velocities. Their defects are
//! then linearly dependent, as functions of the sample.

use faer::Mat;
use faer::linalg::solvers::SolveLstsq;

use crate::expr::{Id, NodeRole, Op, Program};
use crate::model::{Axis, Model, Moment, Relaxation};
use crate::numerics::add_scaled;
use crate::numerics::quadrature::gauss_legendre;

/// The rule has so many nodes for each point of the grid, which must resolve M.
const NODES_PER_POINT: usize = 3;
/// Its least and its largest number of nodes along an axis of the domain. The latter bounds its time, for one, two and
/// three velocities.
const MIN_NODES: usize = 48;
const MAX_NODES: [usize; 3] = [4096, 256, MIN_NODES];
/// The wider domain has one more length of each axis on either side.
const WIDER_SHIFTS: [f64; 3] = [-1.0, 0.0, 1.0];

/// A place at which M is examined, and the moments there.
pub(super) struct EquilibriumSample<'a> {
    pub position: &'a [f64],
    pub moments: &'a [f64],
}

/// The defect ν (mean(w M) - U) of one moment at each sample, and the size ν mean(|w M|) that sets its rounding error.
#[derive(Clone, Default)]
pub(super) struct Defect {
    values: Vec<f64>,
    sizes: Vec<f64>,
}

#[derive(Clone, Default)]
pub(super) struct Defects {
    pub on_domain: Defect,
    pub on_wider_domain: Defect,
    /// The loss ν U, in the same form.
    pub loss: Defect,
}

impl Defect {
    fn add_sample(&mut self, rate: f64, value: f64, size: f64) {
        self.values.push(rate * value);
        self.sizes.push((rate * size).abs().max(f64::MIN_POSITIVE));
    }

    /// The largest share of its size among the samples. It is infinite if M is not finite.
    pub fn share(&self) -> f64 {
        let shares = self.values.iter().zip(&self.sizes).map(|(value, size)| value.abs() / size);
        shares.map(|share| if share.is_nan() { f64::INFINITY } else { share }).fold(0.0, f64::max)
    }

    /// The defect of this moment less the `others` times their `factors`.
    pub fn less(&self, others: &[&Self], factors: &[f64]) -> Self {
        let mut defect = self.clone();
        for (other, &factor) in others.iter().zip(factors) {
            add_scaled(&mut defect.values, -factor, &other.values);
            add_scaled(&mut defect.sizes, factor.abs(), &other.sizes);
        }
        defect
    }

    /// The factors of the `others` that leave the least defect, by least squares. There must be more samples than those.
    pub fn best_factors(&self, others: &[&Self]) -> Vec<f64> {
        let matrix = Mat::from_fn(self.values.len(), others.len(), |i, k| others[k].values[i] / self.sizes[i]);
        let right_side = Mat::from_fn(self.values.len(), 1, |i, _| self.values[i] / self.sizes[i]);
        matrix.qr().solve_lstsq(right_side).col(0).iter().copied().collect()
    }
}

/// A node of the rule for the mean over the domain, continued over the wider one.
struct VelocityNode {
    velocity: f64,
    weight: f64,
    is_inside: bool,
}

/// A sum that is compensated for its rounding (Kahan 1965), and the sum of the moduli of its terms.
#[derive(Clone, Copy, Default)]
struct Integral {
    sum: f64,
    compensation: f64,
    size: f64,
}

impl Integral {
    fn add(&mut self, term: f64) {
        let corrected = term - self.compensation;
        let sum = self.sum + corrected;
        self.compensation = (sum - self.sum) - corrected;
        self.sum = sum;
        self.size += term.abs();
    }
}

/// The defects of each moment of `relaxation`.
pub(super) fn conservation_defects(
    model: &Model,
    relaxation: &Relaxation,
    samples: &[EquilibriumSample],
) -> Vec<Defects> {
    let mut graph = model.graph.clone();
    let integrand = |moment: &Moment| graph.product(moment.weight, relaxation.members[moment.member].equilibrium);
    let integrands: Vec<Id> = relaxation.moments().iter().map(integrand).collect();
    let rates = relaxation.moments().iter().map(|moment| relaxation.members[moment.member].rate);
    let program =
        Program::compile(&graph, &Vec::from_iter(integrands.iter().copied().chain(rates)), |_| NodeRole::Computed);
    let axes: Vec<usize> = relaxation.velocity_axes().axes().collect();
    let rules: Vec<Vec<VelocityNode>> =
        axes.iter().map(|&axis| rule(&model.axes[axis], MAX_NODES[axes.len() - 1])).collect();

    let has_velocities: Vec<bool> =
        integrands.iter().map(|&id| axes.iter().any(|&axis| graph.extent(id).contains(axis))).collect();
    let mut defects = vec![Defects::default(); integrands.len()];
    let mut slots = vec![0.0; program.slot_count()];
    for (number, sample) in samples.iter().enumerate() {
        let time = model.settings.start + model.settings.span() * number as f64 / samples.len() as f64;
        let mut point = sample.position.to_vec();
        let mut integrals = vec![[Integral::default(); 2]; integrands.len()];
        for mut index in 0..rules.iter().map(Vec::len).product() {
            let mut weight = 1.0;
            let mut is_inside = true;
            for (&axis, rule) in axes.iter().zip(&rules) {
                let node = &rule[index % rule.len()];
                index /= rule.len();
                point[axis] = node.velocity;
                weight *= node.weight;
                is_inside &= node.is_inside;
            }
            for (slot, &leaf) in slots.iter_mut().zip(program.inputs()) {
                *slot = match (graph.op(leaf), relaxation.moment_variables.iter().position(|&moment| moment == leaf)) {
                    (_, Some(moment)) => sample.moments[moment],
                    (&Op::Axis(axis), _) => point[axis],
                    _ => time,
                };
            }
            for ((integrals, value), &varies) in integrals.iter_mut().zip(program.run(&mut slots)).zip(&has_velocities)
            {
                let [on_domain, on_wider_domain] = integrals;
                if is_inside || varies {
                    on_wider_domain.add(weight * value);
                }
                if is_inside {
                    on_domain.add(weight * value);
                }
            }
        }
        // No rate varies with the velocity, so the last node gives them.
        let rates = &program.run(&mut slots)[integrands.len()..];
        for (index, (defects, [inside, wider])) in defects.iter_mut().zip(integrals).enumerate() {
            let (rate, moment) = (rates[index], sample.moments[index]);
            defects.on_domain.add_sample(rate, inside.sum - moment, inside.size);
            defects.on_wider_domain.add_sample(rate, wider.sum - moment, wider.size);
            defects.loss.add_sample(rate, moment, inside.size);
        }
    }
    defects
}

/// The midpoint rule along a periodic axis and Gauss's along any other, repeated over the wider domain.
fn rule(axis: &Axis, max_nodes: usize) -> Vec<VelocityNode> {
    let count = (NODES_PER_POINT * axis.points).clamp(MIN_NODES, max_nodes);
    let spacing = 2.0 / count as f64;
    let on_reference: Vec<(f64, f64)> = if axis.is_periodic() {
        (0..count).map(|j| ((j as f64 + 0.5) * spacing - 1.0, spacing)).collect()
    } else {
        gauss_legendre(count).into_iter().collect()
    };
    let mut nodes = Vec::new();
    for shift in WIDER_SHIFTS {
        nodes.extend(on_reference.iter().map(|&(xi, weight)| VelocityNode {
            velocity: axis.map_from_reference(xi) + shift * axis.length(),
            weight: 0.5 * weight,
            is_inside: shift == 0.0,
        }));
    }
    nodes
}
