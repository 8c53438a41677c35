//! The outcome of `--verify`, as lines of the summary and as JSON.

use serde_json::{Map, Value, json};

use super::format::number;
use super::summary::{SHORT_DIGITS, describe_stepping};
use crate::simulation::{Comparison, Verification};

/// The most fields that the text shows, which are those that differ most. The JSON has them all.
const MAX_FIELDS_SHOWN: usize = 12;

/// The finer run, such as `a run on 96 x 48 points at tolerance 1e-8`.
pub(super) fn describe_finer_run(verification: &Verification) -> String {
    let stepping = describe_stepping(verification.stepping);
    let points = verification.points.iter().map(usize::to_string).collect::<Vec<String>>().join(" x ");
    match (verification.is_steady, points.is_empty()) {
        (true, true) => "a solution from a perturbed first guess".into(),
        (true, false) => format!("a solution on {points} points"),
        (false, true) => format!("a run at {stepping}"),
        (false, false) => format!("a run on {points} points at {stepping}"),
    }
}

/// The verdict, and then each field's largest and last relative difference.
pub(super) fn verification_lines(verification: &Verification) -> Vec<String> {
    let verdict = match verification.verdict.as_ref().map(|verdict| verdict.fails_from) {
        None => "no verdict, since the run did not end".into(),
        Some(None) => "verified".into(),
        Some(Some(_)) if verification.is_steady => "not verified".into(),
        Some(Some(time)) => {
            format!("not verified from t = {}", number(verification.direction.convert(time), SHORT_DIGITS))
        }
    };
    let mut lines = vec![format!("{verdict}, against {}", describe_finer_run(verification))];
    let Some(last) = verification.judged().last() else { return lines };

    let worst_snapshots: Vec<&Comparison> =
        (0..verification.fields.len()).map(|field| worst_snapshot(verification, field)).collect();
    let largest = |field: usize| worst_snapshots[field].relative_difference(field);
    let mut fields: Vec<usize> = (0..verification.fields.len()).collect();
    fields.sort_by(|&a, &b| largest(b).total_cmp(&largest(a)));
    for &field in fields.iter().take(MAX_FIELDS_SHOWN) {
        if verification.is_steady {
            lines.push(format!("{} differs by {:.1e} of its size", verification.fields[field], largest(field)));
            continue;
        }
        lines.push(format!(
            "{} differs by up to {:.1e} of its size (at t = {}), and by {:.1e} at the last snapshot",
            verification.fields[field],
            largest(field),
            number(verification.direction.convert(worst_snapshots[field].time), SHORT_DIGITS),
            last.relative_difference(field)
        ));
    }
    if fields.len() > MAX_FIELDS_SHOWN {
        lines.push(format!("and {} more, which differ less", fields.len() - MAX_FIELDS_SHOWN));
    }
    lines
}

/// The first of the comparisons at which `field` differs most.
fn worst_snapshot(verification: &Verification, field: usize) -> &Comparison {
    let by_difference =
        |a: &&Comparison, b: &&Comparison| a.relative_difference(field).total_cmp(&b.relative_difference(field));
    verification.judged().iter().rev().max_by(by_difference).expect("the caller has found a comparison")
}

pub(super) fn verification_json(verification: &Verification) -> Value {
    let comparisons = &verification.comparisons;
    let mut differences = Map::new();
    let mut sizes = Map::new();
    for (field, name) in verification.fields.iter().enumerate() {
        differences.insert(name.clone(), comparisons.iter().map(|at| at.differences[field]).collect());
        sizes.insert(name.clone(), comparisons.iter().map(|at| at.sizes[field]).collect());
    }
    let verdict = verification.verdict.as_ref();
    json!({
        "verified": verdict.map(|verdict| verdict.fails_from.is_none()),
        "from": verdict.and_then(|verdict| verdict.fails_from).map(|time| verification.direction.convert(time)),
        "cause": verdict.and_then(|verdict| verdict.cause).map(|cause| cause.name()),
        "limit": verification.limit,
        "points": verification.points,
        "times": comparisons.iter().map(|at| verification.direction.convert(at.time)).collect::<Vec<f64>>(),
        "differences": differences,
        "sizes": sizes,
    })
}
