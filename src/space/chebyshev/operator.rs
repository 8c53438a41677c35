//! L on a domain with Chebyshev axes.
//!
//! Two choices are made here. The test space is Galerkin's, unless that lets coupled boundary conditions make spurious
//! growth. Each group of coupled components is held in diagonal form where that is exact and well conditioned, else as
//! a dense block, and if that would be too large, in diagonal form with a remainder.

use std::sync::Arc;

use super::bundle::Bundle;
use super::constraints::{constraint_symbols, reduce_group};
use super::dense::DenseForm;
use super::entries::{EntryTable, OperatorEntry, collect_entries};
use super::fast_diagonalisation::{AxisTerms, DiagonalForm, Separation};
use super::growth::{growth_rate_above, has_moderate_logarithmic_norm};
use super::implicit_walls::ImplicitWalls;
use super::mode_basis::ModeBases;
use super::petrov_galerkin::TestMethod;
use super::remainder::RemainderEntry;
use super::rounding::{ENTRY_ROUNDING, RoundingEffect, effect_of_errors, rounding_warning};
use super::transform::ChebyshevTransform;
use super::wall_source::WallSource;
use crate::error::{Error, Result};
use crate::expr::{Contraction, OperatorFactor, SeparableOperator};
use crate::linear::{LinearOperator, OperatorBlock, StepSizes, dense_tables_cost};
use crate::model::{BoundaryCondition, ConditionKind};
use crate::model::{Model, component_of};
use crate::space::dense_limits::{
    DENSE_CACHE_BYTES, MAX_DENSE_ENTRIES, MAX_DENSE_SIZE_ON_ONE_AXIS, MAX_DENSE_SIZE_ON_SEVERAL_AXES,
};
use crate::space::fourier::symbol::{LineClasses, Symbol, classify_lines};
use crate::space::grid::Grid;

/// A growth rate is not examined while its product with the length of the run is at most this.
const MAX_UNEXAMINED_GROWTH_EXPONENT: f64 = 10.0;
/// A growth rate depends on the grid if it exceeds this multiple of the rate on two thirds of the points. The ratio is
/// 1 for a resolved instability, and at least 1.5 for a rate that rises in proportion to the points or faster.
const MAX_GROWTH_RATIO: f64 = 1.3;

/// A typical run in the eigenbases takes as long as this many multiplications of a matrix product, for each unknown.
const RUN_COST_PER_UNKNOWN: f64 = 1e7;

/// L on Chebyshev axes, with all that depends on how it was formed.
pub(crate) struct ChebyshevOperator {
    pub linear: LinearOperator,
    pub transform: ChebyshevTransform,
    pub corrections: NonlinearCorrections,
    pub implicit_walls: Option<ImplicitWalls>,
    /// The linear terms that `linear` does not hold. The caller must move them to N.
    pub remainder: Vec<RemainderEntry>,
    /// The effects of rounding on the blocks in diagonal form, on the first line.
    diagonal_rounding: Vec<RoundingEffect>,
}

impl ChebyshevOperator {
    /// The warning that rounding in L may move a slow mode by more than the tolerance during the run.
    pub fn rounding_warning(&self, model: &Model) -> Option<String> {
        let mut effects = self.diagonal_rounding.clone();
        for block in mean_mode_blocks(&self.linear) {
            if let OperatorBlock::Dense { start, matrix: dense, .. } = block {
                let error = |i: usize, j: usize| ENTRY_ROUNDING * dense.matrix[(i, j)].abs();
                let share = effect_of_errors(dense.matrix.as_ref(), model.settings.span(), error);
                effects.push(RoundingEffect { share, component: self.first_component(*start) });
            }
        }
        rounding_warning(model, &effects)
    }

    /// The first component of the dense block at the offset `start` in a line.
    fn first_component(&self, start: usize) -> usize {
        let bundle = self.transform.bundles.iter().find(|bundle| bundle.start == start);
        bundle.expect("a dense block starts with a bundle").components.start
    }
}

/// The operators that turn the projection of the model's N into the N that goes with the assembled L.
#[derive(Default)]
pub(crate) struct NonlinearCorrections {
    /// -D, where D is the diagonal of the remainder, which both L and the model's N hold.
    remainder: Option<LinearOperator>,
    /// M⁻¹ - I, where M is the mass matrix.
    mass: Option<LinearOperator>,
}

impl NonlinearCorrections {
    pub fn is_empty(&self) -> bool {
        self.remainder.is_none() && self.mass.is_none()
    }

    /// nonlinear ← M⁻¹ (nonlinear - D state). With a mass matrix, `scratch` must be at least as long as the state.
    #[inline]
    pub fn apply(&self, state: &[f64], nonlinear: &mut [f64], scratch: &mut [f64]) {
        if let Some(remainder) = &self.remainder {
            remainder.add_product(state, nonlinear);
        }
        if let Some(mass) = &self.mass {
            scratch[..nonlinear.len()].copy_from_slice(nonlinear);
            mass.add_product(scratch, nonlinear);
        }
    }
}

/// Forms L. This adds nodes to the model's graph, but changes none of its equations.
pub(crate) fn chebyshev_operator(model: &mut Model, grid: &Grid) -> Result<ChebyshevOperator> {
    // With several Chebyshev axes, growth is not examined, and coupled conditions always take the tau method.
    let &[axis] = &grid.chebyshev_axes[..] else { return assemble(model, grid, TestMethod::Tau) };

    let harmless_rate = MAX_UNEXAMINED_GROWTH_EXPONENT / model.settings.span();
    let mut operator = assemble(model, grid, TestMethod::Galerkin)?;
    // Nothing grows without a time.
    if model.settings.is_steady {
        return Ok(operator);
    }
    let needs_tau =
        model.eliminated.constraints.is_empty() && choose_test_method(&operator, harmless_rate) == TestMethod::Tau;
    let method = if grid.communicator.flag_of_root(needs_tau) { TestMethod::Tau } else { TestMethod::Galerkin };
    if method == TestMethod::Tau {
        operator = assemble(model, grid, method)?;
    }
    refuse_grid_dependent_growth(model, grid, axis, &operator, method, harmless_rate)?;
    Ok(operator)
}

/// Chooses the test space, given the operator of Galerkin's method.
///
/// The tau method is singular or unstable for some conditions that conserve the norm, such as reflection between two
/// waves. So it is taken only where coupled conditions let the norm of Galerkin's solution grow fast.
fn choose_test_method(galerkin: &ChebyshevOperator, harmless_rate: f64) -> TestMethod {
    let has_coupled_conditions = galerkin.transform.bundles.iter().any(Bundle::has_coupled_conditions);
    let holds_all_linear_terms = galerkin.remainder.is_empty();
    if !(has_coupled_conditions && holds_all_linear_terms) {
        return TestMethod::Galerkin;
    }
    for block in mean_mode_blocks(&galerkin.linear) {
        if let OperatorBlock::Dense { matrix: dense, .. } = block
            && !has_moderate_logarithmic_norm(dense.matrix.as_ref(), harmless_rate)
        {
            return TestMethod::Tau;
        }
    }
    TestMethod::Galerkin
}

/// The blocks on the first line, which is the mean along the Fourier axes. That holds on the root alone, so all
/// ranks must take the root's conclusions.
fn mean_mode_blocks(linear: &LinearOperator) -> &[OperatorBlock] {
    &linear.classes[0]
}

/// The growth rate of a dense block's fastest mode.
struct BlockGrowth {
    rate: f64,
    /// The offset of the block in a line.
    start: usize,
}

/// The fastest growth beyond `harmless_rate` among the dense blocks of the mean mode. Collective.
fn fastest_growth(grid: &Grid, linear: &LinearOperator, harmless_rate: f64) -> Option<BlockGrowth> {
    let mut growths = Vec::new();
    for block in mean_mode_blocks(linear) {
        if let OperatorBlock::Dense { start, matrix: dense, .. } = block
            && let Some(rate) = growth_rate_above(dense.matrix.as_ref(), harmless_rate)
        {
            growths.push(BlockGrowth { rate, start: *start });
        }
    }
    let fastest = growths.into_iter().max_by(|a, b| a.rate.total_cmp(&b.rate));
    let numbers = fastest.map_or(Vec::new(), |growth| vec![growth.rate, growth.start as f64]);
    let [rate, start] = grid.communicator.of_root(numbers)[..] else { return None };
    Some(BlockGrowth { rate, start: start as usize })
}

/// Refuses a problem whose fastest mode grows markedly more slowly on two thirds of the points along `axis`.
///
/// That is the sign of an ill-posed problem, such as one with a condition at the outflow.
fn refuse_grid_dependent_growth(
    model: &Model,
    grid: &Grid,
    axis: usize,
    operator: &ChebyshevOperator,
    method: TestMethod,
    harmless_rate: f64,
) -> Result<()> {
    let Some(growth) = fastest_growth(grid, &operator.linear, harmless_rate) else { return Ok(()) };

    let mut coarse_model = model.clone();
    coarse_model.axes[axis].points = (2 * model.axes[axis].points).div_ceil(3);
    let coarse_grid = Grid::for_linear_part(&coarse_model.axes, grid.dealias, grid.communicator);
    // The coarse grid may have too few points for the conditions. There is then nothing to compare with.
    let Ok(coarse) = assemble(&mut coarse_model, &coarse_grid, method) else { return Ok(()) };
    let coarse_rate = fastest_growth(grid, &coarse.linear, harmless_rate).map_or(harmless_rate, |growth| growth.rate);
    let depends_on_grid = growth.rate > MAX_GROWTH_RATIO * coarse_rate;
    if !depends_on_grid {
        return Ok(());
    }

    let component = &model.components[operator.first_component(growth.start)];
    let message = format!(
        "with these boundary conditions along {}, `{}` grows at the rate {:.3e}, \
         and the faster the more points there are",
        grid.axes[axis].name, component.name, growth.rate
    );
    let help = "the problem is ill-posed, or far from resolved: \
                check that each condition stands at the end where it belongs, such as the inflow";
    Err(Error::input(message).at(&component.place).with_help(help).possibly_from_coarse_grid())
}

/// The way in which L is held on some components.
enum BlockForm {
    Diagonal(DiagonalForm),
    Dense(DenseForm),
}

/// The forms that hold a group of coupled components, and the indices of the entries that they leave out.
struct GroupForms {
    forms: Vec<BlockForm>,
    remainder: Vec<usize>,
}

/// Forms L with a given test space.
fn assemble(model: &mut Model, grid: &Grid, method: TestMethod) -> Result<ChebyshevOperator> {
    // 1. Find the bases, list the entries of L and M, and evaluate their symbols on each class of lines.
    let mut transform = ChebyshevTransform::new(model, grid, method)?;
    let (entries, symbols): (Vec<OperatorEntry>, Vec<Symbol>) = collect_entries(model, grid)?.into_iter().unzip();
    let all_symbols = [&symbols[..], &constraint_symbols(model, grid), &mean_symbols(model, grid)].concat();
    let classes = grid.communicator.fail_together(classify_lines(grid, &model.graph, &all_symbols))?;
    let class_count = classes.count_on_whole_grid(grid, &model.graph, &all_symbols);
    let leading_terms = model.leading_terms();
    let table =
        EntryTable { graph: &model.graph, grid, bundles: &transform.bundles, entries: &entries, symbols: &symbols };

    // 2. Choose the form of each group of coupled components.
    let mut forms = Vec::new();
    let mut remainder = Vec::new();
    let mut reduced_bases = Vec::new();
    let mut reduced_blocks = Vec::new();
    for group in model.coupled_groups() {
        let place = &model.components[group[0]].place;
        if let Some(constraint) =
            model.eliminated.constraints.iter().find(|constraint| group.contains(&constraint.terms[0].column))
        {
            let reduced = grid.communicator.fail_together(reduce_group(model, &table, &group, &classes, class_count));
            let (bases, blocks) = reduced.map_err(|error| error.at(&constraint.place))?;
            reduced_bases.push(bases);
            reduced_blocks.push(blocks);
            continue;
        }
        let chosen =
            choose_forms(model, &table, &leading_terms, &group, class_count).map_err(|error| error.at(place))?;
        forms.extend(chosen.forms);
        for index in chosen.remainder {
            remainder.push(RemainderEntry { pair: entries[index].pair, terms: symbols[index].clone() });
        }
    }

    // 3. Form the blocks on each class of lines.
    let FormedOperators { linear, corrections, wall_source, mode_bases } = grid
        .communicator
        .fail_together(form_operators(model, &table, &forms, reduced_blocks, &classes, transform.state_line_len))?;
    let mut diagonal_rounding = Vec::new();
    for form in &forms {
        if let BlockForm::Diagonal(diagonal) = form {
            diagonal_rounding.push(diagonal.rounding_effect(&table, &classes.factors[0], model.settings.span()));
        }
    }

    // 4. Let the state of each diagonal form hold the coefficients of its eigenvectors.
    for form in &forms {
        if let BlockForm::Diagonal(diagonal) = form {
            diagonal.change_to_eigenbases(&mut transform.bundles);
        }
    }
    transform.mode_bases = mode_bases;
    transform.reduced_bases = reduced_bases;
    let implicit_walls = ImplicitWalls::new(model, grid, &transform, wall_source);
    Ok(ChebyshevOperator { linear, transform, corrections, implicit_walls, remainder, diagonal_rounding })
}

/// The symbol of the mean along each Fourier axis that some field lacks. The lines of a class then have the same fields.
fn mean_symbols(model: &Model, grid: &Grid) -> Vec<Symbol> {
    let is_lacking = |axis: usize| model.components.iter().any(|component| !component.extent.contains(axis));
    let mean_along = |axis: usize| {
        let mut operator = SeparableOperator::default();
        operator.axis_factors[axis].push(OperatorFactor::Contraction(Contraction::Mean));
        vec![(1.0.into(), operator)]
    };
    grid.fourier_axes().map(|modes| modes.axis).filter(|&axis| is_lacking(axis)).map(mean_along).collect()
}

/// Chooses how to hold the block of `group`, on a grid with `class_count` classes of lines.
fn choose_forms(
    model: &Model,
    table: &EntryTable,
    leading_terms: &[BoundaryCondition],
    group: &[usize],
    class_count: usize,
) -> Result<GroupForms> {
    let size = DenseForm::size(table, group);
    let has_one_axis = table.grid.chebyshev_axes.len() == 1;
    let max_size = if has_one_axis { MAX_DENSE_SIZE_ON_ONE_AXIS } else { MAX_DENSE_SIZE_ON_SEVERAL_AXES };
    let may_be_dense = size <= max_size && class_count * size * size <= MAX_DENSE_ENTRIES;

    // An upwind flux depends on the sign of its term, so it cannot be part of an operator that several terms share.
    let is_upwinded = table.entries_in_equations(group).into_iter().any(|index| table.is_upwinded(index));
    if !is_upwinded && group.iter().all(|&component| may_be_diagonal(model, table, component)) {
        // A dense block is exact, so a remainder is accepted only where that block is impossible or far more costly.
        let refuses_remainder = may_be_dense && (has_one_axis || is_cheaper_dense(model, size));
        let attempts: &[AxisTerms] = if refuses_remainder {
            &[AxisTerms::All]
        } else {
            &[AxisTerms::All, AxisTerms::EvenOrder, AxisTerms::EvenOrderWithConstantCoefficients]
        };
        for &terms in attempts {
            let separation = Separation::new(table, group, terms);
            if refuses_remainder && !separation.remainder.is_empty() {
                continue;
            }
            if let Some(diagonals) = separation.diagonalise(table)? {
                let forms = diagonals.into_iter().map(BlockForm::Diagonal).collect();
                return Ok(GroupForms { forms, remainder: separation.remainder });
            }
        }
    }
    if !may_be_dense {
        let message = format!("L needs {class_count} dense block(s) of size {size} here, which is beyond the limit");
        return Err(Error::input(message).with_help("use fewer points along the Chebyshev axes"));
    }
    Ok(GroupForms {
        forms: vec![BlockForm::Dense(DenseForm::new(model, table, leading_terms, group)?)],
        remainder: Vec::new(),
    })
}

/// Whether a dense block of `size` on several axes is to be preferred to eigenbases with a remainder in N.
///
/// At a fixed step it always is, since nothing would notice if the remainder were too stiff for the step.
fn is_cheaper_dense(model: &Model, size: usize) -> bool {
    let cost_with_remainder = RUN_COST_PER_UNKNOWN * size as f64;
    !model.settings.stepping.is_adaptive() || dense_tables_cost(size, StepSizes::Many) <= cost_with_remainder
}

/// Whether the time derivative and the boundary conditions of `component` allow the diagonal form.
fn may_be_diagonal(model: &Model, table: &EntryTable, component: usize) -> bool {
    let has_identity_mass = component_of(&model.graph, model.components[component].mass) == Some(component);
    let bundle = table.bundle(component);
    // Growth is examined in dense blocks alone, and coupled conditions on a lone Chebyshev axis must be examined.
    let needs_growth_check = bundle.has_coupled_conditions() && table.grid.chebyshev_axes.len() == 1;
    let has_mode_basis = bundle.bases.iter().any(|basis| basis.wall_modes_of(ConditionKind::Linear).next().is_some());
    has_identity_mass && bundle.components.len() == 1 && !needs_growth_check && !has_mode_basis
}

/// L, and the operators that are formed with it.
struct FormedOperators {
    linear: LinearOperator,
    corrections: NonlinearCorrections,
    wall_source: WallSource,
    mode_bases: Option<ModeBases>,
}

/// Forms the operators on each class of lines, which have `line_len` `f64` values.
///
/// `reduced_blocks` has the block of each constrained group on each class.
fn form_operators(
    model: &Model,
    table: &EntryTable,
    forms: &[BlockForm],
    reduced_blocks: Vec<Vec<OperatorBlock>>,
    classes: &LineClasses,
    line_len: usize,
) -> Result<FormedOperators> {
    let class_count = classes.factors.len();
    let cache_bytes = DENSE_CACHE_BYTES / (class_count * forms.len().max(1));
    let no_blocks = || -> Vec<Vec<OperatorBlock>> { (0..class_count).map(|_| Vec::new()).collect() };
    let mut linear = no_blocks();
    let mut remainder_correction = no_blocks();
    let mut mass_correction = no_blocks();
    let mut dense_sources = no_blocks();
    let mut bases: Vec<Vec<_>> = (0..class_count).map(|_| Vec::new()).collect();
    // The classes are numbered in the order of their first lines.
    let mut lines = classes.class_of_line.iter().enumerate();
    for (class, symbol_values) in classes.factors.iter().enumerate() {
        let (line, _) = lines.find(|&(_, &of_line)| of_line as usize == class).expect("each class has a line");
        for form in forms {
            match form {
                BlockForm::Diagonal(diagonal) => {
                    linear[class].push(diagonal.linear_block(table, symbol_values));
                    remainder_correction[class].extend(diagonal.remainder_correction_block(table, symbol_values));
                }
                BlockForm::Dense(dense) => {
                    let blocks = dense.blocks(model, table, symbol_values, line, cache_bytes)?;
                    dense_sources[class].extend(blocks.wall_source);
                    bases[class].extend(blocks.basis);
                    linear[class].push(blocks.linear);
                    mass_correction[class].extend(blocks.mass_correction);
                }
            }
        }
    }

    for blocks in reduced_blocks {
        linear.iter_mut().zip(blocks).for_each(|(of_class, block)| of_class.push(block));
    }
    let to_operator = |blocks: Vec<Vec<OperatorBlock>>| LinearOperator {
        line_len,
        is_complex: table.grid.entry_len() == 2,
        class_of_line: classes.class_of_line.clone(),
        classes: Arc::new(blocks),
    };
    let unless_empty = |blocks: Vec<Vec<OperatorBlock>>| {
        if blocks.iter().all(Vec::is_empty) { None } else { Some(to_operator(blocks)) }
    };
    let corrections =
        NonlinearCorrections { remainder: unless_empty(remainder_correction), mass: unless_empty(mass_correction) };
    let mut along_axes = Vec::new();
    for form in forms {
        if let BlockForm::Diagonal(diagonal) = form {
            along_axes.extend(diagonal.wall_sources(table));
        }
    }
    let has_mode_bases = !bases[0].is_empty();
    Ok(FormedOperators {
        linear: to_operator(linear),
        corrections,
        wall_source: WallSource { line_len, along_axes, dense: unless_empty(dense_sources) },
        mode_bases: has_mode_bases.then(|| ModeBases { class_of_line: classes.class_of_line.clone(), classes: bases }),
    })
}
