//! The φ-functions of a dense matrix by the Schur-Parlett method (Davies and Higham 2003).
//!
//! In the Schur form T, eigenvalues that are chained by gaps below δ form a cluster. The functions of each cluster's
//! diagonal block are computed directly. The other entries of F = f(T) follow from F T = T F.
//!
//! That recurrence can lose all digits on a matrix that is far from normal. As a guard of our own, δ grows until the
//! functions satisfy Z φ_(k+1) + I/k! = φ_k. At worst one cluster holds all eigenvalues.

use std::ops::Range;

use faer::{Mat, MatRef};
use num_complex::Complex64;

use super::factorial::INVERSE_FACTORIAL;
use super::matrix::{add_identity, add_matrix, complex_entry, matrix_product, real_matrix};
use super::schur_form::SchurForm;
use crate::numerics::connected_components;

const FIRST_GAP: f64 = 0.1;
const GAP_GROWTH: f64 = 4.0;
const MAX_RELATIVE_DEFECT: f64 = 1e-13;

/// φ_0(Z) to φ_k(Z) for some k ≥ 1. `direct` gives them for a block. Returns `None` if there is no Schur form.
///
/// It also does so for a reducible Z. Balancing cannot even out the sizes of its unknowns, which Q would mix.
pub(super) fn schur_parlett(z: &Mat<f64>, direct: impl Fn(&Mat<f64>) -> Vec<Mat<f64>>) -> Option<Vec<Mat<f64>>> {
    if !(reaches_all(z.as_ref()) && reaches_all(z.transpose())) {
        return None;
    }
    let mut form = SchurForm::new(z)?;
    let mut gap = FIRST_GAP;
    loop {
        let clusters = gather_clusters(&mut form, gap);
        if clusters.len() == 1 {
            return Some(direct(z));
        }
        let back_transform = |f: Mat<Complex64>| {
            let product = &form.q * f * form.q.adjoint();
            Mat::from_fn(z.nrows(), z.ncols(), |i, j| product[(i, j)].re)
        };
        let phis: Vec<Mat<f64>> =
            triangular_phis(&form.t, &clusters, &direct).into_iter().map(back_transform).collect();
        if (1..phis.len()).all(|k| satisfies_recurrence(z, &phis, k)) {
            return Some(phis);
        }
        gap *= GAP_GROWTH;
    }
}

/// Whether a path of nonzero entries leads from the first column of `matrix` to each row.
fn reaches_all(matrix: MatRef<f64>) -> bool {
    let mut unreached: Vec<usize> = (1..matrix.nrows()).collect();
    let mut pending = vec![0];
    while let Some(column) = pending.pop() {
        pending.extend(unreached.extract_if(.., |row| matrix[(*row, column)] != 0.0));
    }
    unreached.is_empty()
}

/// Reorders the Schur form so that each cluster is a range of indices, and returns those.
fn gather_clusters(form: &mut SchurForm, gap: f64) -> Vec<Range<usize>> {
    let size = form.t.nrows();
    let is_far = |i: usize, j: usize| (form.t[(i, i)] - form.t[(j, j)]).norm() > gap;
    let links: Vec<(usize, usize)> =
        (0..size).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|&(i, j)| !is_far(i, j)).collect();
    let mut labels = vec![0; size];
    let mut clusters: Vec<Range<usize>> = Vec::new();
    for (label, members) in connected_components(size, links).iter().enumerate() {
        for &member in members {
            labels[member] = label;
        }
        let start = clusters.last().map_or(0, |cluster| cluster.end);
        clusters.push(start..start + members.len());
    }
    for sorted_len in 1..size {
        for index in (0..sorted_len).rev() {
            if labels[index] <= labels[index + 1] {
                break;
            }
            labels.swap(index, index + 1);
            form.swap(index);
        }
    }
    clusters
}

/// The functions of the triangular `t`.
fn triangular_phis(
    t: &Mat<Complex64>,
    clusters: &[Range<usize>],
    direct: impl Fn(&Mat<f64>) -> Vec<Mat<f64>>,
) -> Vec<Mat<Complex64>> {
    let mut phis: Vec<Mat<Complex64>> = Vec::new();
    for cluster in clusters {
        let start = cluster.start;
        let block = real_matrix(cluster.len(), |i, j| t[(start + i, start + j)]);
        let block_phis = direct(&block);
        phis.resize_with(block_phis.len(), || Mat::zeros(t.nrows(), t.ncols()));
        for (f, block_phi) in phis.iter_mut().zip(block_phis) {
            for j in cluster.clone() {
                for i in start..=j {
                    f[(i, j)] = complex_entry(&block_phi, cluster.len(), i - start, j - start);
                }
                for i in (0..start).rev() {
                    let left: Complex64 = (i..j).map(|k| f[(i, k)] * t[(k, j)]).sum();
                    let right: Complex64 = (i + 1..=j).map(|k| t[(i, k)] * f[(k, j)]).sum();
                    f[(i, j)] = (left - right).fdiv(t[(i, i)] - t[(j, j)]);
                }
            }
        }
    }
    phis
}

fn satisfies_recurrence(z: &Mat<f64>, phis: &[Mat<f64>], k: usize) -> bool {
    let mut defect = matrix_product(z, &phis[k]);
    add_identity(&mut defect, INVERSE_FACTORIAL[k - 1]);
    add_matrix(&mut defect, -1.0, &phis[k - 1]);
    // A large Z must not excuse the defect, since the slow modes would then have lost their digits.
    defect.norm_max() <= MAX_RELATIVE_DEFECT * (INVERSE_FACTORIAL[k - 1] + phis[k - 1].norm_max())
}
