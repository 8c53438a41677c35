//! Explicit exponential Runge-Kutta schemes, in the notation of `tableau.rs`.
//!
//! Each tableau gives the nodes from c_2 on. Its rows are those of stage 2, stage 3 and so on, and last the b_j. Each row
//! starts at its second weight, so the row of stage 2 is always empty.

use super::definition::Scheme;
use super::definition::SchemeMethod::{Classical, Exponential};
use super::tableau::{Tableau, phi, phi_at, zero};
use crate::phi::Weight;

#[rustfmt::skip]
pub(super) const SCHEMES: &[Scheme] = &[
    Scheme { name: "etd1", order: 1, stiff_order: 1, cost: "1", source: "Nørsett 1969", method: || Exponential(etd1()) },
    Scheme { name: "etdrk2", order: 2, stiff_order: 2, cost: "2", source: "Cox and Matthews 2002", method: || Exponential(etdrk2()) },
    Scheme { name: "etdrk3", order: 3, stiff_order: 2, cost: "3", source: "Cox and Matthews 2002", method: || Exponential(etdrk3()) },
    Scheme { name: "exprk3s4", order: 3, stiff_order: 3, cost: "4", source: "the conditions of Hochbruck and Ostermann 2005", method: || Exponential(exprk3s4()) },
    Scheme { name: "etdrk4", order: 4, stiff_order: 2, cost: "4", source: "Cox and Matthews 2002", method: || Exponential(etdrk4()) },
    Scheme { name: "krogstad4", order: 4, stiff_order: 3, cost: "4", source: "Krogstad 2005", method: || Exponential(krogstad4()) },
    Scheme { name: "strehmel-weiner4", order: 4, stiff_order: 3, cost: "4", source: "Strehmel and Weiner 1992", method: || Exponential(strehmel_weiner4()) },
    Scheme { name: "hochbruck-ostermann4", order: 4, stiff_order: 4, cost: "5", source: "Hochbruck and Ostermann 2005", method: || Exponential(hochbruck_ostermann4()) },
    Scheme { name: "etd35", order: 4, stiff_order: 3, cost: "6", source: "Whalen, Brio and Moloney 2015", method: || Exponential(etd35()) },
    Scheme { name: "exprk5s8", order: 5, stiff_order: 5, cost: "8", source: "Luan and Ostermann 2014", method: || Exponential(exprk5s8()) },
    Scheme { name: "rk2", order: 2, stiff_order: 0, cost: "2", source: "Runge 1895 (midpoint)", method: || Classical(midpoint()) },
    Scheme { name: "rk4", order: 4, stiff_order: 0, cost: "4", source: "Kutta 1901", method: || Classical(etdrk4()) },
];

/// The weight of the node 1/2 in the exponential form of Simpson's rule. At z = 0 it is 2/3.
fn simpson_middle() -> Weight {
    4.0 * phi(2) - 8.0 * phi(3)
}

/// The weight of the node 1 in the exponential form of Simpson's rule. At z = 0 it is 1/6.
fn simpson_end() -> Weight {
    4.0 * phi(3) - phi(2)
}

/// The exponential Euler method.
fn etd1() -> Tableau {
    Tableau::from_row_sums(&[], vec![vec![]])
}

/// The estimate is h φ_2 (G_2 - G_1), the difference from the exponential Euler method.
fn etdrk2() -> Tableau {
    let b = vec![phi(2)];
    let estimate = vec![-1.0 * phi(2), phi(2)];
    Tableau::from_row_sums(&[1.0], vec![vec![], b]).with_estimate(estimate, 2)
}

/// At z = 0 this is the explicit midpoint rule.
fn midpoint() -> Tableau {
    let b = vec![2.0 * phi(2)];
    Tableau::from_row_sums(&[0.5], vec![vec![], b])
}

fn etdrk3() -> Tableau {
    let row3 = vec![2.0 * phi(1)];
    let b = vec![simpson_middle(), simpson_end()];
    Tableau::from_row_sums(&[0.5, 1.0], vec![vec![], row3, b])
}

/// This scheme is our own. It meets the stiff order conditions up to order three in their strong form.
fn exprk3s4() -> Tableau {
    let row3 = vec![0.5 * phi_at(2, 0.5)];
    let row4 = vec![2.0 * phi(2)];
    let b = vec![zero(), simpson_middle(), simpson_end()];
    Tableau::from_row_sums(&[0.5, 0.5, 1.0], vec![vec![], row3, row4, b])
}

/// At z = 0 this is the classical Runge-Kutta method.
fn etdrk4() -> Tableau {
    let row3 = vec![0.5 * phi_at(1, 0.5)];
    let row4 = vec![zero(), phi_at(1, 0.5)];
    let b = vec![0.5 * simpson_middle(), 0.5 * simpson_middle(), simpson_end()];
    Tableau::from_row_sums(&[0.5, 0.5, 1.0], vec![vec![], row3, row4, b])
}

pub(crate) fn krogstad4() -> Tableau {
    let row3 = vec![phi_at(2, 0.5)];
    let row4 = vec![zero(), 2.0 * phi(2)];
    let b = vec![0.5 * simpson_middle(), 0.5 * simpson_middle(), simpson_end()];
    Tableau::from_row_sums(&[0.5, 0.5, 1.0], vec![vec![], row3, row4, b])
}

fn strehmel_weiner4() -> Tableau {
    let row3 = vec![0.5 * phi_at(2, 0.5)];
    let row4 = vec![-2.0 * phi(2), 4.0 * phi(2)];
    let b = vec![zero(), simpson_middle(), simpson_end()];
    Tableau::from_row_sums(&[0.5, 0.5, 1.0], vec![vec![], row3, row4, b])
}

fn hochbruck_ostermann4() -> Tableau {
    let a52 = || 0.5 * phi_at(2, 0.5) - 0.5 * phi_at(3, 0.5) + 0.25 * phi(2) - phi(3);
    let row3 = vec![phi_at(2, 0.5)];
    let row4 = vec![phi(2), phi(2)];
    let row5 = vec![a52(), a52(), 0.25 * phi_at(2, 0.5) - a52()];
    let b = vec![zero(), zero(), simpson_end(), simpson_middle()];
    Tableau::from_row_sums(&[0.5, 0.5, 1.0, 0.5], vec![vec![], row3, row4, row5, b])
}

/// scale · (f_1 φ_1 + f_2 φ_2 + f_3 φ_3)
fn scaled_phis(scale: f64, [f1, f2, f3]: [f64; 3]) -> Weight {
    scale * f1 * phi(1) + scale * f2 * phi(2) + scale * f3 * phi(3)
}

/// This scheme has order five only if L commutes with the Jacobian of N.
///
/// The estimate is b_5 times the fourth difference of N over the nodes 0, 1/4, 1/2, 3/4 and 1.
pub(crate) fn etd35() -> Tableau {
    let b5 = || scaled_phis(1.0 / 1350.0, [-313.0, 1766.0, -540.0]);
    let row3 = vec![0.25 * phi_at(2, 0.25)];
    let row4 = vec![zero(), phi_at(2, 0.5)];
    let row5 = vec![-0.375 * phi_at(1, 0.75), 0.375 * phi_at(1, 0.75), 1.125 * phi_at(2, 0.75)];
    let row6 = vec![
        8.0 / 7.0 * phi(1),
        scaled_phis(1.0 / 28.0, [111.0, -174.0, 0.0]),
        -12.0 / 7.0 * phi(1),
        scaled_phis(1.0 / 84.0, [-47.0, 286.0, 0.0]),
    ];
    let b = vec![
        zero(),
        scaled_phis(1.0 / 1350.0, [1097.0, -934.0, -900.0]),
        scaled_phis(2.0 / 225.0, [-49.0, 398.0, -810.0]),
        b5(),
        scaled_phis(1.0 / 2700.0, [509.0, -4258.0, 10980.0]),
    ];
    let estimate = vec![-1.0 * b5(), zero(), 4.0 * b5(), -6.0 * b5(), 4.0 * b5(), -1.0 * b5()];
    let rows = vec![vec![], row3, row4, row5, row6, b];
    Tableau::from_row_sums(&[0.25, 0.25, 0.5, 0.75, 1.0], rows).with_estimate(estimate, 4)
}

/// A row whose weights begin at `column`. Those from the second column up to there are zero.
fn from_column(column: usize, weights: Vec<Weight>) -> Vec<Weight> {
    [vec![zero(); column - 2], weights].concat()
}

/// This is the scheme expRK5s8 of Luan and Ostermann (2014a).
fn exprk5s8() -> Tableau {
    let c6 = 0.2;
    let c7 = 2.0 / 3.0;
    let a53 = 2.0 * phi_at(3, 0.5) - 0.5 * phi_at(2, 0.5);
    let a54 = 2.0 * phi_at(2, 0.5) - 4.0 * phi_at(3, 0.5);
    let a64 = || 8.0 / 25.0 * phi_at(2, c6) - 32.0 / 125.0 * phi_at(3, c6);
    let a65 = 16.0 / 125.0 * phi_at(3, c6) - 2.0 / 25.0 * phi_at(2, c6);
    let a74 = -125.0 / 162.0 * a64();
    let a75 = 125.0 / 1944.0 * a64() - 16.0 / 27.0 * phi_at(2, c7) + 320.0 / 81.0 * phi_at(3, c7);
    let a76 = 3125.0 / 3888.0 * a64() + 100.0 / 27.0 * phi_at(2, c7) - 800.0 / 81.0 * phi_at(3, c7);
    // The three weights of stage 8 share this function.
    let shared = 5.0 / 32.0 * a64() - 1.0 / 28.0 * phi_at(2, c6) + 36.0 / 175.0 * phi_at(2, c7)
        - 48.0 / 25.0 * phi_at(3, c7)
        + 6.0 / 175.0 * phi_at(4, c6)
        + 192.0 / 35.0 * phi_at(4, c7)
        + 6.0 * phi(4);
    let a85 = -16.0 / 3.0 * phi(2) + 208.0 / 3.0 * phi(3) - 40.0 * shared.clone();
    let a86 = 250.0 / 21.0 * phi(2) - 250.0 / 3.0 * phi(3) + 250.0 / 7.0 * shared.clone();
    let a87 = 27.0 / 14.0 * phi(2) - 27.0 * phi(3) + 135.0 / 7.0 * shared;
    let b6 = 125.0 / 14.0 * phi(2) - 625.0 / 14.0 * phi(3) + 1125.0 / 14.0 * phi(4);
    let b7 = -27.0 / 14.0 * phi(2) + 162.0 / 7.0 * phi(3) - 405.0 / 7.0 * phi(4);
    let b8 = 0.5 * phi(2) - 6.5 * phi(3) + 22.5 * phi(4);
    let rows = vec![
        vec![],
        vec![0.5 * phi_at(2, 0.5)],
        from_column(3, vec![0.125 * phi_at(2, 0.25)]),
        from_column(3, vec![a53, a54]),
        from_column(4, vec![a64(), a65]),
        from_column(4, vec![a74, a75, a76]),
        from_column(5, vec![a85, a86, a87]),
        from_column(6, vec![b6, b7, b8]),
    ];
    Tableau::in_difference_form(&[0.5, 0.5, 0.25, 0.5, c6, c7, 1.0], rows)
}
