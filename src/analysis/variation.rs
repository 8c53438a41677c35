//! One varied key and its values, read from `--vary KEY=FROM:TO:COUNT` or `--vary KEY=A,B,C`.
//!
//! The *points* of several variations are their Cartesian product, numbered with the last variation running fastest.

use crate::analysis::expressions::evaluate_constant;
use crate::error::{Error, Result};
use crate::problem::Problem;

const MAX_VARIATIONS: usize = 2;
/// The most points of a sweep. The problem is read at each of them before the first is solved.
const MAX_POINTS: usize = 1_000_000;
/// A whole number below this is written in plain digits. It lies below 2^53, up to which all whole numbers are exact.
const MAX_PLAIN_INTEGER: f64 = 1e15;
/// The rounding error of an evenly spaced value, relative to the larger end of the range.
const RANGE_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A decimal with at most so many digits after the first counts as short. The later digits are left for rounding.
const SHORT_DECIMALS: usize = 11;

pub(crate) struct Variation {
    /// The dotted key in the problem, such as `parameters.mu`.
    pub(super) key: String,
    /// The name of the dimension in the file, which is the last part of the key.
    pub name: String,
    /// At least one value. All are finite and distinct.
    pub values: Vec<f64>,
}

impl Variation {
    /// Reads one argument of `--vary`. A key without a dot names a parameter, and values may be constant expressions.
    pub fn parse(problem: &Problem, argument: &str) -> Result<Self> {
        let refusal = |fault: &str| {
            Error::input(format!("--vary {argument} {fault}"))
                .with_help("write parameters.mu=1:5:41 for from, to and count, or parameters.mu=1,2,5")
        };
        let evaluate = |text: &str| evaluate_constant(problem, "--vary", text);

        let (key, values) = argument.split_once('=').ok_or_else(|| refusal("gives no values"))?;
        let key = if key.contains('.') { key.trim().to_owned() } else { format!("parameters.{}", key.trim()) };
        let (_, last_part) = key.rsplit_once('.').expect("a key without a dot was given one");
        let name = last_part.trim().trim_matches('"').replace('\'', "_t");

        let pieces: Vec<&str> = values.split(':').collect();
        let values = match pieces[..] {
            [from, to, count] => {
                let Ok(count @ 1..=MAX_POINTS) = count.trim().parse::<usize>() else {
                    return Err(refusal(&format!("needs a count from 1 to {MAX_POINTS}")));
                };
                evenly_spaced(evaluate(from)?, evaluate(to)?, count)
            }
            [list] => list.trim().trim_matches(['[', ']']).split(',').map(evaluate).collect::<Result<_>>()?,
            _ => return Err(refusal("is neither a range nor a list")),
        };
        if has_duplicate(&values) || !values.iter().all(|value| value.is_finite()) {
            return Err(refusal("has a value twice, or one that is not finite"));
        }
        Ok(Self { key, name, values })
    }

    /// The flag that gives this variation, with every value listed.
    pub(super) fn flag(&self) -> String {
        let values: Vec<String> = self.values.iter().map(|&value| exact_text(value)).collect();
        format!("--vary {}={}", self.key, values.join(","))
    }
}

/// The number of points. `subject` names the command in the error that they are too many.
pub(super) fn count_points(variations: &[Variation], subject: &str) -> Result<usize> {
    let count = variations.iter().map(|variation| variation.values.len()).fold(1, usize::saturating_mul);
    if variations.len() > MAX_VARIATIONS || count > MAX_POINTS {
        return Err(Error::input(format!("{subject} has one or two --vary, and at most {MAX_POINTS} points")));
    }
    Ok(count)
}

/// The value of each variation at a point.
pub(super) fn values_at(variations: &[Variation], point: usize) -> Vec<f64> {
    let mut stride: usize = variations.iter().map(|variation| variation.values.len()).product();
    let mut values = Vec::new();
    for variation in variations {
        let count = variation.values.len();
        stride /= count;
        values.push(variation.values[point / stride % count]);
    }
    values
}

/// The problem at these `values`. They are applied like those of `--set`, so the result has the same bits as with that.
pub(super) fn varied_problem(problem: &Problem, variations: &[Variation], values: &[f64]) -> Result<Problem> {
    let mut settings = Vec::new();
    for (variation, &value) in variations.iter().zip(values) {
        settings.push(format!("{}={}", variation.key, exact_text(value)));
    }
    let settings: Vec<&str> = settings.iter().map(String::as_str).collect();
    problem.with_overrides(&settings)
}

/// The name of a point in messages, such as `mu = 2, tau = 1.5`.
pub(super) fn label_of(variations: &[Variation], values: &[f64]) -> String {
    let mut parts = Vec::new();
    for (variation, &value) in variations.iter().zip(values) {
        parts.push(format!("{} = {}", variation.name, exact_text(value)));
    }
    parts.join(", ")
}

/// The shortest text that reads back to the same bits. A whole number has no decimal point.
pub(super) fn exact_text(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < MAX_PLAIN_INTEGER { format!("{value}") } else { format!("{value:?}") }
}

fn has_duplicate(values: &[f64]) -> bool {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.windows(2).any(|pair| pair[0] == pair[1])
}

/// `count` evenly spaced values. The first is exactly `from`, and if there are several, the last is exactly `to`.
fn evenly_spaced(from: f64, to: f64, count: usize) -> Vec<f64> {
    let intervals = count - 1;
    let rounding = RANGE_ROUNDING * from.abs().max(to.abs());
    let mut values = vec![from];
    for index in 1..intervals {
        values.push(snap_to_decimal(from + (to - from) * index as f64 / intervals as f64, rounding));
    }
    if intervals > 0 {
        values.push(to);
    }
    values
}

/// Zero or a short decimal, if `value` is within `rounding` of one. So a range holds 0.3, not 0.30000000000000004.
fn snap_to_decimal(value: f64, rounding: f64) -> f64 {
    if value.abs() <= rounding {
        return 0.0;
    }
    let short: f64 = format!("{value:.SHORT_DECIMALS$e}").parse().expect("a formatted f64 can be parsed");
    if (short - value).abs() <= rounding { short } else { value }
}
