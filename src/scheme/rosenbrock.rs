//! Schemes that linearise the whole right side F at the start of each step.
//!
//! The exponential Rosenbrock schemes (Hochbruck, Ostermann and Schweitzer 2009) are tableaux in difference form, with
//! z = h ∂F/∂u. As in `explicit.rs`, nodes and rows start at stage 2, and each row at its second weight. `b_hat` holds
//! the weights of the embedded solution. The Rosenbrock-Wanner schemes use the notation of [`RosenbrockTableau`].

use super::definition::SchemeMethod::{self, ExponentialRosenbrock, Rosenbrock};
use super::definition::{RosenbrockTableau, Scheme};
use super::lagrange::integrated_lagrange_with_double_zero;
use super::tableau::{Tableau, phi, phi_at, zero};
use crate::phi::Weight;

const EXPRB_SOURCE: &str = "Hochbruck, Ostermann and Schweitzer 2009";

#[rustfmt::skip]
pub(super) const SCHEMES: &[Scheme] = &[
    Scheme { name: "exprb2", order: 2, stiff_order: 2, cost: "1 + J", source: "Pope 1963", method: exprb2 },
    Scheme { name: "exprb32", order: 3, stiff_order: 3, cost: "2 + J", source: EXPRB_SOURCE, method: exprb32 },
    Scheme { name: "exprb42", order: 4, stiff_order: 4, cost: "2 + J", source: "Luan 2017", method: exprb42 },
    Scheme { name: "exprb43", order: 4, stiff_order: 4, cost: "3 + J", source: EXPRB_SOURCE, method: exprb43 },
    Scheme { name: "exprb53", order: 5, stiff_order: 5, cost: "3 + J", source: "Luan and Ostermann 2014", method: exprb53 },
    Scheme { name: "exprb54", order: 5, stiff_order: 5, cost: "4 + J", source: "Luan and Ostermann 2014", method: exprb54 },
    Scheme { name: "exprb64", order: 6, stiff_order: 6, cost: "7 + J", source: "after Luan and Ostermann 2016; nodes derived here", method: exprb64 },
    Scheme { name: "ros2", order: 2, stiff_order: 2, cost: "1 + J", source: "Rosenbrock 1963", method: || Rosenbrock(RosenbrockTableau {
        gamma: 0.5, nodes: &[0.0], alpha: &[&[]], kappa: &[&[]], d: &[0.5], beta: &[2.0], epsilon: &[],
    }) },
    Scheme { name: "ros4", order: 4, stiff_order: 3, cost: "3 + J", source: "Shampine 1982", method: || Rosenbrock(RosenbrockTableau {
        gamma: 0.5,
        nodes: &[0.0, 1.0, 0.6],
        alpha: &[&[], &[2.0], &[48.0 / 25.0, 6.0 / 25.0]],
        kappa: &[&[], &[-8.0], &[372.0 / 25.0, 12.0 / 5.0], &[-112.0 / 125.0, -54.0 / 125.0, -2.0 / 5.0]],
        d: &[0.5, -1.5, 121.0 / 50.0, 29.0 / 250.0],
        beta: &[19.0 / 9.0, 0.5, 25.0 / 108.0, 125.0 / 108.0],
        epsilon: &[17.0 / 54.0, 7.0 / 36.0, 0.0, 125.0 / 108.0],
    }) },
    Scheme { name: "ros4-lstable", order: 4, stiff_order: 3, cost: "3 + J", source: "Hairer and Wanner 1996", method: || Rosenbrock(RosenbrockTableau {
        gamma: 0.57282,
        nodes: &[0.0, 1.14564, 0.65521686381559],
        alpha: &[&[], &[2.0], &[1.867943637803922, 0.2344449711399156]],
        kappa: &[&[], &[-7.13761503641231], &[2.580708087951457, 0.6515950076447975], &[-2.137148994382534, -0.3214669691237626, -0.6949742501781779]],
        d: &[0.57282, -1.769193891319233, 0.7592633437920482, -0.104902108710045],
        beta: &[2.255570073418735, 0.2870493262186792, 0.435317943184018, 1.093502252409163],
        epsilon: &[-0.2815431932141155, -0.0727619912493892, -0.1082196201495311, -1.093502252409163],
    }) },
    Scheme { name: "rodas4", order: 4, stiff_order: 3, cost: "6 + J", source: "Hairer and Wanner 1996", method: || Rosenbrock(RosenbrockTableau {
        gamma: 0.25,
        nodes: &[0.0, 0.386, 0.21, 0.63, 1.0, 1.0],
        alpha: const { &[
            &[], &[1.544], &[0.9466785280815826, 0.2557011698983284], &[3.314825187068521, 2.896124015972201, 0.9986419139977817],
            RODAS4_BETA.split_at(4).0, RODAS4_BETA.split_at(5).0,
        ] },
        kappa: &[
            &[], &[-5.6688], &[-2.430093356833875, -0.2063599157091915], &[-0.1073529058151375, -9.594562251023355, -20.47028614809616],
            &[7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
            &[8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
        ],
        d: &[0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0],
        beta: RODAS4_BETA,
        epsilon: &[0.0, 0.0, 0.0, 0.0, 0.0, 1.0],
    }) },
];

/// The weights β of rodas4. The last two rows of α begin with them, so those stages are solutions of lower order, and
/// the estimate holds however stiff the problem is.
const RODAS4_BETA: &[f64] = &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0, 1.0];

/// The exponential Rosenbrock-Euler method.
fn exprb2() -> SchemeMethod {
    ExponentialRosenbrock(Tableau::in_difference_form(&[], vec![vec![]]))
}

/// The embedded solution is that of `exprb2`.
fn exprb32() -> SchemeMethod {
    let b = vec![2.0 * phi(3)];
    let b_hat = vec![zero()];
    let tableau = Tableau::in_difference_form(&[1.0], vec![vec![], b]);
    ExponentialRosenbrock(tableau.with_embedded_solution(b_hat, 3))
}

fn exprb42() -> SchemeMethod {
    let b = vec![32.0 / 9.0 * phi(3)];
    ExponentialRosenbrock(Tableau::in_difference_form(&[0.75], vec![vec![], b]))
}

fn exprb43() -> SchemeMethod {
    let row3 = vec![phi(1)];
    let b = vec![16.0 * phi(3) - 48.0 * phi(4), 12.0 * phi(4) - 2.0 * phi(3)];
    let b_hat = vec![16.0 * phi(3), -2.0 * phi(3)];
    let tableau = Tableau::in_difference_form(&[0.5, 1.0], vec![vec![], row3, b]);
    ExponentialRosenbrock(tableau.with_embedded_solution(b_hat, 4))
}

/// The weights b of the nodes 1/2 and 9/10, which both schemes of order five use.
fn fifth_order_weights() -> Vec<Weight> {
    vec![18.0 * phi(3) - 60.0 * phi(4), 500.0 / 27.0 * phi(4) - 250.0 / 81.0 * phi(3)]
}

/// Luan and Ostermann (2014b) call this exprb53s3.
fn exprb53() -> SchemeMethod {
    let row3 = vec![27.0 / 25.0 * phi_at(3, 0.5) + 729.0 / 125.0 * phi_at(3, 0.9)];
    let b = fifth_order_weights();
    let b_hat = vec![2.0 * phi(3), 150.0 / 81.0 * phi(3)];
    let tableau = Tableau::in_difference_form(&[0.5, 0.9], vec![vec![], row3, b]);
    ExponentialRosenbrock(tableau.with_embedded_solution(b_hat, 4))
}

/// Luan and Ostermann (2014b) call this exprb54s4.
fn exprb54() -> SchemeMethod {
    let row3 = vec![4.0 * phi_at(3, 0.5)];
    let row4 = vec![zero(), 729.0 / 125.0 * phi_at(3, 0.9)];
    let b = [vec![zero()], fifth_order_weights()].concat();
    let b_hat = vec![64.0 * phi(3) - 60.0 * phi(4), -8.0 * phi(3) - 285.0 / 8.0 * phi(4), 125.0 / 8.0 * phi(4)];
    let tableau = Tableau::in_difference_form(&[0.25, 0.5, 0.9], vec![vec![], row3, row4, b]);
    ExponentialRosenbrock(tableau.with_embedded_solution(b_hat, 5))
}

/// The stages form two groups. Those of the second interpolate the defects of the first, and the result interpolates
/// theirs. The last stage is the embedded solution. Evenly spread nodes keep the weights small.
fn exprb64() -> SchemeMethod {
    const FIRST_GROUP: [f64; 2] = [0.5, 1.0];
    const SECOND_GROUP: [f64; 4] = [0.25, 0.5, 0.75, 1.0];
    let from_first_group = |node: f64| integrated_lagrange_with_double_zero(&FIRST_GROUP, node);
    let mut rows = vec![vec![], vec![zero()]];
    for (earlier_in_group, node) in SECOND_GROUP.into_iter().enumerate() {
        rows.push([from_first_group(node), vec![zero(); earlier_in_group]].concat());
    }
    rows.push([vec![zero(); FIRST_GROUP.len()], integrated_lagrange_with_double_zero(&SECOND_GROUP, 1.0)].concat());
    let tableau = Tableau::in_difference_form(&[&FIRST_GROUP[..], &SECOND_GROUP].concat(), rows);
    ExponentialRosenbrock(tableau.with_embedded_solution(from_first_group(1.0), 5))
}
