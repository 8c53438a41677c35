//! One run of the QR method on one discretisation: from the problem to its exponents and the warnings on them.

use super::exponents::{BATCHES, GrowthSample, LyapunovExponent, LyapunovSpectrum};
use super::flow::TangentFlow;
use super::scales::find_balancing_scales;
use super::tangent::TangentSystem;
use crate::analysis::progress::ProgressCallback;
use crate::error::{Error, Result};
use crate::integrate::{Schedule, StabiliserUse, System};
use crate::problem::Problem;
use crate::simulation::{ConstrainedDirections, Equations, Options, Prepared, prepare, stiff_scheme};

const DEFAULT_COUNT: usize = 3;
/// The default transient, as a fraction of the run.
const DEFAULT_TRANSIENT: f64 = 0.1;
/// The window is sampled at the ends of so many equal intervals. That is enough to draw the running means.
const SAMPLE_INTERVALS: usize = 400;
/// The most unknowns for which a dense Jacobian is formed, to choose delay nodes or units. It keeps that step cheap.
const MAX_JACOBIAN_UNKNOWNS: usize = 600;
/// The most `f64` values in all tangent vectors together. This limits the memory, as a scheme holds some twenty copies.
const MAX_TANGENT_VALUES: usize = 1 << 25;
/// A past that is held but never read decays on its nodes. Its exponents lie below -MIN_UNREAD_DECAY / (its length).
const MIN_UNREAD_DECAY: f64 = 3.0;

/// What the user asks of the analysis. `None` stands for the default.
#[derive(Clone, Copy)]
pub(crate) struct LyapunovRequest {
    /// The number of exponents.
    pub count: Option<usize>,
    /// The time at which the transient ends and averaging begins.
    pub transient: Option<f64>,
}

impl LyapunovRequest {
    pub(super) fn count_or_default(self) -> usize {
        self.count.unwrap_or(DEFAULT_COUNT)
    }

    /// The time from which to average. A transient from zero up to a later start of the run means no transient.
    fn averaging_start(self, schedule: &Schedule) -> Result<f64> {
        let Schedule { start, end, .. } = *schedule;
        let time = self.transient.unwrap_or(start + DEFAULT_TRANSIENT * (end - start)).max(start);
        if time >= end || self.transient.is_some_and(|transient| transient < start.min(0.0)) {
            let message = format!("--transient must lie from the start, {start}, to before time.end, {end}");
            return Err(Error::input(message));
        }
        Ok(time)
    }
}

/// Whether the problem has no grid, and so few unknowns that its dense Jacobian is cheap.
pub(super) fn has_small_jacobian(equations: &Equations) -> bool {
    equations.model.axes.is_empty() && equations.linear().len() <= MAX_JACOBIAN_UNKNOWNS
}

/// The number of exponents that the problem has. For a large one, this may be an upper bound.
fn count_exponents(equations: &mut Equations) -> Result<usize> {
    let values = equations.space.degrees_of_freedom();
    Ok(match ConstrainedDirections::new(equations)? {
        Some(mut directions) if values <= MAX_JACOBIAN_UNKNOWNS => directions.basis(equations).ncols(),
        _ => values,
    })
}

/// Measures the exponents of a problem that has no delays, or that sets `solver.delay_nodes`.
pub(super) fn measure_exponents(
    problem: &Problem,
    request: LyapunovRequest,
    progress: ProgressCallback,
) -> Result<LyapunovSpectrum> {
    // 1. Set up the problem, and check the request against it.
    if let Some(place) = &problem.solver.stabilize_automatically {
        let error = Error::input("lyapunov cannot follow stabilize = \"auto\"");
        return Err(error.at(place).with_help("write the stabilising term out, or leave the key out"));
    }
    let Prepared { mut equations, state, mut schedule, description, mut warnings, .. } =
        prepare(problem, &Options::default())?;
    let averaging_start = request.averaging_start(&schedule)?;
    let has_implicit_conditions = equations.model.has_implicit_conditions();
    let dimension = count_exponents(&mut equations)?;
    let count = request.count_or_default().min(dimension);
    if let Some(requested) = request.count
        && requested > count
    {
        warnings.push(format!("the problem has only {count} exponents, and {requested} were asked for"));
    }
    if count * state.len() > MAX_TANGENT_VALUES {
        let len = state.len();
        let message = format!("{count} tangent vectors of {len} values are more than {MAX_TANGENT_VALUES} in all");
        return Err(Error::input(message).with_help("take a smaller --count, or fewer points"));
    }
    let settings = &equations.model.settings;
    let delay_nodes = if description.longest_delay.is_some() { settings.delay_nodes } else { None };
    // If the user's bound on the delays sets the length of the past, part of that past may never be read.
    let bounded_past = if settings.max_delay == description.longest_delay { settings.max_delay } else { None };
    let is_ode = delay_nodes.is_none() && equations.model.axes.is_empty();

    // 2. Append the tangent vectors. The larger system may call for another stiff scheme.
    let mut scales = None;
    if is_ode && has_small_jacobian(&equations) {
        scales = find_balancing_scales(&mut equations, schedule, &state, &problem.monitor)?;
    }
    let system = TangentSystem::new(equations, count, scales)?;
    // Each factorisation changes the tangent vectors, so earlier values of N are of no use.
    schedule.may_use_multistep = false;
    schedule.stabiliser = StabiliserUse::Never;
    // The tangent system solves for the algebraic entries within N. So its N reads the state, and may be stiff.
    schedule.skips_stages &= !has_implicit_conditions;
    let is_free_to_switch = problem.solver.scheme.is_none() && schedule.stepping.is_adaptive();
    if schedule.stiff_scheme.is_some() || (has_implicit_conditions && is_free_to_switch) {
        schedule.stiff_scheme = Some(stiff_scheme(&system)?);
    }

    // 3. Integrate, and average the growth of each vector.
    let mut flow = TangentFlow::new(system, &state, schedule, &problem.monitor)?;
    let samples = sample_growth(&mut flow, &schedule, averaging_start, progress)?;
    if samples.len() <= BATCHES {
        return Err(Error::input(format!("fewer than {BATCHES} steps lie between the transient and time.end"))
            .with_help("exponents are averages over long times: raise time.end"));
    }
    let mut exponents: Vec<_> = (0..count).map(|vector| LyapunovExponent::from_samples(&samples, vector)).collect();
    exponents.sort_by(|a, b| b.value.total_cmp(&a.value));

    // 4. Warn of exponents that may belong to the discretisation rather than to the equation.
    if let Some(step) = flow.fixed_step() {
        warnings.extend(long_step_warning(&exponents, step));
    }
    if let Some(length) = bounded_past {
        warnings.extend(unread_past_warning(&exponents, length));
    }
    Ok(LyapunovSpectrum {
        exponents,
        is_complete: is_ode && count == dimension,
        window_start: samples[0].time,
        window_end: flow.time,
        scheme: schedule.scheme.name,
        steps: flow.steps,
        delay_nodes,
        warnings,
    })
}

/// Integrates to the end of the run, and samples the growth from `averaging_start` on. Each sample lies at the end of a
/// step, so there are fewer if the steps are long.
fn sample_growth(
    flow: &mut TangentFlow,
    schedule: &Schedule,
    averaging_start: f64,
    progress: ProgressCallback,
) -> Result<Vec<GrowthSample>> {
    let Schedule { start, end, .. } = *schedule;
    let mut samples: Vec<GrowthSample> = Vec::new();
    // The transient is divided too, so that its progress is reported.
    for target in sample_times(start, averaging_start).chain(sample_times(averaging_start, end)) {
        flow.advance_to(target.min(end))?;
        progress((flow.time - start) / (end - start), format!("t = {:.6}", flow.time));
        let is_new = samples.last().is_none_or(|last| last.time < flow.time);
        if is_new && flow.has_reached(averaging_start) {
            samples.push(GrowthSample { time: flow.time, log_growths: flow.log_growths.clone() });
        }
    }
    Ok(samples)
}

fn sample_times(from: f64, to: f64) -> impl Iterator<Item = f64> {
    (0..=SAMPLE_INTERVALS).map(move |index| from + (to - from) * index as f64 / SAMPLE_INTERVALS as f64)
}

/// A warning on the first exponent whose time scale is shorter than the fixed `step`.
fn long_step_warning(exponents: &[LyapunovExponent], step: f64) -> Option<String> {
    let index = exponents.iter().position(|exponent| step * exponent.value.abs() > 1.0)?;
    Some(format!(
        "exponent {} is beyond 1/step in size, so it may depend on the step; solver.tolerance avoids that",
        index + 1
    ))
}

/// A warning on the first exponent that is negative enough to come from an unread part of a past of this `length`.
fn unread_past_warning(exponents: &[LyapunovExponent], length: f64) -> Option<String> {
    let index = exponents.iter().position(|exponent| exponent.value * length < -MIN_UNREAD_DECAY)?;
    Some(format!(
        "exponent {} may be that of a part of the past that no delay reaches; \
         set solver.max_delay as low as can be, and compare",
        index + 1
    ))
}
