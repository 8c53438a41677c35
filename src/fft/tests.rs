//! Each packing alone, against the sums that define the discrete Fourier transform.
//!
//! The data are pseudo-random, from fixed seeds. Memory that a transform must not read holds NaN.

use std::f64::consts::TAU;

use bytemuck::cast_slice_mut;
use ndarray::Array2;
use num_complex::Complex64;
use rustfft::FftDirection;

use super::complex::AxisFft;
use super::modes::Modes;
use super::padding::{ModeOrder, ShiftedGrids};
use super::paired_rows::{PairedRowFft, ROWS_PER_TILE, RUNS_PER_TILE, TileWindow};
use super::radix::PointOrder::Scrambled;
use super::radix::RadixFft;
use super::real::RealFft;
use crate::numerics::pseudo_random;

/// The error allowed for each point of a transform. The data are of size one, so a wrong term gives an error near one.
const TOLERANCE_PER_POINT: f64 = 1e-14;

const NAN: Complex64 = Complex64::new(f64::NAN, f64::NAN);

/// An axis of `points` points with a dealiasing factor, transformed to a grid of `size` points.
#[derive(Clone, Copy, Debug)]
struct AxisCase {
    points: usize,
    dealias: f64,
    size: usize,
}

impl AxisCase {
    /// Odd and even axes with every remainder of a SIMD vector, truncated and padded, on the plain and the padded grid.
    fn all() -> Vec<Self> {
        let mut cases = Vec::new();
        for points in (1..=40).chain([64, 97]) {
            for dealias in [0.1, 2.0 / 3.0, 1.0, 1.25, 1.5, 2.0] {
                cases.push(Self { points, dealias, size: points });
                let size = Modes::half_spectrum(0, points, dealias).padded_points;
                if size > points {
                    cases.push(Self { points, dealias, size });
                }
            }
        }
        // These take radix steps: one, one on each shifted grid, and two.
        for (points, dealias, size) in [(512, 2.0 / 3.0, 512), (1024, 1.5, 1536), (2048, 0.1, 2048)] {
            cases.push(Self { points, dealias, size });
        }
        cases
    }

    fn half_spectrum(self) -> Modes {
        Modes::half_spectrum(0, self.points, self.dealias)
    }

    fn full_spectrum(self) -> Modes {
        Modes::full_spectrum(0, self.points, self.dealias)
    }

    /// The indices of the points in the order of the transform of one real row.
    fn real_row_order(self) -> Vec<f64> {
        RealFft::point_indices(self.size, Scrambled).into_iter().map(|j| j as f64).collect()
    }

    /// The indices of the points in the order of a transform that may use shifted grids.
    fn transform_order(self) -> Vec<f64> {
        ShiftedGrids::point_indices(&self.half_spectrum(), self.size, Scrambled).into_iter().map(|j| j as f64).collect()
    }

    #[track_caller]
    fn assert_close(self, found: &[Complex64], expected: &[Complex64]) {
        assert_eq!(found.len(), expected.len(), "{self:?}");
        for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
            let error = (found - expected).norm();
            assert!(
                error <= TOLERANCE_PER_POINT * self.size as f64,
                "{self:?}, entry {index}: {found}, not {expected}"
            );
        }
    }
}

/// Complex values with both parts in [-1, 1]. Different seeds give different stretches of one sequence.
fn random_complex(count: usize, seed: usize) -> Vec<Complex64> {
    let first = 1000 * seed;
    (first..first + count).map(|j| Complex64::new(pseudo_random(2 * j), pseudo_random(2 * j + 1))).collect()
}

fn real_parts(values: &[Complex64]) -> Vec<Complex64> {
    values.iter().map(|value| value.re.into()).collect()
}

fn imaginary_parts(values: &[Complex64]) -> Vec<Complex64> {
    values.iter().map(|value| value.im.into()).collect()
}

fn scaled(factor: f64, values: &[Complex64]) -> Vec<Complex64> {
    values.iter().map(|value| factor * value).collect()
}

/// `values`, followed by NaN up to the length `len`.
fn with_room(values: &[Complex64], len: usize) -> Vec<Complex64> {
    let mut extended = values.to_vec();
    extended.resize(len, NAN);
    extended
}

/// The basis function at `position`, at point `j` of `size`: e^(ikx), or cos kx for the Nyquist mode.
fn basis_function(modes: &Modes, position: usize, j: f64, size: usize) -> Complex64 {
    // The product kj is exact, so reducing it keeps the angle accurate.
    let angle = TAU * (modes.mode_number(position) * j % size as f64) / size as f64;
    if modes.is_nyquist(position) { angle.cos().into() } else { Complex64::cis(angle) }
}

/// The Fourier series with these `coefficients`, at the points whose indices `order` lists.
fn naive_points(modes: &Modes, coefficients: &[Complex64], order: &[f64]) -> Vec<Complex64> {
    let mut values = vec![Complex64::ZERO; order.len()];
    for (value, &j) in values.iter_mut().zip(order) {
        for (position, coefficient) in coefficients.iter().enumerate() {
            *value += coefficient * basis_function(modes, position, j, order.len());
        }
    }
    values
}

/// The real Fourier series with this half spectrum. Each mode but the mean and the Nyquist mode implies its conjugate.
fn naive_real_points(modes: &Modes, half_spectrum: &[Complex64], order: &[f64]) -> Vec<Complex64> {
    let mut coefficients = half_spectrum.to_vec();
    for (position, coefficient) in coefficients.iter_mut().enumerate() {
        if position > 0 && !modes.is_nyquist(position) {
            *coefficient *= 2.0;
        }
    }
    real_parts(&naive_points(modes, &coefficients, order))
}

/// The kept modes of the forward transform of `values`, which lie at the points whose indices `order` lists.
fn naive_modes(modes: &Modes, values: &[Complex64], order: &[f64]) -> Vec<Complex64> {
    let size = order.len();
    let mut coefficients = vec![Complex64::ZERO; modes.len()];
    for (position, coefficient) in coefficients.iter_mut().enumerate() {
        for (value, &j) in values.iter().zip(order) {
            *coefficient += value * basis_function(modes, position, j, size).conj();
        }
        // On a finer grid, the Nyquist mode is the sum of the modes n/2 and -n/2.
        if modes.is_nyquist(position) && size > 2 * position {
            *coefficient *= 2.0;
        }
    }
    coefficients
}

#[test]
fn the_dealiasing_factor_decides_the_modes_and_the_grid() {
    let mode_numbers =
        |modes: Modes| (0..modes.len()).map(|position| modes.mode_number(position)).collect::<Vec<f64>>();
    assert_eq!(mode_numbers(Modes::full_spectrum(0, 6, 1.5)), [0.0, 1.0, 2.0, 3.0, -2.0, -1.0]);
    assert_eq!(mode_numbers(Modes::full_spectrum(0, 5, 1.0)), [0.0, 1.0, 2.0, -2.0, -1.0]);
    assert_eq!(mode_numbers(Modes::half_spectrum(0, 6, 1.0)), [0.0, 1.0, 2.0, 3.0]);
    // The two-thirds rule drops mode n/3 itself.
    assert_eq!(mode_numbers(Modes::full_spectrum(0, 9, 2.0 / 3.0)), [0.0, 1.0, 2.0, -2.0, -1.0]);

    assert!(Modes::full_spectrum(0, 6, 1.5).is_nyquist(3));
    assert!(!Modes::full_spectrum(0, 5, 1.5).has_nyquist);
    assert!(!Modes::full_spectrum(0, 6, 2.0 / 3.0).has_nyquist);

    // A whole number stands even with the prime factor 11, but 10.5 is rounded up past 11.
    assert_eq!(Modes::full_spectrum(0, 22, 1.5).padded_points, 33);
    assert_eq!(Modes::full_spectrum(0, 7, 1.5).padded_points, 12);
    assert_eq!(Modes::full_spectrum(0, 9, 2.0 / 3.0).padded_points, 9);
}

#[test]
fn the_complex_axis_transform_gives_the_naive_points() {
    for (seed, case) in AxisCase::all().into_iter().enumerate() {
        let modes = case.full_spectrum();
        let fft = AxisFft::new(&modes, case.size, Scrambled);
        let coefficients = random_complex(modes.len(), seed);
        let mut data = with_room(&coefficients, case.size);
        fft.to_points(cast_slice_mut(&mut data), &mut vec![f64::NAN; fft.scratch_len()]);
        case.assert_close(&data, &naive_points(&modes, &coefficients, &case.transform_order()));
    }
}

#[test]
fn the_complex_axis_transform_gives_the_naive_modes() {
    for (seed, case) in AxisCase::all().into_iter().enumerate() {
        let modes = case.full_spectrum();
        let fft = AxisFft::new(&modes, case.size, Scrambled);
        let values = random_complex(case.size, seed);
        let mut data = values.clone();
        fft.to_modes(cast_slice_mut(&mut data), &mut vec![f64::NAN; fft.scratch_len()]);
        case.assert_close(&data[..modes.len()], &naive_modes(&modes, &values, &case.transform_order()));
    }
}

#[test]
fn a_real_row_packed_by_halves_gives_the_naive_points() {
    for (seed, case) in AxisCase::all().into_iter().enumerate() {
        let modes = case.half_spectrum();
        let fft = RealFft::new(&modes, case.size, Scrambled);
        let coefficients = random_complex(modes.len(), seed);
        let mut line = with_room(&coefficients, case.size / 2 + 1);
        let mut points = vec![f64::NAN; case.size];
        fft.to_points(cast_slice_mut(&mut line), &mut points, &mut vec![f64::NAN; fft.scratch_len()]);
        let found: Vec<Complex64> = points.into_iter().map(Complex64::from).collect();
        case.assert_close(&found, &naive_real_points(&modes, &coefficients, &case.real_row_order()));
    }
}

#[test]
fn a_real_row_packed_by_halves_gives_the_naive_modes() {
    for (seed, case) in AxisCase::all().into_iter().enumerate() {
        let modes = case.half_spectrum();
        let fft = RealFft::new(&modes, case.size, Scrambled);
        let values = real_parts(&random_complex(case.size, seed));
        let mut points: Vec<f64> = values.iter().map(|value| value.re).collect();
        let mut line = vec![NAN; case.size / 2 + 1];
        fft.to_modes(&mut points, cast_slice_mut(&mut line), &mut vec![f64::NAN; fft.scratch_len()]);
        let factor = if case.size.is_multiple_of(2) { 2.0 } else { 1.0 };
        let expected = scaled(factor, &naive_modes(&modes, &values, &case.real_row_order()));
        case.assert_close(&line[..modes.len()], &expected);
    }
}

/// A buffer of two arrays and two tiles, full of NaN. The tests use the second tile of the second array, so that a
/// wrong offset shows.
struct TestBuffer {
    values: Array2<f64>,
}

impl TestBuffer {
    fn new(modes: &Modes) -> Self {
        Self { values: Array2::from_elem((2 * modes.len(), 4 * ROWS_PER_TILE), f64::NAN) }
    }

    fn set_row(&mut self, row: usize, half_spectrum: &[Complex64]) {
        let column = 2 * (ROWS_PER_TILE + row);
        for (k, mode) in half_spectrum.iter().enumerate() {
            self.values[[2 * k + 1, column]] = mode.re;
            self.values[[2 * k + 1, column + 1]] = mode.im;
        }
    }

    fn row(&self, row: usize) -> Vec<Complex64> {
        let column = 2 * (ROWS_PER_TILE + row);
        let mode = |k: usize| Complex64::new(self.values[[2 * k + 1, column]], self.values[[2 * k + 1, column + 1]]);
        (0..self.values.nrows() / 2).map(mode).collect()
    }

    fn with_window(&mut self, rows: usize, work: impl FnOnce(TileWindow)) {
        work(TileWindow { buffer: &mut self.values.view_mut(), array: 1, array_count: 2, tile: 1, rows });
    }
}

#[test]
fn paired_rows_give_the_naive_points_and_a_short_tile_repeats_its_last_row() {
    for (seed, case) in AxisCase::all().into_iter().enumerate() {
        let modes = case.half_spectrum();
        let fft = PairedRowFft::new(&modes, case.size, Scrambled);
        let order = case.transform_order();
        for rows in [1, 3, 5, ROWS_PER_TILE] {
            let mut buffer = TestBuffer::new(&modes);
            let mut expected = Vec::new();
            for row in 0..rows {
                let coefficients = random_complex(modes.len(), ROWS_PER_TILE * seed + row);
                buffer.set_row(row, &coefficients);
                expected.push(naive_real_points(&modes, &coefficients, &order));
            }
            expected.resize(ROWS_PER_TILE, expected[rows - 1].clone());

            let mut runs = vec![f64::NAN; fft.tile_len()];
            buffer.with_window(rows, |window| fft.pack(window, &mut runs));
            for (index, run) in runs.chunks_mut(fft.run_stride).enumerate() {
                let mut points = vec![NAN; case.size];
                fft.to_points(run, cast_slice_mut(&mut points), &mut vec![f64::NAN; fft.scratch_len()]);
                case.assert_close(&real_parts(&points), &expected[index]);
                case.assert_close(&imaginary_parts(&points), &expected[index + RUNS_PER_TILE]);
            }
        }
    }
}

#[test]
fn paired_rows_give_twice_the_naive_modes_and_write_only_their_tile() {
    for (seed, case) in AxisCase::all().into_iter().enumerate() {
        let modes = case.half_spectrum();
        let fft = PairedRowFft::new(&modes, case.size, Scrambled);
        let order = case.transform_order();
        let mut runs = vec![f64::NAN; fft.tile_len()];
        let mut rows = vec![Vec::new(); ROWS_PER_TILE];
        for (index, run) in runs.chunks_mut(fft.run_stride).enumerate() {
            let mut points = random_complex(case.size, RUNS_PER_TILE * seed + index);
            rows[index] = real_parts(&points);
            rows[index + RUNS_PER_TILE] = imaginary_parts(&points);
            fft.to_modes(cast_slice_mut(&mut points), run, &mut vec![f64::NAN; fft.scratch_len()]);
        }

        let mut buffer = TestBuffer::new(&modes);
        buffer.with_window(ROWS_PER_TILE, |window| fft.unpack(&mut runs, window));
        for (row, values) in rows.iter().enumerate() {
            case.assert_close(&buffer.row(row), &scaled(2.0, &naive_modes(&modes, values, &order)));
        }
        let written = buffer.values.iter().filter(|value| !value.is_nan()).count();
        assert_eq!(written, 2 * ROWS_PER_TILE * modes.len(), "{case:?}");
    }
}

/// The cases in which shifted grids apply, each with its grids.
fn shifted_cases() -> Vec<(AxisCase, ShiftedGrids)> {
    let with_grids = |case: AxisCase| Some((case, ShiftedGrids::new(&case.full_spectrum(), case.size)?));
    AxisCase::all().into_iter().filter_map(with_grids).collect()
}

#[test]
fn shifted_grids_serve_multiples_of_eight_points_padded_by_three_halves() {
    let cases = shifted_cases();
    let points: Vec<usize> = cases.iter().map(|(case, _)| case.points).collect();
    assert_eq!(points, [8, 16, 24, 32, 40, 64, 1024]);
    assert!(cases.iter().all(|(case, _)| 2 * case.size == 3 * case.points));

    let smallest = AxisCase { points: 8, dealias: 1.5, size: 12 };
    assert_eq!(smallest.transform_order(), [0, 3, 6, 9, 1, 4, 7, 10, 11, 2, 5, 8].map(f64::from));
}

#[test]
fn shifted_grids_give_the_naive_points_from_modes_in_either_order() {
    for (seed, (case, grids)) in shifted_cases().into_iter().enumerate() {
        let modes = case.full_spectrum();
        let transform = |direction, data: &mut [Complex64]| {
            let fft = RadixFft::new(grids.points_per_grid(), direction, Scrambled);
            fft.to_points_in_place(cast_slice_mut(data), &mut vec![f64::NAN; fft.scratch_len()]);
        };
        let coefficients = random_complex(modes.len(), seed);
        let expected = naive_points(&modes, &coefficients, &case.transform_order());

        let mut data = with_room(&coefficients, case.size);
        grids.split_spectrum(cast_slice_mut(&mut data), ModeOrder::Natural);
        transform(FftDirection::Inverse, &mut data);
        case.assert_close(&data, &expected);

        let reversed: Vec<Complex64> =
            (0..modes.len()).map(|position| coefficients[modes.opposite(position)]).collect();
        let mut data = with_room(&reversed, case.size);
        grids.split_spectrum(cast_slice_mut(&mut data), ModeOrder::Reversed);
        transform(FftDirection::Forward, &mut data);
        case.assert_close(&data, &expected);
    }
}

#[test]
fn shifted_grids_give_the_naive_modes() {
    for (seed, (case, grids)) in shifted_cases().into_iter().enumerate() {
        let modes = case.full_spectrum();
        let values = random_complex(case.size, seed);
        let mut data = values.clone();
        let fft = RadixFft::new(grids.points_per_grid(), FftDirection::Forward, Scrambled);
        fft.to_modes_in_place(cast_slice_mut(&mut data), &mut vec![f64::NAN; fft.scratch_len()]);
        grids.join_spectra(cast_slice_mut(&mut data));
        case.assert_close(&data[..modes.len()], &naive_modes(&modes, &values, &case.transform_order()));
    }
}
