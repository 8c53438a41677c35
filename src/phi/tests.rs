//! Checks the φ-functions against values from 300-digit arithmetic, and each method against the others.

use std::f64::consts::PI;

use faer::Mat;
use num_complex::Complex64;

use super::{DenseBlock, MAX_PHI_INDEX, PhiMethod, SparseBlock, closed_form_phis, mode_phis, phi};
use crate::numerics::quadrature::{barycentric_weight, lobatto_points};
use crate::numerics::{max_norm, pseudo_random};

fn parse_rows(table: &str) -> impl Iterator<Item = Vec<f64>> {
    table.lines().map(|line| line.split(' ').map(|number| number.parse().unwrap()).collect())
}

fn absolute_error(computed: &[f64], exact: &[f64]) -> f64 {
    let differences: Vec<f64> = computed.iter().zip(exact).map(|(computed, exact)| computed - exact).collect();
    max_norm(&differences)
}

fn relative_error(computed: &[f64], exact: &[f64]) -> f64 {
    absolute_error(computed, exact) / max_norm(exact)
}

#[test]
fn scalars_are_right_to_1e_13() {
    // A row holds z, φ_0(z), φ_1(z) and so on, each as a real and an imaginary part.
    for row in parse_rows(include_str!("../../tests/data/phi-scalars.txt")) {
        let values: Vec<Complex64> = row.chunks(2).map(|parts| Complex64::new(parts[0], parts[1])).collect();
        let z = values[0];
        for (k, exact) in values[1..].iter().enumerate() {
            // φ_1 has zeros on the imaginary axis, so there its error is measured against its envelope.
            let scale = if k == 1 && z.re == 0.0 { 1.0 / z.norm().max(1.0) } else { exact.norm() };
            let error = (phi(k, z).unwrap() - exact).norm();
            assert!(error <= 1e-13 * scale, "φ_{k}({z})");
        }
    }
    assert_eq!(phi(3, Complex64::ZERO), Some((1.0 / 6.0).into()));
    assert_eq!(phi(8, Complex64::ZERO), None);
}

/// The linear part of the Ikeda delay equation after collocation of its history at `size` Chebyshev points.
///
/// The first row is the decay -40 x(t). The others differentiate over a delay of π/2.
fn ikeda_matrix(size: usize) -> Mat<f64> {
    let points = lobatto_points(size);
    let off_diagonal = |i: usize, j: usize| {
        barycentric_weight(j, size) / barycentric_weight(i, size) / (points[j] - points[i]) * 4.0 / PI
    };
    let mut matrix = Mat::zeros(size, size);
    matrix[(0, 0)] = -40.0;
    for i in 1..size {
        for j in (0..size).filter(|&j| j != i) {
            matrix[(i, j)] = off_diagonal(i, j);
            matrix[(i, i)] -= off_diagonal(i, j);
        }
    }
    matrix
}

#[test]
fn the_ikeda_matrix_is_right_to_1e_12_by_every_method() {
    let size = 51;
    let matrix = ikeda_matrix(size);
    let by_contour = DenseBlock::new(matrix.clone(), 1 << 20);
    let by_series = DenseBlock::short_lived(matrix.clone());
    let named = |method: PhiMethod| {
        let mut block = DenseBlock::short_lived(matrix.clone());
        block.use_method(method);
        block
    };
    let (by_pade, by_schur) = (named(PhiMethod::Pade), named(PhiMethod::Schur));
    let mut sparse = SparseBlock::new((0..size).map(|i| (0..size).map(|j| (j, matrix[(i, j)])).collect()).collect());
    // A row holds h, k and the vector φ_k(hA) v, where v_j = cos(j²).
    for row in parse_rows(include_str!("../../tests/data/phi-ikeda.txt")) {
        let h = row[0];
        let k = row[1] as usize;
        let exact = &row[2..];
        let mut w = vec![vec![0.0; size]; k + 1];
        w[k] = (0..size).map(|j| ((j * j) as f64).cos()).collect();

        for block in [&by_contour, &by_series, &by_pade, &by_schur] {
            let mut action = vec![0.0; size];
            block.add_action(h, MAX_PHI_INDEX, &w, &mut action);
            assert!(relative_error(&action, exact) < 1e-12, "φ_{k} at h = {h}");
        }

        let by_flow = by_contour.flow(h, 1.0, w.clone());
        assert!(relative_error(&by_flow, exact) < 1e-12, "the flow of φ_{k} at h = {h}");

        // This matrix is far from normal, which is hard on methods that go by its eigenvalues.
        for (_, method) in PhiMethod::NAMES.into_iter().filter(|(_, method)| method.gives_action()) {
            sparse.named_method = Some(method);
            let error = absolute_error(&sparse.action(h, &w), exact);
            let bound = if method == PhiMethod::Krylov { 1e-12 } else { 1e-10 };
            assert!(error < bound, "φ_{k} at h = {h} by {method:?}: {error:e}");
        }
    }
}

#[test]
fn the_named_dense_methods_hold_on_matrices_that_defeat_their_plain_forms() {
    // Huge gains cause overscaling, and a chain of close rates spoils the Parlett recurrence.
    let cascade = Mat::from_fn(3, 3, |i, j| {
        if i == j {
            -1.0 - i as f64
        } else if j == i + 1 {
            1e12
        } else {
            0.0
        }
    });
    let chain = Mat::from_fn(20, 20, |i, j| {
        if i == j {
            -0.11 * i as f64
        } else if i == j + 1 {
            1.0
        } else {
            0.0
        }
    });
    let jordan = Mat::from_fn(4, 4, |i, j| {
        if i == j {
            -3.0
        } else if j == i + 1 {
            1.0
        } else {
            0.0
        }
    });
    let random = (0..20).map(|seed| Mat::from_fn(7, 7, |i, j| 3.0 * pseudo_random(49 * seed + 7 * i + j)));
    for matrix in [cascade, chain, jordan, Mat::zeros(2, 2)].into_iter().chain(random) {
        let size = matrix.nrows();
        let action = |method: Option<PhiMethod>, k: usize| {
            let mut block = DenseBlock::short_lived(matrix.clone());
            method.inspect(|&method| block.use_method(method));
            let mut w = vec![vec![0.0; size]; k + 1];
            w[k] = (0..size).map(|j| 2.0 + pseudo_random(j)).collect();
            let mut action = vec![0.0; size];
            block.add_action(1.0, MAX_PHI_INDEX, &w, &mut action);
            action
        };
        for method in [PhiMethod::Pade, PhiMethod::Schur] {
            for k in 0..=MAX_PHI_INDEX {
                let error = relative_error(&action(Some(method), k), &action(None, k));
                assert!(error < 1e-12, "φ_{k} of size {size} by {method:?}: {error:e}");
            }
        }
    }
}

/// A random 2 × 2 matrix with a damped diagonal. Its scale runs from 0.01 to 100, and it is real for an even seed.
fn random_two_by_two(seed: usize) -> [Complex64; 4] {
    let scale = 10f64.powi(seed as i32 % 5 - 2);
    let entry = |index: usize| {
        let re = pseudo_random(8 * seed + index);
        let im = if seed.is_multiple_of(2) { 0.0 } else { pseudo_random(8 * seed + 4 + index) };
        scale * Complex64::new(re, im)
    };
    [entry(0) - 2.0 * scale, entry(1), entry(2), entry(3) - 2.0 * scale]
}

#[test]
fn two_by_two_blocks_agree_with_the_general_method() {
    const PHI_COUNT: usize = 5;
    let time = 0.1;
    let zero = Complex64::ZERO;
    let mut closed_form_count = 0;
    for seed in 0..400 {
        let matrix = random_two_by_two(seed);
        let mut phis = [zero; 4 * PHI_COUNT];
        if closed_form_phis(&matrix, time, &mut phis) {
            closed_form_count += 1;
        }
        mode_phis(&matrix, 2, time, &mut phis);

        // Padded with zeros to 3 × 3, the matrix takes the general method.
        let [a, b, c, d] = matrix;
        let mut padded_phis = [zero; 9 * PHI_COUNT];
        mode_phis(&[a, b, zero, c, d, zero, zero, zero, zero], 3, time, &mut padded_phis);

        for k in 0..PHI_COUNT {
            for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let difference = phis[4 * k + 2 * i + j] - padded_phis[9 * k + 3 * i + j];
                assert!(difference.norm() < 2e-14, "seed {seed}, φ_{k}");
            }
        }
    }
    assert!(closed_form_count > 300);
}
