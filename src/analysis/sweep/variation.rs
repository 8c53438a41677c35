//! `--vary KEY=FROM:TO:COUNT`, or `KEY=A,B,C`.

use crate::analysis::constant;
use crate::error::{Error, Result};
use crate::problem::Problem;

pub(super) const MOST_POINTS: usize = 1_000_000;

/// A key of the problem and its values.
pub(crate) struct Variation {
    pub key: String,
    /// Of its dimension in the file: the last part of the key.
    pub name: String,
    pub values: Vec<f64>,
}

impl Variation {
    pub fn parse(problem: &Problem, argument: &str) -> Result<Self> {
        let refuse = |fault: &str| {
            Error::input(format!("--vary {argument} {fault}"))
                .with_help("write parameters.mu=1:5:41 for from, to and count, or parameters.mu=1,2,5")
        };
        let (key, values) = argument.split_once('=').ok_or_else(|| refuse("gives no values"))?;
        let key = if key.contains('.') { key.trim().to_owned() } else { format!("parameters.{}", key.trim()) };
        let name = key.rsplit('.').next().unwrap_or_default().trim().trim_matches('"').replace('\'', "_t");
        let number = |text: &str| constant(problem, "--vary", text);
        let values = match values.split(':').collect::<Vec<_>>()[..] {
            [from, to, count] => {
                let count = count.trim().parse().ok().filter(|count| (1..=MOST_POINTS).contains(count));
                let count = count.ok_or_else(|| refuse(&format!("needs a count from 1 to {MOST_POINTS}")))?;
                evenly(number(from)?, number(to)?, count)
            }
            [list] => list.trim().trim_matches(['[', ']']).split(',').map(number).collect::<Result<_>>()?,
            _ => return Err(refuse("is neither a range nor a list")),
        };
        let mut sorted = values.clone();
        sorted.sort_by(f64::total_cmp);
        if sorted.windows(2).any(|pair| pair[0] == pair[1]) || !values.iter().all(|value| value.is_finite()) {
            return Err(refuse("has a value twice, or one that is not finite"));
        }
        Ok(Self { key, name, values })
    }

    /// The `--set` of one value, which reads back to the same bits.
    pub(super) fn setting(&self, index: usize) -> String {
        format!("{}={}", self.key, spelled(self.values[index]))
    }
}

pub(super) fn spelled(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 1e15 { format!("{value}") } else { format!("{value:?}") }
}

/// A value within rounding of a short decimal is that decimal: 0.3 rather than 0.30000000000000004.
fn evenly(from: f64, to: f64, count: usize) -> Vec<f64> {
    let rounding = 4.0 * f64::EPSILON * from.abs().max(to.abs());
    let value = |index: usize| {
        if index == 0 || index + 1 == count {
            return if index == 0 { from } else { to };
        }
        let value = from + (to - from) * index as f64 / (count - 1) as f64;
        let short = [0.0, format!("{value:.11e}").parse().unwrap_or(value)];
        short.into_iter().find(|short| (short - value).abs() <= rounding).unwrap_or(value)
    };
    (0..count).map(value).collect()
}
