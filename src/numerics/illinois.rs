//! The Illinois method for a bracketed zero (Dowell and Jarratt 1971).
//!
//! It is regula falsi, except that the value at an end is halved whenever that end is kept twice in a row. This stops
//! one end from stalling, and makes the convergence superlinear.

/// This limit only guards against a function, such as one with a jump, on which the iteration makes slow progress.
const MAX_ITERATIONS: usize = 100;

/// An end of the bracket, with the value of the function there.
#[derive(Clone, Copy)]
pub(crate) struct BracketEnd {
    pub t: f64,
    pub value: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum ReplacedEnd {
    Neither,
    Lower,
    Upper,
}

/// A zero of `function`, which is negative at `lower` and positive at `upper`.
///
/// The iteration stops when the value or the width of the bracket is within `precision`, or the value is NaN.
pub(crate) fn find_zero(
    mut function: impl FnMut(f64) -> f64,
    mut lower: BracketEnd,
    mut upper: BracketEnd,
    precision: f64,
) -> f64 {
    let mut t = upper.t;
    let mut last_replaced = ReplacedEnd::Neither;
    for _ in 0..MAX_ITERATIONS {
        let width = upper.t - lower.t;
        t = lower.t + width * lower.value / (lower.value - upper.value);
        let value = function(t);
        if value.abs() <= precision || width <= precision || value.is_nan() {
            break;
        }
        if value > 0.0 {
            upper = BracketEnd { t, value };
            if last_replaced == ReplacedEnd::Upper {
                lower.value *= 0.5;
            }
            last_replaced = ReplacedEnd::Upper;
        } else {
            lower = BracketEnd { t, value };
            if last_replaced == ReplacedEnd::Lower {
                upper.value *= 0.5;
            }
            last_replaced = ReplacedEnd::Lower;
        }
    }
    t
}
