//! The derivative nonlinear Schrödinger equation u_t = iα u_xx + γ (|u|² u)_x, to first order. The scheme is our own.
//!
//! Let β = γ/α, μ = mean |u|², and P the antiderivative. The gauge transformation v = e^(-iβ P|u|²) u removes the
//! derivative of v from the nonlinear term. In a frame that moves with the speed -2γμ,
//!
//! ```text
//! v_t = iα v_xx - γ v² conj(v_x) + iγ (β |v|⁴/2 - βμ |v|² + s) v,    s = mean(2 Im(v conj v_x) - β |v|⁴/2) + βμ².
//! ```
//!
//! With v frozen in the frame of E = e^(ihα ∂²), the term with the derivative has the exact integral
//!
//! ```text
//! B = -(iβ/2) P (E⁻¹ (E(v²) conj(E v)) - v² conj v) - hγ mean(v² conj v_x).
//! ```

use num_complex::Complex64;

use super::series::{Series, SeriesGrid, antiderivative, sum};

pub(super) struct DerivativeNls {
    /// The α and γ of the equation, for a period of 2π.
    pub dispersion: f64,
    pub nonlinearity: f64,
    pub padded: SeriesGrid,
    /// On this grid the gauge transformation has an exact inverse, so its errors do not add up from step to step.
    pub plain: SeriesGrid,
}

impl DerivativeNls {
    pub fn step(&self, h: f64, u: &[f64], out: &mut [f64]) {
        let Self { padded, plain, nonlinearity, .. } = self;
        let part_len = u.len() / 2;
        let v = padded.resample(&self.gauge(-1.0, plain.read(u.chunks(part_len))));
        let mass: f64 = v.iter().map(Complex64::norm_sqr).sum();
        let advanced = plain.resample(&sum(&v, 1.0, &self.increment(h, mass, &v)));
        let flow = |k: f64| self.flow(h, k) * Complex64::cis(2.0 * nonlinearity * mass * h * k);
        // A Nyquist mode has no place in the series.
        out.fill(0.0);
        plain.write(&self.gauge(1.0, plain.multiply(&advanced, flow)), out.chunks_mut(part_len));
    }

    fn beta(&self) -> f64 {
        self.nonlinearity / self.dispersion
    }

    /// The symbol of E.
    fn flow(&self, h: f64, k: f64) -> Complex64 {
        Complex64::cis(-h * self.dispersion * k * k)
    }

    /// e^(±iβ P|u|²) u
    fn gauge(&self, sign: f64, series: Series) -> Series {
        let grid = &self.plain;
        let values = grid.to_points(series);
        let density = grid.to_modes(values.iter().map(|value| value.norm_sqr().into()));
        let phases = grid.to_points(grid.multiply(&density, antiderivative));
        grid.to_modes(
            values.iter().zip(phases).map(|(value, phase)| value * Complex64::cis(sign * self.beta() * phase.re)),
        )
    }

    /// B, plus h times the terms without a derivative.
    fn increment(&self, h: f64, mass: f64, v: &[Complex64]) -> Series {
        let grid = &self.padded;
        let beta = self.beta();
        let values = grid.to_points(v.to_vec());
        let slopes = grid.to_points(grid.multiply(v, |k| Complex64::new(0.0, k)));
        let mean = |term: &dyn Fn(Complex64, Complex64) -> Complex64| {
            values.iter().zip(&slopes).map(|(&v, &slope)| term(v, slope)).sum::<Complex64>() / values.len() as f64
        };

        let square = grid.to_modes(values.iter().map(|v| v * v));
        let cubic_after = |time: f64| {
            let [square, v] =
                [&square[..], v].map(|series| grid.to_points(grid.multiply(series, |k| self.flow(time, k))));
            let cubic = grid.to_modes(square.iter().zip(v).map(|(square, v)| square * v.conj()));
            grid.multiply(&cubic, |k| antiderivative(k) * self.flow(-time, k))
        };
        let difference = sum(&cubic_after(h), -1.0, &cubic_after(0.0));

        let s = mean(&|v, slope| (2.0 * (v * slope.conj()).im - 0.5 * beta * v.norm_sqr().powi(2)).into()).re
            + beta * mass * mass;
        let potential = |v: &Complex64| beta * v.norm_sqr() * (0.5 * v.norm_sqr() - mass) + s;
        let rotation =
            grid.to_modes(values.iter().map(|v| Complex64::new(0.0, h * self.nonlinearity * potential(v)) * v));
        let mut increment = sum(&rotation, Complex64::new(0.0, -0.5 * beta), &difference);
        increment[0] -= h * self.nonlinearity * mean(&|v, slope| v * v * slope.conj());
        increment
    }
}
