//! The characteristic roots of an equation with delays, from reductions on more and more nodes.
//!
//! A root counts once two reductions agree on it. M nodes resolve e^(λθ) on [-τ, 0] up to |λ|τ of about 2M; beyond,
//! the reduction has roots of its own, which may lie far to the right. So an unconverged root within the resolved disc
//! is a true one in the making, and bars all roots to its left. One outside is spurious, provided that the disc covers
//! the frequencies of the equation without its delays, near which the chains of roots bulge to the right.

use num_complex::Complex64;

use super::eigen::{Root, rightmost};
use super::{Linearization, MOST_UNKNOWNS, Spectrum, refuse_size};
use crate::analysis::{Progress, with_delay_nodes};
use crate::error::{Error, Result};
use crate::problem::Problem;

const NODES: [usize; 12] = [8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 280, 400];
/// Left of this Re λ · τ, e^(λθ) spans so many orders of magnitude that rounding makes roots of its own.
const LEFT_EDGE: f64 = -20.0;
/// So many refinements that show no new root, and none in the making, mean that there are no more.
const MOST_IDLE: usize = 3;

/// What two reductions say together.
struct Verdict {
    roots: Vec<Root>,
    is_barred: bool,
    /// A frequency that the nodes do not resolve yet, and should.
    unresolved: Option<f64>,
}

pub(super) fn find(problem: &Problem, count: usize, progress: Progress) -> Result<Spectrum> {
    let level = |nodes: usize| Linearization::new(&with_delay_nodes(problem, nodes), count);
    let (coarsest, mut latest) = (level(2)?, level(3)?);
    let (delay, per_node) = (coarsest.longest_delay, latest.roots.len() - coarsest.roots.len());
    if delay == 0.0 {
        return Err(Error::input("all delays are zero").with_help("write x for x(t - 0)"));
    }
    let unknowns = |nodes: usize| coarsest.roots.len() + (nodes - 2) * per_node;
    refuse_size(unknowns(NODES[1]) as f64, 1)?;

    latest = level(NODES[0])?;
    let (mut verdict, mut idle) = (Verdict { roots: Vec::new(), is_barred: false, unresolved: None }, 0);
    for (index, pair) in NODES.windows(2).enumerate().take_while(|(_, pair)| unknowns(pair[1]) <= MOST_UNKNOWNS) {
        progress(index as f64 / NODES.len() as f64, format!("{} nodes", pair[1]));
        let coarse = std::mem::replace(&mut latest, level(pair[1])?);
        let reach = 1.5 * (pair[0] - 5) as f64 / delay;
        let next = judge([&coarsest.roots, &coarse.roots, &latest.roots], reach, delay, count);
        let is_idle = next.roots.len() <= verdict.roots.len() && !next.is_barred && reach * delay > -LEFT_EDGE;
        (verdict, idle) = (next, if is_idle { idle + 1 } else { 0 });
        let is_whole = verdict.roots.len() == count && verdict.roots[count - 1].value.re * delay > LEFT_EDGE;
        if verdict.unresolved.is_none() && (is_whole || idle >= MOST_IDLE) {
            break;
        }
    }

    let nodes = latest.equations.model.settings.delay_nodes.unwrap_or(0);
    let Some(last) = verdict.roots.last() else {
        return Err(Error::numerical(format!("the rightmost characteristic root does not converge on {nodes} nodes"))
            .with_help(
                "the delay may be too long beside the equation's own time scale, or solver.max_delay too wide",
            ));
    };
    let mut warnings = Vec::new();
    if verdict.roots.len() < count {
        let (found, remark) = (verdict.roots.len(), if verdict.is_barred { "" } else { "; there may be no more" });
        warnings.push(format!("only {found} of the {count} roots asked for converged on {nodes} nodes{remark}"));
    }
    if last.value.re * delay <= LEFT_EDGE {
        let edge = LEFT_EDGE / delay;
        warnings
            .push(format!("left of {edge:.4}, rounding hides the roots that the delay causes; some may be missing"));
    }
    warnings.extend(verdict.unresolved.map(|frequency| {
        format!("{nodes} nodes do not resolve the frequency {frequency:.4}, near which roots may lie further right")
    }));
    latest.into_spectrum(verdict.roots, warnings)
}

fn judge([coarsest, coarse, fine]: [&[Root]; 3], reach: f64, delay: f64, count: usize) -> Verdict {
    let (converged, unconverged) = compare(coarse, fine, 1.0 / delay);
    let mut roots = rightmost(&converged, count);
    let edge = roots.last().map_or(LEFT_EDGE / delay, |root| root.value.re);
    // A mode that is damped much faster than it oscillates makes no bulge.
    let modes = coarsest.iter().map(|root| root.value).filter(|mode| edge - mode.re < 4.0 * mode.im.abs());
    let frequency = modes.map(|mode| mode.im.abs()).fold(0.0, f64::max);
    let radius = reach.max(1.2 * frequency);
    let bars = unconverged.iter().filter(|value| value.re > 0.0 || value.norm() <= radius).map(|value| value.re);
    let bar = bars.filter(|real| real * delay > LEFT_EDGE).reduce(f64::max);
    roots.retain(|root| bar.is_none_or(|bar| root.value.re > bar));
    Verdict { roots, is_barred: bar.is_some(), unresolved: (1.1 * frequency > reach).then_some(frequency) }
}

/// Parts the roots of `fine` into those that `coarse` has too, each with its multiplicity, and the others.
fn compare(coarse: &[Root], fine: &[Root], rate: f64) -> (Vec<Root>, Vec<Complex64>) {
    let scale = |value: Complex64| value.norm().max(rate);
    let tolerance = |value: Complex64| (5e-9 * scale(value).min(1.0)).max(1e-11 * scale(value));
    let mut unmatched: Vec<Complex64> = coarse.iter().map(|root| root.value).collect();
    let (mut converged, mut others) = (Vec::new(), Vec::new());
    for &Root { value, error } in fine {
        let gaps = unmatched.iter().map(|other| (other - value).norm_sqr()).enumerate();
        match gaps.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|(_, gap)| gap.sqrt() <= tolerance(value)) {
            Some((index, gap)) => {
                unmatched.swap_remove(index);
                converged.push(Root { value, error: error.max(gap.sqrt()).min(tolerance(value)) });
            }
            None => others.push(value),
        }
    }
    // Rounding splits a double root by its square root, but leaves the mean.
    let cluster = |values: &[Complex64], centre: Complex64| {
        let radius = 2e-6 * scale(centre);
        let near = values.iter().filter(|value| (*value - centre).norm_sqr() <= radius * radius);
        let (total, count) = near.fold((Complex64::ZERO, 0.0), |(total, count), value| (total + value, count + 1.0));
        (total / count, count)
    };
    let mut unconverged = Vec::new();
    for &value in &others {
        let ((mean, count), (coarse_mean, coarse_count)) = (cluster(&others, value), cluster(&unmatched, value));
        if count == coarse_count && (mean - coarse_mean).norm() <= tolerance(mean) {
            converged.push(Root { value: mean, error: tolerance(mean) });
        } else {
            unconverged.push(value);
        }
    }
    (converged, unconverged)
}
