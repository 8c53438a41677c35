//! Explicit exponential Runge-Kutta schemes. Each row starts at its second weight.

use super::Method::{Classical, Exponential};
use super::{Scheme, Tableau, phi, zero};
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

/// φ_k(z/2)
fn half(k: usize) -> Weight {
    Weight::phi(k, 0.5)
}

/// The weight of the middle node in Simpson's rule, and of the last.
fn simpson() -> (Weight, Weight) {
    (4.0 * phi(2) - 8.0 * phi(3), 4.0 * phi(3) - phi(2))
}

fn tableau(nodes: &[f64], rows: Vec<Vec<Weight>>) -> Tableau {
    Tableau::by_row_sums(nodes, rows, false)
}

fn etd1() -> Tableau {
    tableau(&[], vec![vec![]])
}

fn etdrk2() -> Tableau {
    tableau(&[1.0], vec![vec![], vec![phi(2)]]).with_estimate(vec![-1.0 * phi(2), phi(2)], 2)
}

fn midpoint() -> Tableau {
    tableau(&[0.5], vec![vec![], vec![2.0 * phi(2)]])
}

fn etdrk3() -> Tableau {
    let (middle, last) = simpson();
    tableau(&[0.5, 1.0], vec![vec![], vec![2.0 * phi(1)], vec![middle, last]])
}

fn exprk3s4() -> Tableau {
    let (middle, last) = simpson();
    tableau(&[0.5, 0.5, 1.0], vec![vec![], vec![0.5 * half(2)], vec![2.0 * phi(2)], vec![zero(), middle, last]])
}

fn etdrk4() -> Tableau {
    let (middle, last) = simpson();
    let b = vec![0.5 * middle.clone(), 0.5 * middle, last];
    tableau(&[0.5, 0.5, 1.0], vec![vec![], vec![0.5 * half(1)], vec![zero(), half(1)], b])
}

fn krogstad4() -> Tableau {
    let (middle, last) = simpson();
    let b = vec![0.5 * middle.clone(), 0.5 * middle, last];
    tableau(&[0.5, 0.5, 1.0], vec![vec![], vec![half(2)], vec![zero(), 2.0 * phi(2)], b])
}

fn strehmel_weiner4() -> Tableau {
    let (middle, last) = simpson();
    tableau(
        &[0.5, 0.5, 1.0],
        vec![vec![], vec![0.5 * half(2)], vec![-2.0 * phi(2), 4.0 * phi(2)], vec![zero(), middle, last]],
    )
}

fn hochbruck_ostermann4() -> Tableau {
    let (middle, last) = simpson();
    let a52 = 0.5 * half(2) - 0.5 * half(3) + 0.25 * phi(2) - phi(3);
    let fifth = vec![a52.clone(), a52.clone(), 0.25 * half(2) - a52];
    tableau(
        &[0.5, 0.5, 1.0, 0.5],
        vec![vec![], vec![half(2)], vec![phi(2), phi(2)], fifth, vec![zero(), zero(), last, middle]],
    )
}

fn etd35() -> Tableau {
    let of =
        |scale: f64, factors: [f64; 3]| (1..).zip(factors).map(|(k, factor)| scale * factor * phi(k)).sum::<Weight>();
    let b5 = of(1.0 / 1350.0, [-313.0, 1766.0, -540.0]);
    let rows = vec![
        vec![],
        vec![0.25 * Weight::phi(2, 0.25)],
        vec![zero(), half(2)],
        vec![-0.375 * Weight::phi(1, 0.75), 0.375 * Weight::phi(1, 0.75), 1.125 * Weight::phi(2, 0.75)],
        vec![
            8.0 / 7.0 * phi(1),
            of(1.0 / 28.0, [111.0, -174.0, 0.0]),
            -12.0 / 7.0 * phi(1),
            of(1.0 / 84.0, [-47.0, 286.0, 0.0]),
        ],
        vec![
            zero(),
            of(1.0 / 1350.0, [1097.0, -934.0, -900.0]),
            of(2.0 / 225.0, [-49.0, 398.0, -810.0]),
            b5.clone(),
            of(1.0 / 2700.0, [509.0, -4258.0, 10980.0]),
        ],
    ];
    let estimate = [-1.0, 0.0, 4.0, -6.0, 4.0, -1.0].map(|factor| factor * b5.clone());
    tableau(&[0.25, 0.25, 0.5, 0.75, 1.0], rows).with_estimate(estimate.into(), 4)
}

fn exprk5s8() -> Tableau {
    let (fifth, two_thirds) = (|k| Weight::phi(k, 0.2), |k| Weight::phi(k, 2.0 / 3.0));
    let a64 = || 8.0 / 25.0 * fifth(2) - 32.0 / 125.0 * fifth(3);
    let q = || {
        5.0 / 32.0 * a64() - 1.0 / 28.0 * fifth(2) + 36.0 / 175.0 * two_thirds(2) - 48.0 / 25.0 * two_thirds(3)
            + 6.0 / 175.0 * fifth(4)
            + 192.0 / 35.0 * two_thirds(4)
            + 6.0 * phi(4)
    };
    let from = |first: usize, weights: Vec<Weight>| [vec![zero(); first - 2], weights].concat();
    let seventh = vec![
        -125.0 / 162.0 * a64(),
        125.0 / 1944.0 * a64() - 16.0 / 27.0 * two_thirds(2) + 320.0 / 81.0 * two_thirds(3),
        3125.0 / 3888.0 * a64() + 100.0 / 27.0 * two_thirds(2) - 800.0 / 81.0 * two_thirds(3),
    ];
    let eighth = vec![
        -16.0 / 3.0 * phi(2) + 208.0 / 3.0 * phi(3) - 40.0 * q(),
        250.0 / 21.0 * phi(2) - 250.0 / 3.0 * phi(3) + 250.0 / 7.0 * q(),
        27.0 / 14.0 * phi(2) - 27.0 * phi(3) + 135.0 / 7.0 * q(),
    ];
    let b = vec![
        125.0 / 14.0 * phi(2) - 625.0 / 14.0 * phi(3) + 1125.0 / 14.0 * phi(4),
        -27.0 / 14.0 * phi(2) + 162.0 / 7.0 * phi(3) - 405.0 / 7.0 * phi(4),
        0.5 * phi(2) - 6.5 * phi(3) + 22.5 * phi(4),
    ];
    let rows = vec![
        vec![],
        vec![0.5 * half(2)],
        from(3, vec![0.125 * Weight::phi(2, 0.25)]),
        from(3, vec![2.0 * half(3) - 0.5 * half(2), 2.0 * half(2) - 4.0 * half(3)]),
        from(4, vec![a64(), 16.0 / 125.0 * fifth(3) - 2.0 / 25.0 * fifth(2)]),
        from(4, seventh),
        from(5, eighth),
        from(6, b),
    ];
    Tableau::by_row_sums(&[0.5, 0.5, 0.25, 0.5, 0.2, 2.0 / 3.0, 1.0], rows, true)
}
