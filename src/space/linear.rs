//! L for an ODE system, and on a periodic domain.

use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;

use super::grid::Grid;
use super::symbol::{Symbol, classify};
use crate::error::{Error, Result};
use crate::kernel::Factors;
use crate::model::Model;
use crate::phi::{Block, DenseBlock, Operator, SparseBlock};

/// Larger groups of ODEs stay sparse, since the cost of a dense block grows as the cube of its size.
const LARGEST_DENSE_GROUP: usize = 450;
/// The most real fields that L may couple in one mode.
const LARGEST_MODE_BLOCK: usize = 256;
/// What all dense blocks together may keep of their functions.
pub(super) const CACHE_BYTES: usize = 256 << 20;

pub(super) fn of_ode(model: &mut Model) -> Result<Operator> {
    let (terms, groups) = (model.linear_terms()?, model.coupled_groups());
    let (lone, coupled) = groups.split_at(groups.partition_point(|group| group.len() == 1));
    let mut blocks = Vec::new();
    if !lone.is_empty() {
        let diagonal: Vec<Complex64> =
            terms[..lone.len()].iter().map(|row| row.iter().map(|term| term.1.weight).sum()).collect();
        blocks.push(Block::Modes { starts: vec![0], count: lone.len(), entries: vec![Factors::new(&diagonal, false)] });
    }
    for group in coupled {
        let (start, len) = (group[0], group.len());
        let rows = terms[start..][..len]
            .iter()
            .map(|row| row.iter().map(|(column, term)| (column - start, term.weight.re)).collect());
        let rows: Vec<Vec<(usize, f64)>> = rows.collect();
        if len > LARGEST_DENSE_GROUP {
            blocks.push(Block::Sparse { start, matrix: SparseBlock(rows) });
            continue;
        }
        let mut matrix = Mat::zeros(len, len);
        for (i, row) in rows.iter().enumerate() {
            row.iter().for_each(|&(j, entry)| matrix[(i, j)] += entry);
        }
        blocks.push(Block::Dense {
            start,
            len,
            matrix: Box::new(DenseBlock::new(matrix, CACHE_BYTES / coupled.len())),
        });
    }
    Ok(Operator { line_len: terms.len(), is_complex: false, class_of_line: vec![0], classes: Arc::new(vec![blocks]) })
}

pub(super) fn of_fourier(model: &mut Model, grid: &Grid) -> Result<Operator> {
    let (terms, groups) = (model.linear_terms()?, model.coupled_groups());
    let mut symbols: Vec<Symbol> = Vec::new();
    for group in &groups {
        if group.len() > LARGEST_MODE_BLOCK {
            let error = Error::input(format!(
                "L couples {} real fields; on a grid the limit is {LARGEST_MODE_BLOCK}",
                group.len()
            ));
            return Err(error.at(&model.components[group[0]].place));
        }
        for &row in group {
            let first = symbols.len();
            symbols.resize(first + group.len(), Vec::new());
            terms[row]
                .iter()
                .for_each(|(column, term)| symbols[first + column - group[0]].push((term.weight, term.chain.clone())));
        }
    }
    let classes = classify(grid, &model.graph, &symbols).map_err(|error| error.at(&model.components[0].place))?;
    let blocks = |factors: Vec<Factors>| {
        let mut factors = factors.into_iter();
        let block = |group: &Vec<usize>| Block::Modes {
            starts: group.iter().map(|component| component * grid.line_len()).collect(),
            count: grid.line_len() / 2,
            entries: factors.by_ref().take(group.len().pow(2)).collect(),
        };
        groups.iter().map(block).collect()
    };
    Ok(Operator {
        line_len: terms.len() * grid.line_len(),
        is_complex: true,
        class_of_line: classes.class_of_line,
        classes: Arc::new(classes.factors.into_iter().map(blocks).collect()),
    })
}
