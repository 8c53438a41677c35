//! The product of a dense real matrix with a real or complex vector, as a sum of scaled columns.

use std::array::from_fn;
use std::hint::black_box;

use faer::MatRef;

use super::simd::vectorized;

/// This many columns are added in one pass over the result, which saves loads and stores of the result.
const COLUMNS_PER_PASS: usize = 4;

/// out += factor · matrix · vector
///
/// If `out` has twice as many values as the matrix has rows, both vectors are complex, with their parts interleaved.
///
/// # Panics
///
/// Unless the matrix is stored by columns.
pub(crate) fn matvec(matrix: MatRef<f64>, factor: f64, vector: &[f64], out: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || {
            if out.len() == matrix.nrows() {
                add_real_product(matrix, factor, vector, out);
            } else {
                add_complex_product(matrix, factor, vector, out);
            }
        },
    );
}

#[inline(always)]
fn add_real_product(matrix: MatRef<f64>, factor: f64, vector: &[f64], out: &mut [f64]) {
    let (groups, remainder) = vector[..matrix.ncols()].as_chunks::<COLUMNS_PER_PASS>();
    for (group, values) in groups.iter().enumerate() {
        let j = group * COLUMNS_PER_PASS;
        let [x0, x1, x2, x3] = values.map(|value| factor * value);
        let first_two = column(matrix, j).iter().zip(column(matrix, j + 1));
        let all_four = first_two.zip(column(matrix, j + 2)).zip(column(matrix, j + 3));
        for (sum, (((a0, a1), a2), a3)) in out.iter_mut().zip(all_four) {
            *sum = *sum + a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3;
        }
    }
    for (value, j) in remainder.iter().zip(COLUMNS_PER_PASS * groups.len()..) {
        let scaled = factor * value;
        for (sum, entry) in out.iter_mut().zip(column(matrix, j)) {
            *sum += entry * scaled;
        }
    }
}

/// The rows are taken in blocks, whose sums stay in registers. The last block may overlap the one before it.
#[inline(always)]
fn add_complex_product(matrix: MatRef<f64>, factor: f64, vector: &[f64], out: &mut [f64]) {
    let (values, _) = vector.as_chunks::<2>();
    let (sums, _) = out.as_chunks_mut::<2>();
    let rows = matrix.nrows();
    let mut done = 0;
    while done < rows {
        let suits = |block: usize| rows >= block && rows - done > block / 2;
        done = if suits(32) {
            add_to_block::<32>(matrix, factor, values, done, sums)
        } else if suits(16) {
            add_to_block::<16>(matrix, factor, values, done, sums)
        } else if rows >= 8 {
            add_to_block::<8>(matrix, factor, values, done, sums)
        } else {
            add_to_block::<1>(matrix, factor, values, done, sums)
        };
    }
}

/// Adds the product to at most `ROWS` of the `sums`, from the row `first` on. Returns the row after them.
#[inline(always)]
fn add_to_block<const ROWS: usize>(
    matrix: MatRef<f64>,
    factor: f64,
    values: &[[f64; 2]],
    first: usize,
    sums: &mut [[f64; 2]],
) -> usize {
    let start = first.min(matrix.nrows() - ROWS);
    let sums = sums[start..].first_chunk_mut::<ROWS>().expect("the block lies within the result");
    // Without the two barriers the compiler interleaves the parts again, and shuffles each column to match.
    let [mut real, mut imaginary]: [[f64; ROWS]; 2] =
        black_box([from_fn(|row| sums[row][0]), from_fn(|row| sums[row][1])]);
    for (j, [re, im]) in (0..matrix.ncols()).zip(values) {
        let entries = column(matrix, j)[start..].first_chunk::<ROWS>().expect("the block lies within the matrix");
        let (scaled_re, scaled_im) = (factor * re, factor * im);
        for row in 0..ROWS {
            real[row] += entries[row] * scaled_re;
        }
        for row in 0..ROWS {
            imaginary[row] += entries[row] * scaled_im;
        }
    }
    let [real, imaginary] = black_box([real, imaginary]);
    for (row, sum) in sums.iter_mut().enumerate() {
        *sum = if start + row >= first { [real[row], imaginary[row]] } else { *sum };
    }
    start + ROWS
}

#[inline(always)]
fn column(matrix: MatRef<'_, f64>, j: usize) -> &[f64] {
    matrix.col(j).try_as_col_major().expect("the matrix is stored by columns").as_slice()
}
