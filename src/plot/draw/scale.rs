//! The range of an axis and its ticks.
//!
//! Values are brought to a coordinate of moderate size and span before plotters sees them, because its search for
//! ticks does not end when a step is lost in rounding.

use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::{RangedCoordf64, RangedCoordi32};

use crate::plot::figure::{Axis, number, power_of_ten};

/// The room beyond the data on a padded axis, as a share of its range.
const PADDING: f64 = 0.05;

/// The coordinate of a value v is log10(v), or else (v / unit - offset) / step.
pub(super) struct Scale {
    pub label: String,
    log: bool,
    unit: f64,
    offset: f64,
    step: f64,
    low: f64,
    high: f64,
}

pub(super) struct Tick {
    pub fraction: f64,
    pub label: String,
}

/// The exponent of the leading digit, kept where ten to that power is not zero.
fn decade(value: f64) -> i32 {
    (value.log10().floor() as i32).max(-323)
}

/// Correctly rounded, unlike `powi`, which also gives 0 for subnormal results.
fn ten_to(exponent: i32) -> f64 {
    format!("1e{exponent}").parse().unwrap_or(1.0)
}

impl Scale {
    pub fn new(axis: &Axis) -> Self {
        let mut scale = if axis.log { Self::logarithmic(axis) } else { Self::linear(axis) };
        if axis.padded {
            let room = PADDING * (scale.high - scale.low);
            (scale.low, scale.high) = (scale.low - room, scale.high + room);
        }
        scale
    }

    fn logarithmic(axis: &Axis) -> Self {
        let [low, high] = axis.range.0.map_or([0.0, 1.0], |range| range.map(f64::log10));
        let room = (0.5 - (high - low)).max(0.0) / 2.0;
        Self {
            label: axis.label.clone(),
            log: true,
            unit: 1.0,
            offset: 0.0,
            step: 1.0,
            low: low - room,
            high: high + room,
        }
    }

    fn linear(axis: &Axis) -> Self {
        let [low, high] = axis.range.0.filter(|&range| range != [0.0; 2]).unwrap_or([-1.0, 1.0]);
        let exponent = Some(decade(low.abs().max(high.abs()))).filter(|decade| !(-2..=4).contains(decade)).unwrap_or(0);
        let unit = ten_to(exponent);
        let (mut low, mut high) = (low / unit, high / unit);
        let magnitude = low.abs().max(high.abs());
        if high - low <= 8.0 * f64::EPSILON * magnitude {
            (low, high) = (low - 0.1 * magnitude, high + 0.1 * magnitude);
        }

        // What barely varies, such as a conserved energy, is shown as its distance from a round number.
        let (mut name, mut offset, mut finer) = (axis.label.clone(), 0.0, 0);
        if high - low < 1e-3 * magnitude {
            finer = decade(high - low);
            let digits = (decade(magnitude) - finer).clamp(1, 15) as usize;
            let round: f64 = format!("{:.*e}", digits - 1, low * unit).parse().unwrap_or(low * unit);
            let round = round.clamp(f64::MIN, f64::MAX);
            offset = round / unit;
            name = format!("({name} {} {})", if round < 0.0 { '+' } else { '−' }, number(round.abs(), digits));
        }
        let label = if exponent + finer == 0 { name } else { format!("{name} / {}", power_of_ten(exponent + finer)) };
        let step = ten_to(finer);
        Self { label, log: false, unit, offset, step, low: (low - offset) / step, high: (high - offset) / step }
    }

    /// Where `value` lies: 0 at the low end, 1 at the high one, not finite if it has no place.
    pub fn fraction(&self, value: f64) -> f64 {
        self.fraction_at(if self.log { value.log10() } else { (value / self.unit - self.offset) / self.step })
    }

    fn fraction_at(&self, coordinate: f64) -> f64 {
        (coordinate - self.low) / (self.high - self.low)
    }

    /// Round values within the range: about `most` at most.
    pub fn ticks(&self, most: usize) -> Vec<Tick> {
        let most = most.clamp(4, 12);
        let ticks = if self.log { self.logarithmic_ticks(most) } else { self.linear_ticks(most) };
        let ticks = ticks.into_iter().map(|(coordinate, label)| Tick { fraction: self.fraction_at(coordinate), label });
        ticks.filter(|tick| (-1e-6..=1.0 + 1e-6).contains(&tick.fraction)).collect()
    }

    fn linear_ticks(&self, most: usize) -> Vec<(f64, String)> {
        let slack = 1e-7 * (self.high - self.low);
        let range = RangedCoordf64::from(self.low - slack..self.high + slack);
        let Some(values) = (most..most + 8).map(|most| range.key_points(most)).find(|values| values.len() >= 3) else {
            return Vec::new();
        };
        // plotters chooses the spacing, but can lose the last tick to rounding.
        let spacing = values[1] - values[0];
        let decimals = (-decade(spacing * 1.01)).max(0) as usize;
        let multiples = (self.low / spacing).floor() as i64..=(self.high / spacing).ceil() as i64;
        let values = multiples.map(|multiple| multiple as f64 * spacing);
        values.map(|value| (value, format!("{value:.decimals$}").replace('-', "−"))).collect()
    }

    fn logarithmic_ticks(&self, most: usize) -> Vec<(f64, String)> {
        let (first, last) = (self.low.ceil() as i32, self.high.floor() as i32);
        if last - first >= 2 || self.high - self.low > 2.0 {
            let exponents = RangedCoordi32::from(first..last).key_points(most);
            return exponents.into_iter().map(|exponent| (f64::from(exponent), power_of_ten(exponent))).collect();
        }
        let digits: &[f64] = if self.high - self.low > 0.8 { &[1.0, 2.0, 5.0] } else { &[1.0, 2.0, 3.0, 5.0, 7.0] };
        let values = (first - 1..=last).flat_map(|exponent| digits.iter().map(move |digit| digit * ten_to(exponent)));
        values.map(|value| (value.log10(), number(value, 1))).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::plot::figure::Bounds;

    fn scale(values: [f64; 2], log: bool) -> Scale {
        Scale::new(&Axis { label: "E".into(), log, range: Bounds::of(values), padded: false })
    }

    fn labels(scale: &Scale) -> Vec<String> {
        scale.ticks(6).into_iter().map(|tick| tick.label).collect()
    }

    #[test]
    fn labels_give_the_values_back() {
        assert_eq!(labels(&scale([-1.0, 1.0], false)), ["−1.0", "−0.5", "0.0", "0.5", "1.0"]);
        assert_eq!(labels(&scale([1e-3, 1.0], true)), ["10⁻³", "10⁻²", "10⁻¹", "10⁰"]);
        assert_eq!(labels(&scale([2.74, 4.06], false)).last().unwrap(), "4.0");
        let huge = scale([0.0, 4e300], false);
        assert_eq!((huge.label.as_str(), labels(&huge).concat().as_str()), ("E / 10³⁰⁰", "01234"));
        let drift = scale([2.5, 2.5 + 4.5e-9], false);
        assert_eq!((drift.label.as_str(), labels(&drift).concat().as_str()), ("(E − 2.5) / 10⁻⁹", "01234"));
        assert!((drift.ticks(6)[3].fraction - drift.fraction(2.5 + 3e-9)).abs() < 1e-6);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_range_holds_its_ends_and_has_ticks(a: f64, b: f64, near in 0..64u32, log: bool) {
            let b = if near < 48 { a * (1.0 - 0.5f64.powi(near as i32 + 8)) } else { b };
            let ends = if log { [a, b].map(|end| end.abs().clamp(1e-300, 1e300)) } else { [a, b] };
            let scale = scale(ends, log);
            for end in ends {
                prop_assert!((-1e-9..=1.0 + 1e-9).contains(&scale.fraction(end)));
            }
            prop_assert!((1..=16).contains(&scale.ticks(8).len()));
        }
    }
}
