//! How fast the Fourier or Chebyshev coefficients fall, which shows whether a grid is fine enough.

use num_complex::Complex64;
use rustfft::FftPlanner;

use super::{Moment, View, only};
use crate::error::Result;
use crate::plot::figure::{Panel, Series, Style};
use crate::plot::read::{Dimension, Quantity};

impl View<'_> {
    /// A panel for each axis.
    pub(super) fn spectra(&self, quantities: &[&Quantity], moment: Moment) -> Result<Vec<Panel>> {
        let axes = &self.run.axes;
        let mut series = vec![Vec::new(); axes.len()];
        for quantity in quantities {
            let block = self.block(quantity, only(moment.snapshot), &[0, 1, 2]);
            for (all, envelope) in series.iter_mut().zip(envelopes(self.run.complex_values(quantity, &block)?, axes)) {
                let style = if envelope.len() <= 130 { Style::LineWithMarkers } else { Style::Line };
                let points = envelope.into_iter().enumerate().map(|(mode, size)| (mode as f64, size)).collect();
                all.push(Series { label: quantity.name.clone(), points, style });
            }
        }
        let panel = |(axis, series): (&Dimension, Vec<Series>)| {
            let x_label =
                format!("{} in {}", if axis.periodic { "Fourier mode" } else { "Chebyshev degree" }, axis.name);
            let y_label = if axes.len() > 1 { "largest |coefficient|" } else { "|coefficient|" };
            Panel::scaled_curves(&x_label, y_label, [false, true], series).titled(self.time(moment))
        };
        Ok(axes.iter().zip(series).map(panel).collect())
    }
}

/// For each axis and each mode number on it, the largest modulus among the coefficients with that number.
fn envelopes(mut values: Vec<Complex64>, axes: &[Dimension]) -> Vec<Vec<f64>> {
    // Scaled, so that sums of huge values do not overflow.
    let largest = values.iter().map(|value| value.re.abs().max(value.im.abs())).fold(f64::MIN_POSITIVE, f64::max);
    values.iter_mut().for_each(|value| *value /= largest);
    let stride = |axis: usize| axes[axis + 1..].iter().map(|later| later.values.len()).product::<usize>();
    for (index, axis) in axes.iter().enumerate() {
        transform(&mut values, axis, stride(index));
    }
    let sizes: Vec<f64> = values.into_iter().map(|value| value.norm() * largest).collect();
    let envelope = |(index, axis): (usize, &Dimension)| {
        let count = axis.values.len();
        let mut envelope = vec![0.0f64; if axis.periodic { count / 2 + 1 } else { count }];
        for (position, run) in (0..count).cycle().zip(sizes.chunks(stride(index))) {
            let mode = if axis.periodic { position.min(count - position) } else { position };
            envelope[mode] = run.iter().copied().fold(envelope[mode], f64::max);
        }
        envelope
    };
    axes.iter().enumerate().map(envelope).collect()
}

/// Replaces values by the c_k of Σ c_k exp(ikx) or, up to their signs, of Σ c_k T_k(x).
fn transform(values: &mut [Complex64], axis: &Dimension, stride: usize) {
    let count = axis.values.len();
    // Values at Lobatto points, mirrored, are a cosine series sampled evenly.
    let length = if axis.periodic { count } else { (2 * count - 2).max(1) };
    let fft = FftPlanner::new().plan_fft_forward(length);
    let mut line = vec![Complex64::ZERO; length];
    let mut scratch = vec![Complex64::ZERO; fft.get_inplace_scratch_len()];
    for slab in values.chunks_mut(count * stride) {
        for offset in 0..stride {
            for (index, value) in line.iter_mut().enumerate() {
                *value = slab[offset + stride * if index < count { index } else { length - index }];
            }
            fft.process_with_scratch(&mut line, &mut scratch);
            for (mode, value) in line[..count].iter().enumerate() {
                let paired = !axis.periodic && mode > 0 && mode < count - 1;
                slab[offset + stride * mode] = value * (if paired { 2.0 } else { 1.0 } / length as f64);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use super::*;

    #[test]
    fn a_product_of_basis_functions_has_its_own_coefficients() {
        let x: Vec<f64> = (0..15).map(|j| TAU * f64::from(j) / 15.0).collect();
        let y: Vec<f64> = (0..9).map(|j| -(PI * f64::from(j) / 8.0).cos()).collect();
        let chebyshev = |degree: f64, y: f64| (degree * y.acos()).cos();
        let u = |x: f64, y: f64| Complex64::cis(-4.0 * x) * 3.0 * chebyshev(5.0, y) + 0.5 * chebyshev(8.0, y) + 0.25;
        let values = x.iter().flat_map(|&x| y.iter().map(move |&y| u(x, y))).collect();
        let axis = |values, periodic| Dimension { name: String::new(), values, periodic };
        let found = envelopes(values, &[axis(x, true), axis(y, false)]).concat();
        let exact = [0.5, 0., 0., 0., 3., 0., 0., 0., 0.25, 0., 0., 0., 0., 3., 0., 0., 0.5];
        assert_eq!(found.len(), exact.len());
        assert!(found.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < 1e-13), "{found:?}");
    }
}
