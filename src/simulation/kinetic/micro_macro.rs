//! The choice of the relaxations that take their micro-macro form, from their rates on the initial data.

use super::conserved_moments::{Defect, Defects, EquilibriumSample, conservation_defects};
use crate::error::Result;
use crate::expr::{Contraction, Graph, Id, Op, Position, Reduction, Unary};
use crate::model::{Model, MomentBalance, MomentPlan, Relaxation};
use crate::numerics::pseudo_random;
use crate::parallel::Communicator;
use crate::space::evaluate_given_numbers;

/// A relaxation is stiff if its largest rate times the length of the run exceeds this.
const MIN_STIFFNESS: f64 = 10.0;
/// The equilibrium is examined at so many more places than there are moments.
const SPARE_SAMPLES: usize = 2;
/// There the data are distorted by this share, so that no symmetry of theirs passes for a law of conservation.
const DISTORTION: f64 = 0.2;
/// The distortion has up to so many waves along each velocity axis.
const MAX_WAVES: f64 = 3.0;
/// A moment is conserved if its defect is below this share of its size, which is the rounding error of the quadrature.
const MAX_DEFECT: f64 = 1e-13;
/// Up to this share it is nearly conserved.
const MAX_SMALL_DEFECT: f64 = 1e-3;
/// An equilibrium is cut off noticeably if that would change a moment by more than this share during the run.
const MAX_LOSS_BY_CUT_OFF: f64 = 1e-4;

/// What has become of the equations that hold their own moments.
#[derive(Default)]
pub(in crate::simulation) struct KineticFields {
    /// The fields whose equations are left as they are, or keep a stiff term in the equation of a moment.
    pub unseparated: Vec<usize>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// Gives each stiff relaxation of `model` its micro-macro form. `admit` may refuse a model before its grid is made.
pub(in crate::simulation) fn separate_relaxations(
    model: &mut Model,
    communicator: Communicator,
    admit: impl Fn(&Model) -> Result<()>,
) -> Result<KineticFields> {
    let mut kinetic = KineticFields::default();
    for index in 0..model.components.len() {
        if model.self_averaged_axes(index).is_empty() {
            continue;
        }
        let mut trial = model.clone();
        let mut plan = None;
        if let Some(relaxation) = trial.find_relaxation(index) {
            admit(model)?;
            plan = plan_moments(&mut trial, &relaxation, communicator)?.map(|plan| (relaxation, plan));
        }
        let Some((relaxation, RelaxationPlan { moments, loss_by_cut_off })) = plan else {
            kinetic.unseparated.push(model.components[index].field);
            continue;
        };
        trial.take_micro_macro_form(&relaxation, &moments);
        *model = trial;

        if moments.iter().any(|moment| moment.balance == MomentBalance::Relaxed) {
            kinetic.unseparated.push(model.components[index].field);
        }
        let name = &model.components[index].name;
        let conserved = moments.iter().filter(|moment| moment.balance == MomentBalance::Conserved).count();
        kinetic.notes.push(format!(
            "`{name}` relaxes fast, so it is solved as its moments and its distance from equilibrium; the relaxation \
             conserves {conserved} of those {}",
            moments.len()
        ));
        if loss_by_cut_off > MAX_LOSS_BY_CUT_OFF {
            kinetic.warnings.push(format!(
                "the equilibrium of `{name}` reaches beyond the domain, so that as written its relaxation would change a \
                 moment by about {loss_by_cut_off:.0e} of itself; the moments are conserved instead, as on a wider interval"
            ));
        }
    }
    Ok(kinetic)
}

struct RelaxationPlan {
    moments: Vec<MomentPlan>,
    /// The share of a conserved moment that the run would lose beyond the ends of the velocity axes.
    loss_by_cut_off: f64,
}

/// Measures `relaxation` on the initial data. Returns `None` unless it is real, stiff, and has a positive rate everywhere.
fn plan_moments(
    model: &mut Model,
    relaxation: &Relaxation,
    communicator: Communicator,
) -> Result<Option<RelaxationPlan>> {
    // 1. List the numbers that are needed: the extreme rates, the size of the data, and that of each moment.
    let data = model.components[relaxation.component].initial;
    let graph = &mut model.graph;
    let moments: Vec<Id> = relaxation.weights().iter().map(|&weight| relaxation.mean(graph, weight, data)).collect();
    let rate = relaxation.with_moments(graph, relaxation.rate, &moments);
    let equilibrium = relaxation.with_moments(graph, relaxation.equilibrium, &moments);
    let modulus = graph.unary(Unary::Abs, data);
    let mut roots =
        vec![graph.make(Op::Reduce(Reduction::Min), &[rate]), largest(graph, rate), largest(graph, modulus)];
    roots.push(graph.make(Op::Reduce(Reduction::Mean), &[equilibrium]));
    for &weight in relaxation.weights() {
        let weight = graph.unary(Unary::Abs, weight);
        let size = relaxation.mean(graph, weight, modulus);
        roots.push(largest(graph, size));
    }
    let positions: Vec<Vec<f64>> =
        (0..moments.len() + SPARE_SAMPLES).map(|sample| sample_position(model, sample)).collect();
    for position in &positions {
        roots.extend(distorted_moments(model, relaxation, data, position));
    }

    // 2. Evaluate them.
    let Some(values) = evaluate_on_grid(model, &roots, communicator)? else { return Ok(None) };
    let (&[least_rate, largest_rate, size_of_data, _], of_moments) =
        values.split_first_chunk().expect("there are four");
    let (sizes, sampled_moments) = of_moments.split_at(moments.len());
    let stiffness = largest_rate * model.settings.span();
    if !(least_rate > 0.0 && stiffness > MIN_STIFFNESS) {
        return Ok(None);
    }

    // 3. Find the moments that are conserved, on the domain or on a wider one.
    let samples = positions.iter().zip(sampled_moments.chunks(moments.len()));
    let samples: Vec<_> = samples.map(|(position, moments)| EquilibriumSample { position, moments }).collect();
    let mut plan = RelaxationPlan { moments: Vec::new(), loss_by_cut_off: 0.0 };
    let defects = conservation_defects(model, relaxation, &samples);
    for (index, size) in sizes.iter().enumerate() {
        let is_changed = |&other: &usize| plan.moments[other].balance != MomentBalance::Conserved;
        let changed: Vec<usize> = (0..index).filter(is_changed).collect();
        let conserved_sum = conserved_sum(&defects, index, &changed);
        if let Some(sum) = conserved_sum.as_ref().filter(|sum| sum.defect_on_domain > MAX_DEFECT) {
            plan.loss_by_cut_off = plan.loss_by_cut_off.max((stiffness * sum.defect_on_domain).min(1.0));
        }
        let balance = if conserved_sum.is_some() {
            MomentBalance::Conserved
        } else if defects[index].on_domain.share() <= MAX_SMALL_DEFECT {
            MomentBalance::NearlyConserved
        } else {
            MomentBalance::Relaxed
        };
        // A power of two scales without rounding.
        let scale = (size_of_data / size).log2().floor().exp2();
        let subtracted = conserved_sum.map(|sum| sum.subtracted).unwrap_or_default();
        plan.moments.push(MomentPlan { subtracted, scale: if scale.is_normal() { scale } else { 1.0 }, balance });
    }
    Ok(Some(plan))
}

/// A moment less multiples of earlier ones, which the relaxation conserves on the domain or on a wider one.
struct ConservedSum {
    subtracted: Vec<(f64, usize)>,
    defect_on_domain: f64,
}

/// The conserved sum of the moment `index` alone, or else with the earlier moments `changed`, if there is one.
fn conserved_sum(defects: &[Defects], index: usize, changed: &[usize]) -> Option<ConservedSum> {
    let on_domain: Vec<&Defect> = defects.iter().map(|defects| &defects.on_domain).collect();
    let on_wider_domain: Vec<&Defect> = defects.iter().map(|defects| &defects.on_wider_domain).collect();
    for others in [&[], changed] {
        for measured in [&on_domain, &on_wider_domain] {
            let of_others: Vec<&Defect> = others.iter().map(|&other| measured[other]).collect();
            let factors = if others.is_empty() { Vec::new() } else { measured[index].best_factors(&of_others) };
            if measured[index].less(&of_others, &factors).share() <= MAX_DEFECT {
                let of_others: Vec<&Defect> = others.iter().map(|&other| on_domain[other]).collect();
                let defect_on_domain = on_domain[index].less(&of_others, &factors).share();
                let subtracted = factors.into_iter().zip(others.iter().copied()).collect();
                return Some(ConservedSum { subtracted, defect_on_domain });
            }
        }
    }
    None
}

fn largest(graph: &mut Graph, function: Id) -> Id {
    graph.make(Op::Reduce(Reduction::Max), &[function])
}

/// A pseudo-random point of the domain.
fn sample_position(model: &Model, sample: usize) -> Vec<f64> {
    let axes = model.axes.iter().enumerate();
    axes.map(|(index, axis)| axis.map_from_reference(pseudo_random(sample * model.axes.len() + index))).collect()
}

/// The moments at `position` of `data` times a plane wave in the velocities. Its coordinates along those set the wave.
fn distorted_moments(model: &mut Model, relaxation: &Relaxation, data: Id, position: &[f64]) -> Vec<Id> {
    let graph = &mut model.graph;
    let velocity_axes = relaxation.velocity_axes();
    let mut phase = Id::ONE;
    for axis in velocity_axes.axes() {
        let coordinate = graph.leaf(Op::Axis(axis));
        let wavenumber = model.axes[axis].wavenumber(MAX_WAVES * model.axes[axis].map_to_reference(position[axis]));
        phase = graph.sum([(1.0, phase), (wavenumber, coordinate)]);
    }
    let wave = graph.unary(Unary::Sin, phase);
    let factor = graph.sum([(1.0, Id::ONE), (DISTORTION, wave)]);
    let mut distorted = graph.product(factor, data);
    for axis in graph.domain().difference(velocity_axes).axes() {
        distorted = graph.contract(axis, Contraction::At(Position::new(position[axis])), distorted);
    }
    relaxation.weights().iter().map(|&weight| relaxation.mean(graph, weight, distorted)).collect()
}

/// The values at the start of `roots`, which are numbers and hold no field. It is `None` if one is complex.
fn evaluate_on_grid(model: &Model, roots: &[Id], communicator: Communicator) -> Result<Option<Vec<f64>>> {
    let mut model = model.clone();
    let Some(roots) = model.real_expressions(roots) else { return Ok(None) };
    evaluate_given_numbers(&mut model, &roots, communicator).map(Some)
}
