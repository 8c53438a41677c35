//! The way from a problem to a system that is ready to integrate, as a list of passes.

use std::sync::Arc;

use super::checks;
use super::description::Description;
use super::equations::{Equations, InitialState};
use super::grid_fit::GridFitWarnings;
use super::memory;
use super::scheme_choice::{default_scheme, named_scheme, stiff_scheme};
use crate::delay::{
    MethodOfSteps, PastOperands, jumping_delay_warning, longest_delay, reduce_delays_to_odes, relax_renewals,
    substitute_renewals,
};
use crate::error::{Error, Result};
use crate::expr::{Breakpoint, Id, NarrowFeatureSearch, Uses};
use crate::integrate::{Schedule, Stepping};
use crate::model::{ElementRules, Model};
use crate::numerics::AlignedVec;
use crate::parallel::Communicator;
use crate::problem::{NamedValue, PlacedText, Problem};
use crate::scheme::{Scheme, SchemeMethod};
use crate::space::{Space, lift_boundary_data, partition_axes};
use crate::store::read_array;

/// The error estimate speaks only for the end of a step, and snapshots are read from within steps. So unless N is
/// constant, no adaptive step is longer than this share of the run.
const MAX_STEP_SHARE: f64 = 1.0 / 32.0;

/// A fixed step is too long if fewer than this many span a period of the forcing, or the edge of a pulse.
const MIN_STEPS_PER_FEATURE: f64 = 4.0;

/// What a command adds to the problem file.
#[derive(Clone, Default)]
pub(crate) struct Options {
    pub communicator: Communicator,
    /// Diagnostics beside those of the problem.
    pub diagnostics: Vec<NamedValue<PlacedText>>,
    pub admit: Option<AdmissionCheck>,
    pub stored_grid: Option<StoredGrid>,
    /// For each axis, the points at which outputs are wanted if it is cut into elements. No one polynomial could
    /// interpolate them there. An empty list keeps the points of the problem.
    pub points_on_elements: Vec<usize>,
    pub element_rules: ElementRules,
}

/// The grid that was chosen for a result which is being resumed.
#[derive(Clone)]
pub(crate) struct StoredGrid {
    pub points: Vec<usize>,
    /// Whether it was chosen for the same end time. Otherwise it must be tried again.
    pub holds_to_end: bool,
}

/// A check that may refuse a model before anything is allocated for it, as for lack of disk space.
type AdmissionCheck = Arc<dyn Fn(&Model) -> Result<()> + Send + Sync>;

/// All that an integrator needs, and what the user should be told about it.
pub(crate) struct Prepared {
    pub equations: Equations,
    /// The initial state.
    pub state: AlignedVec,
    /// Its values before they were made to meet the boundary conditions. It is empty without walls.
    pub unprojected_values: Vec<f64>,
    pub schedule: Schedule,
    pub description: Description,
    pub warnings: Vec<String>,
}

/// How delayed terms are treated.
#[derive(Clone, Copy, PartialEq)]
enum DelayMethod {
    NoDelays,
    /// The pseudospectral reduction keeps the past at Chebyshev points, as further unknowns of an ODE system.
    Reduction {
        nodes: usize,
    },
    /// The method of steps reads the past from the dense output of earlier steps.
    MethodOfSteps,
}

/// Takes `problem` through every pass. Each of the passes 2 to 7 rewrites the model.
pub(crate) fn prepare(problem: &Problem, options: &Options) -> Result<Prepared> {
    let communicator = options.communicator;

    // 1. Read the text into a first-order system, with the whole right side in N.
    let mut model = read_model(problem, &options.diagnostics)?;
    model.settings.element_rules = options.element_rules;
    let named_scheme = named_scheme(problem)?;
    let scheme = match named_scheme {
        Some(scheme) => scheme,
        None => default_scheme(problem, model.settings.stepping)?,
    };
    let delay_method = delay_method(&mut model);
    let keeps_history = delay_method == DelayMethod::MethodOfSteps;
    let mut as_written = model.clone();
    let mut warnings = model.settle_singular_ends()?;
    let max_delay = longest_delay(&mut model)?;
    if communicator.size() > 1 {
        checks::refuse_undistributable(&model, communicator, keeps_history)?;
    }

    // 2. Turn renewal equations into differential ones, and apply the reduction if it is asked for.
    if let DelayMethod::Reduction { nodes } = delay_method {
        warnings.extend(jumping_delay_warning(&mut model, nodes));
    }
    rewrite_delays(&mut model, delay_method, max_delay)?;

    // 3. Move the stiff linear terms from N to L. A classical scheme leaves them in N.
    let is_split = !matches!((scheme.method)(), SchemeMethod::Classical(_));
    if is_split {
        model.split()?;
    }
    if keeps_history {
        refuse_unsuited_to_history(&model, scheme)?;
    }

    // 4. Write each complex field as two real ones.
    model.make_real()?;

    // 5. Cut Chebyshev axes into elements where the given functions need that. Subtract a lifting function from each
    //    field, which makes the boundary conditions homogeneous.
    model.find_closed_axes();
    warnings.extend(partition_axes(&mut model));
    for (axis, &points) in model.axes.iter_mut().zip(&options.points_on_elements) {
        axis.store_elements_at(points);
    }
    lift_boundary_data(&mut model)?;

    // 6. For the method of steps, turn each delayed term into an operand that the history fills in.
    let delayed_terms = if keeps_history { Some(PastOperands::extract(&mut model)) } else { None };

    // The size of the problem is known now, and nothing large has been allocated.
    let memory = memory::estimate(&model, scheme, communicator)?;
    if let Some(admit) = &options.admit {
        admit(&model)?;
    }
    let grid_fit = GridFitWarnings::new(&as_written, &model.axes, max_delay);

    // 7. Put derivatives along Chebyshev axes into flux form, and discretise L. Terms of L that this grid cannot hold
    //    go back to N.
    model.take_flux_form();
    let space = Space::new(&mut model, communicator)?;

    // 8. Compile N, and put the initial data on the grid.
    let mut equations = Equations::new(model, space)?;
    let InitialState { state, unprojected_values } = equations.initial_state()?;
    warnings.extend(checks::check_initial_data(&mut equations, &state, &unprojected_values)?);
    if let Some(warning) = grid_fit.initial_data
        && !checks::starts_visibly_coarse(&mut equations, &state, &unprojected_values)
    {
        warnings.push(warning);
    }
    warnings.extend(grid_fit.others);
    warnings.extend(as_written.exact_equality_warnings());

    // 9. Set up the history.
    if let Some(terms) = &delayed_terms {
        equations.past =
            Some(MethodOfSteps::new(&mut equations.model, &equations.space, terms, &state, max_delay, scheme.order)?);
    }
    equations.space.drop_file_data();
    equations.model.release_files();
    as_written.release_files();

    // 10. Plan the steps, so that none passes over a feature of N unseen.
    let mut schedule = schedule(&equations, scheme);
    if named_scheme.is_none() && schedule.stepping.is_adaptive() {
        schedule.stiff_scheme = scheme_to_switch_to(&equations)?;
    }
    find_forcing_breakpoints(&mut equations);
    add_given_breakpoints(&mut equations);
    match schedule.stepping {
        Stepping::Adaptive { .. } => equations.watch_features()?,
        Stepping::Fixed(step) => warnings.extend(check_fixed_step(&mut equations, step)),
    }

    let description = Description {
        as_written,
        is_split,
        chosen_axes: Vec::new(),
        is_default_scheme: named_scheme.is_none(),
        memory,
        longest_delay: if delay_method == DelayMethod::NoDelays { None } else { Some(max_delay) },
    };
    Ok(Prepared { equations, state, unprojected_values, schedule, description, warnings })
}

/// The first-order system of a problem, with `diagnostics` beside its own.
pub(crate) fn read_model(problem: &Problem, diagnostics: &[NamedValue<PlacedText>]) -> Result<Model> {
    Model::read(problem, diagnostics, read_array)
}

fn delay_method(model: &mut Model) -> DelayMethod {
    if !model.has_past() {
        return DelayMethod::NoDelays;
    }
    match model.settings.delay_nodes {
        Some(nodes) => DelayMethod::Reduction { nodes },
        None => DelayMethod::MethodOfSteps,
    }
}

fn rewrite_delays(model: &mut Model, method: DelayMethod, max_delay: f64) -> Result<()> {
    substitute_renewals(model)?;
    match method {
        DelayMethod::Reduction { nodes } => reduce_delays_to_odes(model, nodes, max_delay),
        DelayMethod::NoDelays | DelayMethod::MethodOfSteps => relax_renewals(model),
    }
    Ok(())
}

/// Refuses a scheme that the method of steps cannot use for `model`.
fn refuse_unsuited_to_history(model: &Model, scheme: &Scheme) -> Result<()> {
    // A renewal equation is solved as a relaxation within the first instant of a step, which no polynomial can follow.
    let is_polynomial = matches!((scheme.method)(), SchemeMethod::Classical(_) | SchemeMethod::RadauIIA);
    if is_polynomial && has_renewals(model) {
        let message = format!("the scheme {} cannot solve a renewal equation by the method of steps", scheme.name);
        return Err(Error::input(message).with_help("take krogstad4, or set solver.delay_nodes"));
    }
    Ok(())
}

fn has_renewals(model: &Model) -> bool {
    model.components.iter().any(|component| component.is_renewal)
}

/// The scheme for the times at which N is stiff, if N can be stiff and some scheme can take over.
fn scheme_to_switch_to(equations: &Equations) -> Result<Option<&'static Scheme>> {
    // If N is constant, the explicit scheme is exact in a few steps. If N reads only the past or the time, only the cost
    // of L can speak against it.
    let Equations { model, space, .. } = equations;
    let has_matrices = space.linear.step_cost(0.0) > 0.0;
    if !(model.nonlinear_part_reads_present() || (has_matrices && nonlinear_part_uses(model, Uses::CHANGING))) {
        return Ok(None);
    }
    let scheme = stiff_scheme(equations)?;
    let factorises = matches!((scheme.method)(), SchemeMethod::RadauIIA);
    let can_help = match equations.past {
        Some(_) => factorises && !has_renewals(model),
        None => factorises || model.nonlinear_part_reads_present(),
    };
    Ok(if can_help { Some(scheme) } else { None })
}

fn nonlinear_part_uses(model: &Model, these: Uses) -> bool {
    model.components.iter().any(|component| model.graph.uses(component.nonlinear, these))
}

/// The schedule of a run that keeps to `scheme`.
fn schedule(equations: &Equations, scheme: &'static Scheme) -> Schedule {
    let Equations { model, space, .. } = equations;
    let mut stepping = model.settings.stepping;
    if let Stepping::Adaptive { largest_step, .. } = &mut stepping
        && nonlinear_part_uses(model, Uses::CHANGING)
    {
        *largest_step = largest_step.min(MAX_STEP_SHARE * model.settings.span());
    }
    Schedule {
        start: model.settings.start,
        end: model.settings.end,
        direction: model.settings.direction,
        stepping,
        scheme,
        stiff_scheme: None,
        is_forced: model.equations_use(Uses::TIME),
        jumps_with_state: nonlinear_part_uses(model, Uses::JUMP_IN_STATE),
        first_index: space.first_line() * space.linear.line_len,
    }
}

fn find_forcing_breakpoints(equations: &mut Equations) {
    let nonlinear = equations.nonlinear_roots();
    let Model { graph, settings, .. } = &mut equations.model;
    equations.forcing_breakpoints = graph.jumps_and_kinks(&nonlinear, Id::TIME, settings.start, settings.end);
}

/// The warning that the forcing has a feature which fixed steps of this size cannot follow.
fn check_fixed_step(equations: &mut Equations, step: f64) -> Option<String> {
    let nonlinear = equations.nonlinear_roots();
    let axes = equations.model.intervals();
    let Model { graph, settings, .. } = &mut equations.model;
    let search = NarrowFeatureSearch {
        width: MIN_STEPS_PER_FEATURE * step,
        start: settings.start,
        end: settings.end,
        breakpoints: &equations.forcing_breakpoints,
        axes: &axes,
    };
    let time = graph.first_narrow_feature(&nonlinear, &search)?;
    Some(format!(
        "near t = {:.6e}, a given function of t changes too fast for solver.step = {step}, and the steps may pass over \
         a pulse; take a smaller step, or solver.tolerance in its place",
        settings.user_time(time)
    ))
}

/// Adds the times of `solver.breakpoints` that lie within the run. N is allowed to jump there.
fn add_given_breakpoints(equations: &mut Equations) {
    let settings = &equations.model.settings;
    for &time in &settings.breakpoints {
        if settings.start < time && time <= settings.end {
            equations.forcing_breakpoints.push(Breakpoint::around(time));
        }
    }
    Breakpoint::sort_and_merge(&mut equations.forcing_breakpoints, settings.span());
}
