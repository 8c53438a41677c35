//! Schemes whose stages come in groups. Each group integrates the polynomial through the group before it.

use super::Method::Exponential;
use super::{Scheme, Tableau, integrated_lagrange, zero};
use crate::phi::Weight;

const THIRD: f64 = 1.0 / 3.0;

#[rustfmt::skip]
pub(super) const SCHEMES: &[Scheme] = &[
    Scheme { name: "exprk4s6", order: 4, stiff_order: 4, cost: "6", source: "Luan 2021",
        method: || Exponential(grouped(&[&[0.5], &[0.5, THIRD], &[5.0 / 6.0, THIRD]])) },
    Scheme { name: "exprk5s10", order: 5, stiff_order: 5, cost: "10", source: "Luan 2021",
        method: || Exponential(grouped(&[&[0.5], &[0.5, THIRD], &[0.5, THIRD, 0.25], &[0.3, 0.75, 1.0]])) },
    Scheme { name: "exprk6s16", order: 6, stiff_order: 6, cost: "16", source: "Luan and Alhsmy 2024",
        method: || Exponential(grouped(&[&[0.5], &[0.5, THIRD], &[0.5, 0.2, 0.25], &[0.5, 0.2, 0.25, THIRD], &[0.5, 0.2, 0.25, THIRD, 1.0]])) },
];

/// The estimate is the result minus the end of the curve on which the last group lies.
fn grouped(groups: &[&[f64]]) -> Tableau {
    // The weights, from stage 2 on, of the curve that `group` lies on, at `node`.
    let curve = |group: usize, node: f64| -> Vec<Weight> {
        let Some(before) = group.checked_sub(1) else { return Vec::new() };
        let through = [&[0.0], groups[before]].concat();
        [&vec![zero(); groups[..before].concat().len()], &integrated_lagrange(&through, node)[1..]].concat()
    };
    let stages = groups.iter().enumerate().flat_map(|(group, nodes)| nodes.iter().map(move |&node| curve(group, node)));
    let (result, lower) = (curve(groups.len(), 1.0), curve(groups.len() - 1, 1.0));
    let gaps =
        result.iter().enumerate().map(|(at, weight)| weight.clone() - lower.get(at).cloned().unwrap_or_default());
    let estimate = [zero()].into_iter().chain(gaps).collect();
    Tableau::by_row_sums(&groups.concat(), stages.chain([result]).collect(), true)
        .with_estimate(estimate, groups.len() as u32 + 1)
}
