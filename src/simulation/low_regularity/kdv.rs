//! The equation u_t = a u_x + b u_xxx + c (u²)_x for a real u (Hofmanová and Schratz 2017).
//!
//! The mean m of u is constant, and only adds 2cm to a. Let v = u - m, E = e^(hL), and P the antiderivative.
//! With v frozen in the frame of L, Duhamel's integral is exactly
//!
//! ```text
//! B_h(v) = -c/(3b) (E⁻¹ (P E v)² - (P v)²),    less its mean.
//! ```
//!
//! The scheme of order one gives E (v + B_h(v)). That of order two is our own: E (v + B_h(v + B_(h/2)(v))).

use num_complex::Complex64;

use super::series::{Series, SeriesGrid, antiderivative, sum};

pub(super) struct Kdv {
    /// The a, b and c of the equation, for a period of 2π.
    pub advection: f64,
    pub dispersion: f64,
    pub nonlinearity: f64,
    pub grid: SeriesGrid,
}

impl Kdv {
    pub fn step(&self, order: u32, h: f64, u: &[f64], out: &mut [f64]) {
        let grid = &self.grid;
        let series = grid.read(std::iter::once(u));
        let mut frozen = series.clone();
        if order > 1 {
            frozen = sum(&series, 1.0, &self.duhamel_integral(0.5 * h, &series));
        }
        let speed = self.advection + 2.0 * self.nonlinearity * series[0].re;
        let flow = |k: f64| Complex64::cis(h * k * speed) * self.dispersive_flow(h, k);
        // L and N both leave a Nyquist mode as it is.
        out.copy_from_slice(u);
        grid.write(&grid.multiply(&sum(&series, 1.0, &self.duhamel_integral(h, &frozen)), flow), std::iter::once(out));
    }

    fn dispersive_flow(&self, h: f64, k: f64) -> Complex64 {
        Complex64::cis(-h * self.dispersion * k * k * k)
    }

    /// B_h, which does not depend on a or on the mean.
    fn duhamel_integral(&self, h: f64, series: &[Complex64]) -> Series {
        let grid = &self.grid;
        let square_after = |time: f64| {
            let values = grid.to_points(grid.multiply(series, |k| antiderivative(k) * self.dispersive_flow(time, k)));
            let square = grid.resample(&grid.to_modes(values.iter().map(|value| (value.re * value.re).into())));
            grid.multiply(&square, |k| self.dispersive_flow(-time, k))
        };
        let factor = -self.nonlinearity / (3.0 * self.dispersion);
        grid.multiply(&sum(&square_after(h), -1.0, &square_after(0.0)), |k| if k == 0.0 { 0.0 } else { factor }.into())
    }
}
