//! L on a domain with Chebyshev axes: diagonal in the eigenbases of the axes where that is safe, and dense otherwise.

use std::collections::BTreeMap;
use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;

use super::eigenbasis::{Eigenbasis, eigenbasis, growth_beyond};
use super::galerkin::project;
use super::grid::Grid;
use super::linear::CACHE_BYTES;
use super::symbol::{Classes, Symbol, classify};
use super::walls::{Bundle, Walls};
use crate::error::{Error, Result};
use crate::expr::{Graph, Id, Link, Term};
use crate::kernel::Factors;
use crate::model::{Model, component_of};
use crate::phi::{Block, DenseBlock, Operator};

/// The largest dense block: with one Chebyshev axis, and with more, where the eigenbases are worth a remainder.
const LARGEST_DENSE: [usize; 2] = [2600, 700];
/// The most entries in all dense blocks together, of which a scheme keeps some tens of functions.
const MOST_DENSE_ENTRIES: usize = 30_000_000;

/// The terms from one component to another that act alike along the Chebyshev axes.
struct Entry {
    row: usize,
    column: usize,
    links: Vec<Vec<Link>>,
    /// Whether it stands on the time derivative.
    is_mass: bool,
    /// Whether `symbol` is a mere number.
    is_plain: bool,
    symbol: Symbol,
}

/// Components that share their eigenbases.
struct Diagonal {
    components: Vec<usize>,
    bases: Vec<Option<Eigenbasis>>,
    /// For each axis: the multiple of its eigenvalues that each pair of components takes.
    multiples: Vec<BTreeMap<(usize, usize), f64>>,
    /// The entries that act along no Chebyshev axis.
    uniform: Vec<usize>,
    /// The entries left to N, each with its diagonal in these bases. L takes that, which N then gives back.
    estimated: Vec<(usize, Vec<f64>)>,
}

enum Form {
    Diagonal(Diagonal),
    /// The start and size of the block, and each entry's index, place in the block, and matrix.
    Dense(usize, usize, Vec<(usize, [usize; 2], Mat<f64>)>),
}

struct Builder<'a> {
    graph: &'a Graph,
    grid: &'a Grid,
    walls: Walls,
    entries: Vec<Entry>,
}

pub(super) fn build(model: &mut Model, grid: &Grid, notes: &mut Vec<String>) -> Result<(Operator, Walls)> {
    let (walls, entries) = (Walls::new(model, grid)?, entries(model, grid)?);
    let symbols: Vec<Symbol> = entries.iter().map(|entry| entry.symbol.clone()).collect();
    let classes = classify(grid, &model.graph, &symbols)?;
    let mut builder = Builder { graph: &model.graph, grid, walls, entries };
    let (mut forms, mut remainder) = (Vec::new(), Vec::new());
    for group in model.coupled_groups() {
        let place = &model.components[group[0]].place;
        let is_plain = |&index: &usize| component_of(&model.graph, model.components[index].mass) == Some(index);
        let formed = builder.form(&group, !group.iter().all(is_plain), classes.factors.len(), &mut remainder);
        forms.extend(formed.map_err(|error| error.at(place))?);
    }
    let (linear, [mass_correction, returned]) = builder.operators(&forms, classes)?;
    builder.refuse_growth(&linear, model)?;
    let Builder { mut walls, entries, .. } = builder;
    for diagonal in
        forms.iter().filter_map(|form| if let Form::Diagonal(diagonal) = form { Some(diagonal) } else { None })
    {
        for bundle in walls.bundles.iter_mut().filter(|bundle| diagonal.components.contains(&bundle.components.start)) {
            for (depth, basis) in
                diagonal.bases.iter().enumerate().filter_map(|(depth, basis)| Some((depth, basis.as_ref()?)))
            {
                bundle.synthesis[depth] = &bundle.synthesis[depth] * &basis.vectors;
                bundle.analysis[depth] = &basis.inverse * &bundle.analysis[depth];
            }
        }
    }
    (walls.mass_correction, walls.returned) = (mass_correction, returned);
    let mut moved = Vec::new();
    for Entry { row, column, symbol, .. } in remainder.into_iter().map(|index| &entries[index]) {
        let leaf = model.graph.variable(crate::model::STATE, *column);
        let terms: Vec<Term> =
            symbol.iter().map(|(weight, chain)| Term { weight: *weight, chain: chain.clone(), leaf }).collect();
        let term = model.graph.assemble(&terms);
        model.components[*row].rest = model.graph.add(model.components[*row].rest, term);
        moved.push(model.printer()(term));
    }
    if !moved.is_empty() {
        notes.push(format!(
            "L is no sum of diagonalisable operators along single axes, so N takes these terms, less their diagonal: {}",
            moved.join(", ")
        ));
    }
    Ok((linear, walls))
}

fn entries(model: &mut Model, grid: &Grid) -> Result<Vec<Entry>> {
    let masses: Vec<Id> = model.components.iter().map(|component| component.mass).collect();
    let mut alike: BTreeMap<_, Symbol> = BTreeMap::new();
    for (is_mass, rows) in [(false, model.linear_terms()?), (true, model.terms_of(&masses)?)] {
        for (row, (column, term)) in
            rows.into_iter().enumerate().flat_map(|(row, terms)| terms.into_iter().map(move |term| (row, term)))
        {
            let links: Vec<Vec<Link>> = grid.walls.iter().map(|&axis| term.chain.along[axis].clone()).collect();
            let is_plain = grid.fourier().all(|modes| term.chain.order(modes.axis) == 0);
            alike.entry((row, column, links, is_mass, is_plain)).or_default().push((term.weight, term.chain));
        }
    }
    Ok(alike
        .into_iter()
        .map(|((row, column, links, is_mass, is_plain), symbol)| Entry {
            row,
            column,
            links,
            is_mass,
            is_plain,
            symbol,
        })
        .collect())
}

fn order_of(links: &[Link]) -> u32 {
    links.iter().map(|link| if let Link::Derivative(order) = link { *order } else { 0 }).sum()
}

impl Builder<'_> {
    fn bundle(&self, component: usize) -> &Bundle {
        &self.walls.bundles[self.walls.bundles.partition_point(|bundle| bundle.components.end <= component)]
    }

    /// One of the factors, along the axis at `depth`, of the matrix from one component to another.
    fn matrix(&self, [row, column]: [usize; 2], depth: usize, links: &[Link]) -> Result<Mat<f64>> {
        let (axis, to, from) = (&self.grid.axes[self.grid.walls[depth]], self.bundle(row), self.bundle(column));
        let test = to.tests[depth].subrows((row - to.components.start) * axis.points, axis.points);
        let trial = from.bases[depth].subrows((column - from.components.start) * axis.points, axis.points);
        project(self.graph, axis, links, test, trial)
    }

    /// Chooses how to hold the block of `group`. Entries that it leaves out are added to `remainder`.
    fn form(
        &mut self,
        group: &[usize],
        has_mass: bool,
        classes: usize,
        remainder: &mut Vec<usize>,
    ) -> Result<Vec<Form>> {
        let own: Vec<usize> =
            (0..self.entries.len()).filter(|&index| group.contains(&self.entries[index].row)).collect();
        let (first, last) = (self.bundle(group[0]), self.bundle(group[group.len() - 1]));
        let (start, size) = (first.start, (last.start - first.start) / self.grid.width() + last.size());
        let can_be_dense = size <= LARGEST_DENSE[usize::from(self.grid.walls.len() > 1)]
            && classes * size * size <= MOST_DENSE_ENTRIES;
        let can_be_diagonal = !has_mass && group.iter().all(|&component| self.bundle(component).components.len() == 1);
        // Ever less of the operator along each axis: all of it, the even orders, those with constant coefficients.
        let filters: [fn(&[Link]) -> bool; 3] = [
            |_| true,
            |links| order_of(links) % 2 == 0,
            |links| matches!(links, [Link::Derivative(order)] if order % 2 == 0),
        ];
        for filter in filters.into_iter().take(if can_be_dense { 1 } else { 3 }).filter(|_| can_be_diagonal) {
            let mut left_out = Vec::new();
            if let Some(diagonals) = self.diagonals(group, &own, filter, !can_be_dense, &mut left_out)? {
                remainder.extend(left_out);
                return Ok(diagonals.into_iter().map(Form::Diagonal).collect());
            }
        }
        if !can_be_dense {
            return Err(Error::input(format!(
                "L needs {classes} dense block(s) of size {size} here, which is beyond the limit"
            ))
            .with_help("use fewer points along the Chebyshev axes"));
        }
        let offset = |component: usize| (self.bundle(component).start - start) / self.grid.width();
        let part = |index: usize| {
            let Entry { row, column, links, .. } = &self.entries[index];
            let mut matrix = Mat::identity(1, 1);
            for (depth, links) in links.iter().enumerate() {
                matrix = matrix.kron(self.matrix([*row, *column], depth, links)?);
            }
            Ok((index, [offset(*row), offset(*column)], matrix))
        };
        Ok(vec![Form::Dense(start, size, own.into_iter().map(part).collect::<Result<_>>()?)])
    }

    fn diagonals(
        &self,
        group: &[usize],
        own: &[usize],
        filter: fn(&[Link]) -> bool,
        may_leave_out: bool,
        left_out: &mut Vec<usize>,
    ) -> Result<Option<Vec<Diagonal>>> {
        let depths = self.grid.walls.len();
        let leader = |component: usize| {
            group.iter().copied().find(|&other| self.bundle(other).has_bases_of(self.bundle(component)))
        };
        let mut diagonals = Vec::new();
        for first in group.iter().copied().filter(|&component| leader(component) == Some(component)) {
            let components: Vec<usize> =
                group.iter().copied().filter(|&component| leader(component) == Some(first)).collect();
            let mut diagonal = Diagonal {
                components,
                bases: Vec::new(),
                multiples: Vec::new(),
                uniform: Vec::new(),
                estimated: Vec::new(),
            };
            // For each axis and pair of components, the entries of the operator along that axis alone.
            let mut operators: Vec<BTreeMap<(usize, usize), Vec<usize>>> = vec![BTreeMap::new(); depths];
            for (index, entry) in own.iter().map(|&index| (index, &self.entries[index])) {
                let acting: Vec<usize> = (0..depths).filter(|&depth| !entry.links[depth].is_empty()).collect();
                match acting[..] {
                    _ if entry.is_mass || !diagonal.components.contains(&entry.row) => {}
                    _ if !diagonal.components.contains(&entry.column) => left_out.push(index),
                    [] => diagonal.uniform.push(index),
                    [depth] if entry.is_plain && filter(&entry.links[depth]) => {
                        operators[depth].entry((entry.row, entry.column)).or_default().push(index)
                    }
                    _ => left_out.push(index),
                }
            }
            let mut leading = Vec::new();
            for (depth, operators) in operators.iter().enumerate() {
                let terms = |indices: &[usize]| -> Vec<(&[Link], f64)> {
                    indices
                        .iter()
                        .map(|&index| (&self.entries[index].links[depth][..], self.entries[index].symbol[0].0.re))
                        .collect()
                };
                let highest = operators
                    .values()
                    .map(|indices| terms(indices))
                    .max_by_key(|terms| terms.iter().map(|term| order_of(term.0)).max());
                let (highest, mut multiples) = (highest.unwrap_or_default(), BTreeMap::new());
                for (&pair, indices) in operators {
                    let (terms, multiple) = (terms(indices), terms(indices)[0].1 / highest[0].1);
                    let is_multiple = |(a, b): (&(&[Link], f64), &(&[Link], f64))| {
                        a.0 == b.0 && (a.1 - multiple * b.1).abs() <= 1e-14 * a.1.abs()
                    };
                    if terms.len() == highest.len() && terms.iter().zip(&highest).all(is_multiple) {
                        multiples.insert(pair, multiple);
                    } else {
                        left_out.extend(indices);
                    }
                }
                diagonal.multiples.push(multiples);
                leading.push(highest);
            }
            if !left_out.is_empty() && !may_leave_out {
                return Ok(None);
            }
            for (depth, terms) in leading.into_iter().enumerate() {
                let parts =
                    terms.into_iter().map(|(links, weight)| Ok(weight * self.matrix([first; 2], depth, links)?));
                match parts
                    .collect::<Result<Vec<Mat<f64>>>>()?
                    .into_iter()
                    .reduce(|a, b| a + b)
                    .map(|matrix| eigenbasis(matrix.as_ref()))
                {
                    Some(None) => return Ok(None),
                    basis => diagonal.bases.push(basis.flatten()),
                }
            }
            for &index in left_out.iter() {
                let Entry { row, column, links, .. } = &self.entries[index];
                if diagonal.components.contains(row) && diagonal.components.contains(column) {
                    diagonal.estimated.push((index, self.diagonal_of(first, links, &diagonal.bases)?));
                }
            }
            diagonals.push(diagonal);
        }
        Ok(Some(diagonals))
    }

    fn diagonal_of(&self, component: usize, links: &[Vec<Link>], bases: &[Option<Eigenbasis>]) -> Result<Vec<f64>> {
        let mut product = vec![1.0];
        for (depth, (links, basis)) in links.iter().zip(bases).enumerate() {
            let matrix = self.matrix([component; 2], depth, links)?;
            let matrix = basis.iter().fold(matrix, |matrix, basis| &basis.inverse * matrix * &basis.vectors);
            product = product
                .iter()
                .flat_map(|value| matrix.diagonal().column_vector().iter().map(move |entry| value * entry))
                .collect();
        }
        Ok(product)
    }

    /// L; B⁻¹ - I if there is a mass B; and what N must give back.
    fn operators(&self, forms: &[Form], classes: Classes) -> Result<(Operator, [Option<Operator>; 2])> {
        let [mut linear, mut corrections, mut returns]: [Vec<Vec<Block>>; 3] = Default::default();
        let cache_bytes = CACHE_BYTES / (classes.factors.len() * forms.len());
        let dense = |start: usize, matrix: &Mat<Complex64>| match self.grid.width() {
            1 => {
                let real = Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].re);
                Block::Dense { start, len: matrix.nrows(), matrix: Box::new(DenseBlock::new(real, cache_bytes)) }
            }
            _ => Block::complex(start, matrix.nrows(), |i, j| matrix[(i, j)], cache_bytes),
        };
        for factors in &classes.factors {
            let [mut blocks, mut correcting, mut returning]: [Vec<Block>; 3] = Default::default();
            for form in forms {
                let (start, size, parts) = match form {
                    Form::Diagonal(diagonal) => {
                        blocks.push(self.diagonal_block(diagonal, factors, false));
                        returning.extend(
                            (!diagonal.estimated.is_empty()).then(|| self.diagonal_block(diagonal, factors, true)),
                        );
                        continue;
                    }
                    Form::Dense(start, size, parts) => (*start, *size, parts),
                };
                let mut sums = [Mat::<Complex64>::zeros(size, size), Mat::zeros(size, size)];
                for (index, [row, column], matrix) in parts {
                    let (sum, factor) = (&mut sums[usize::from(self.entries[*index].is_mass)], factors[*index].at(0));
                    for (j, i) in (0..matrix.ncols()).flat_map(|j| (0..matrix.nrows()).map(move |i| (j, i))) {
                        sum[(row + i, column + j)] += factor * matrix[(i, j)];
                    }
                }
                let [mut matrix, mass] = sums;
                let identity = Mat::<Complex64>::identity(size, size);
                if (&mass - &identity).norm_max() > 1e-13 {
                    let inverse = mass.partial_piv_lu().inverse();
                    if !inverse.is_all_finite()
                        || inverse.norm_max() * mass.submatrix(0, 0, size.min(4), size.min(4)).norm_max() > 1e12
                    {
                        return Err(Error::input(
                            "the operator on the time derivative cannot be inverted under these boundary conditions",
                        ));
                    }
                    matrix = &inverse * matrix;
                    correcting.push(dense(start, &(inverse - identity)));
                }
                blocks.push(dense(start, &matrix));
            }
            linear.push(blocks);
            corrections.push(correcting);
            returns.push(returning);
        }
        let operator = |classes_of: Vec<Vec<Block>>| Operator {
            line_len: self.walls.line_len,
            is_complex: self.grid.width() == 2,
            class_of_line: classes.class_of_line.clone(),
            classes: Arc::new(classes_of),
        };
        let unless_empty =
            |classes: Vec<Vec<Block>>| classes.iter().any(|blocks| !blocks.is_empty()).then(|| operator(classes));
        Ok((operator(linear), [corrections, returns].map(unless_empty)))
    }

    /// With `is_returned`, minus the estimated entries alone.
    fn diagonal_block(&self, diagonal: &Diagonal, factors: &[Factors], is_returned: bool) -> Block {
        let bundle = self.bundle(diagonal.components[0]);
        let entry = |pair: (usize, usize)| {
            let uniform =
                diagonal.uniform.iter().filter(|&&index| (self.entries[index].row, self.entries[index].column) == pair);
            let mut values = vec![uniform.map(|&index| factors[index].at(0)).sum::<Complex64>()];
            for (depth, (basis, multiples)) in diagonal.bases.iter().zip(&diagonal.multiples).enumerate() {
                let along = |mode: usize| {
                    basis
                        .as_ref()
                        .zip(multiples.get(&pair))
                        .map_or(0.0, |(basis, multiple)| multiple * basis.values[mode])
                };
                values = values
                    .iter()
                    .flat_map(|value| (0..bundle.bases[depth].ncols()).map(move |mode| value + along(mode)))
                    .collect();
            }
            if is_returned {
                values.fill(Complex64::ZERO);
            }
            for (index, entries) in diagonal
                .estimated
                .iter()
                .filter(|(index, _)| (self.entries[*index].row, self.entries[*index].column) == pair)
            {
                let factor = factors[*index].at(0) * if is_returned { -1.0 } else { 1.0 };
                values.iter_mut().zip(entries).for_each(|(value, entry)| *value += factor * entry);
            }
            Factors::new(&values, self.grid.width() == 2)
        };
        let components = &diagonal.components;
        Block::Modes {
            starts: components.iter().map(|&component| self.bundle(component).start).collect(),
            count: bundle.size(),
            entries: components
                .iter()
                .flat_map(|&row| components.iter().map(move |&column| (row, column)))
                .map(entry)
                .collect(),
        }
    }

    /// Conditions at the wrong end make growth that is the faster the more points there are.
    fn refuse_growth(&self, linear: &Operator, model: &Model) -> Result<()> {
        for block in linear.classes[0].iter().filter(|_| self.grid.walls.len() == 1) {
            let Block::Dense { start, len, matrix: block } = block else { continue };
            let (rate, per_coefficient) =
                (10.0 / model.settings.span(), block.matrix.nrows() * self.grid.width() / len);
            let Some(growth) = growth_beyond(block.matrix.as_ref(), rate) else { continue };
            // The bases are nested, so their first two thirds are a coarser grid.
            let bundles: Vec<&Bundle> =
                self.walls.bundles.iter().filter(|bundle| (*start..start + len).contains(&bundle.start)).collect();
            let coarse = bundles.iter().flat_map(|bundle| {
                let first = (bundle.start - start) / self.grid.width();
                first * per_coefficient..(first + (2 * bundle.size()).div_ceil(3)) * per_coefficient
            });
            let coarse: Vec<usize> = coarse.collect();
            let coarse = Mat::from_fn(coarse.len(), coarse.len(), |i, j| block.matrix[(coarse[i], coarse[j])]);
            if growth > 1.3 * growth_beyond(coarse.as_ref(), rate).unwrap_or(rate) {
                let component = &model.components[bundles[0].components.start];
                return Err(Error::input(format!(
                    "with these boundary conditions along {}, `{}` grows at the rate {growth:.3e}, and the faster the more points there are",
                    self.grid.axes[self.grid.walls[0]].name, component.name
                ))
                .at(&component.place)
                .with_help("the problem is ill-posed, or far from resolved: check that each condition stands at the end where it belongs, such as the inflow"));
            }
        }
        Ok(())
    }
}
