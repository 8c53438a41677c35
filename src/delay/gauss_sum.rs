//! An integral over the past as a fixed sum, by a composite Gauss-Legendre rule, for the pseudospectral reduction.
//!
//! The integrand is made of the past, which is a polynomial of known degree, and of *kernels*, which depend on the
//! variable s of the integral alone. The degree sets the number of points on a panel. The panels end at the breakpoints
//! of the kernels, and are halved until the rule integrates each kernel accurately.
//!
//! Positions are given as a share σ of the way between the limits: s = from + σ (to - from).
//!
//! Where a limit varies, a kernel such as k(t - s) may depend on the distance from one of the limits alone. The panels
//! are then laid out from that limit, and each is cut off at the other.

use std::collections::VecDeque;

use super::operands::PastIntegral;
use crate::expr::{Binary, Graph, Id, Op, Program, RealForm, Uses};
use crate::model::Model;
use crate::numerics::quadrature::gauss_legendre;

/// Halving stops at about this many panels. Each point adds a term to the model, so this trades accuracy against size.
const MAX_PANELS: usize = 80;
/// Each panel has this many points for the kernel, beside those that the polynomial of the past needs.
const KERNEL_POINTS: usize = 12;
/// A panel is halved while its error exceeds this share of the integral of the kernel's modulus. That is near
/// the level of rounding.
const KERNEL_TOLERANCE: f64 = 1e-12;
/// The error of a rule is estimated by a rule with this many times the points, and one more.
const REFERENCE_REFINEMENT: usize = 4;
/// The number of points for the integral of the kernel's modulus, which is only a scale and need not be accurate.
const MODULUS_POINTS: usize = 64;
/// A breakpoint that is nearer than this to a limit lies at that limit, and gets no panel of its own.
const MIN_CUT_DISTANCE: f64 = 1e-9;

/// An interval of σ within [0, 1].
#[derive(Clone, Copy)]
struct GaussPanel {
    from: f64,
    to: f64,
}

impl GaussPanel {
    const WHOLE: Self = Self { from: 0.0, to: 1.0 };

    /// The number of Gauss points on this panel, for a past of `degree`.
    ///
    /// The Chebyshev points cluster at the ends, so a panel of width w there holds a number of them that goes like √w.
    fn point_count(self, degree: usize) -> usize {
        KERNEL_POINTS + (degree as f64 * (self.to - self.from).sqrt()) as usize
    }

    /// The nodes σ and the weights of the Gauss rule of `count` points on this panel.
    fn rule(self, count: usize) -> impl Iterator<Item = (f64, f64)> {
        let width = self.to - self.from;
        let onto_panel = move |(x, weight): (f64, f64)| (self.from + 0.5 * (x + 1.0) * width, 0.5 * weight * width);
        gauss_legendre(count).into_iter().map(onto_panel)
    }
}

/// Turns each integral of `model` into a sum of discrete delays, for a past of `degree` and of length `longest_delay`.
pub(super) fn replace_integrals_by_sums(model: &mut Model, degree: usize, longest_delay: f64) {
    model.rewrite(|graph, id, arguments| match (graph.op(id), arguments) {
        (Op::Integral, &[integrand, from, to]) => {
            Some(gauss_sum(graph, PastIntegral { integrand, from, to }, degree, longest_delay))
        }
        _ => None,
    });
}

/// The sum that approximates `integral`, for a past of `degree`.
fn gauss_sum(graph: &mut Graph, integral: PastIntegral, degree: usize, longest_delay: f64) -> Id {
    let PastIntegral { integrand, from, to } = integral;
    if let (Some(from), Some(to)) = (graph.real_value(from), graph.real_value(to))
        && from != to
    {
        let panels = KernelSet::new(graph, integrand, from, to).panels(graph, degree);
        return sum_over_panels(graph, integral, &panels, degree);
    }

    // Examine the kernels as functions of the distance from each limit, and follow the one that shows more of them.
    let width = graph.subtract(to, from);
    let constant_width = graph.real_value(width);
    let reach = constant_width.unwrap_or(longest_delay);
    if reach == 0.0 || !reach.is_finite() {
        return sum_over_panels(graph, integral, &[GaussPanel::WHOLE], degree);
    }
    let after_from = integral.integrand_about(graph, from);
    let before_to = integral.integrand_about(graph, to);
    let forward_kernels = KernelSet::new(graph, after_from, 0.0, reach);
    let backward_kernels = KernelSet::new(graph, before_to, 0.0, -reach);
    let is_forward = forward_kernels.parts.len() >= backward_kernels.parts.len();
    let kernels = if is_forward { forward_kernels } else { backward_kernels };
    let panels = kernels.panels(graph, degree);
    if panels.len() == 1 {
        return sum_over_panels(graph, integral, &panels, degree);
    }
    if is_forward {
        let shifted = PastIntegral { integrand: after_from, from: Id::ZERO, to: width };
        sum_over_cut_panels(graph, shifted, panels, reach, degree)
    } else {
        let shifted = PastIntegral { integrand: before_to, from: Id::ZERO, to: graph.subtract(from, to) };
        let reversed = sum_over_cut_panels(graph, shifted, panels, -reach, degree);
        graph.subtract(Id::ZERO, reversed)
    }
}

/// The Gauss sum for an `integral` from zero, on `panels` that cover s from zero to `reach`.
///
/// Each panel is cut off at the second limit. The last one is also stretched to that limit, wherever it lies.
fn sum_over_cut_panels(
    graph: &mut Graph,
    integral: PastIntegral,
    mut panels: Vec<GaussPanel>,
    reach: f64,
    degree: usize,
) -> Id {
    if graph.real_value(integral.to).is_some() {
        return sum_over_panels(graph, integral, &panels, degree);
    }
    panels.sort_by(|a, b| a.from.total_cmp(&b.from));
    let lowest = graph.binary(Binary::Min, Id::ZERO, integral.to);
    let highest = graph.binary(Binary::Max, Id::ZERO, integral.to);
    let mut sums = Vec::new();
    let mut from = Id::ZERO;
    for panel in panels {
        let mut to = integral.to;
        let mut past_points = degree;
        if panel.to < 1.0 {
            let end = graph.constant(panel.to * reach);
            let raised = graph.binary(Binary::Max, end, lowest);
            to = graph.binary(Binary::Min, raised, highest);
            past_points = panel.point_count(degree) - KERNEL_POINTS;
        }
        let part = PastIntegral { from, to, ..integral };
        sums.push((1.0, sum_over_panels(graph, part, &[GaussPanel::WHOLE], past_points)));
        from = to;
    }
    graph.sum(sums)
}

/// The Gauss sum for `integral` on `panels` that cover [0, 1].
fn sum_over_panels(graph: &mut Graph, integral: PastIntegral, panels: &[GaussPanel], degree: usize) -> Id {
    let PastIntegral { integrand, from, to } = integral;
    let mut terms = Vec::new();
    for panel in panels {
        for (share, weight) in panel.rule(panel.point_count(degree)) {
            let s = graph.sum([(1.0 - share, from), (share, to)]);
            terms.push((weight, graph.substitute(integrand, Id::SCALAR_ARGUMENT, s)));
        }
    }
    let mean = graph.sum(terms);
    let width = graph.subtract(to, from);
    graph.product(width, mean)
}

/// The kernels of an integral with constant limits.
struct KernelSet {
    /// The real and the imaginary part of each kernel.
    parts: Vec<Id>,
    from: f64,
    to: f64,
}

impl KernelSet {
    fn new(graph: &mut Graph, integrand: Id, from: f64, to: f64) -> Self {
        // The kernels are the largest subexpressions that depend on s alone.
        let depends_on_more = |id: Id| graph.uses(id, Uses::TIME | Uses::STATE | Uses::GRID | Uses::NONLOCAL);
        let mut kernels = graph.reachable_through(&[integrand], depends_on_more);
        kernels.retain(|&id| !depends_on_more(id) && graph.uses(id, Uses::SCALAR) && id != Id::SCALAR_ARGUMENT);

        // The integrand with 1 for everything else shows how they combine: x(t - s)/sqrt(s) gives 1/sqrt(s).
        let combined = graph.rewrite(&[integrand], |graph, id, _| match graph.op(id) {
            Op::Variable { .. } | Op::Delayed(_) | Op::Time | Op::Axis(_) | Op::Multiplier | Op::Solve(_) => {
                Some(Id::ONE)
            }
            _ => None,
        })[0];
        if graph.is_finite(combined) {
            kernels.push(combined);
        }

        // A kernel without a real form is passed over. If it is part of the model, a later pass reports it.
        let mut parts = Vec::new();
        for kernel in kernels {
            if let Ok(pair) = RealForm::new(&[], &[]).translate(graph, kernel) {
                parts.extend([pair.re, pair.im]);
            }
        }
        Self { parts, from, to }
    }

    /// Panels that cover [0, 1], on each of which the Gauss rule integrates all kernels. They come in no special order.
    fn panels(&self, graph: &mut Graph, degree: usize) -> Vec<GaussPanel> {
        let cuts = self.cuts(graph);
        let mut pending: VecDeque<GaussPanel> =
            cuts.windows(2).map(|pair| GaussPanel { from: pair[0], to: pair[1] }).collect();
        let mut accepted = Vec::new();
        while let Some(panel) = pending.pop_front() {
            let has_room = accepted.len() + pending.len() < MAX_PANELS;
            if has_room && self.parts.iter().any(|&part| self.needs_halving(graph, part, panel, degree)) {
                let middle = 0.5 * (panel.from + panel.to);
                pending.push_back(GaussPanel { from: panel.from, to: middle });
                pending.push_back(GaussPanel { from: middle, to: panel.to });
            } else {
                accepted.push(panel);
            }
        }
        accepted
    }

    /// The values of σ at the limits and at the breakpoints of the kernels, in rising order.
    fn cuts(&self, graph: &mut Graph) -> Vec<f64> {
        let breakpoints =
            graph.breakpoints(&self.parts, Id::SCALAR_ARGUMENT, self.from.min(self.to), self.from.max(self.to));
        let mut cuts = vec![0.0, 1.0];
        for breakpoint in breakpoints.iter().take(MAX_PANELS) {
            let share = (breakpoint.after - self.from) / (self.to - self.from);
            if (MIN_CUT_DISTANCE..1.0 - MIN_CUT_DISTANCE).contains(&share) {
                cuts.push(share);
            }
        }
        cuts.sort_by(f64::total_cmp);
        cuts
    }

    /// Whether the rule on `panel` is too coarse for the kernel `part`. It is not for a part that is zero everywhere.
    fn needs_halving(&self, graph: &Graph, part: Id, panel: GaussPanel, degree: usize) -> bool {
        let mut function = Program::compile_function(graph, part);
        let mut kernel = |share: f64| function(self.from + share * (self.to - self.from));
        let mut integral = |count: usize| panel.rule(count).map(|(share, weight)| weight * kernel(share)).sum::<f64>();
        let count = panel.point_count(degree);
        let error = integral(count) - integral(REFERENCE_REFINEMENT * count + 1);
        let modulus: f64 =
            GaussPanel::WHOLE.rule(MODULUS_POINTS).map(|(share, weight)| weight * kernel(share).abs()).sum();
        error.abs() / modulus > KERNEL_TOLERANCE
    }
}
