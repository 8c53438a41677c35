//! Every scheme of the registry: its order, and its errors on two published tests.

use crate::exact::Exact;
use crate::support::Folder;

/// A scheme as the command `schemes` lists it.
struct Listed {
    name: String,
    order: f64,
    stiff_order: Option<f64>,
}

/// The schemes that serve any equation. The others are tested on those that they fit.
fn registry() -> Vec<Listed> {
    let listing = Folder::with("").run(&["schemes", "--json"]).succeeds().json();
    let entry = |scheme: &serde_json::Value| Listed {
        name: scheme["name"].as_str().unwrap().to_owned(),
        order: scheme["order"].as_f64().unwrap(),
        stiff_order: scheme["stiff_order"].as_f64(),
    };
    let is_general = |scheme: &Listed| !(scheme.name.starts_with("sav") || scheme.name.starts_with("lri"));
    listing["schemes"].as_array().unwrap().iter().map(entry).filter(is_general).collect()
}

fn is_multistep(name: &str) -> bool {
    name.starts_with("adams") || name.starts_with("pec")
}

/// A step at which the error on the [`forced`] problems is asymptotic, and well above rounding.
fn step_above_rounding(name: &str, order: f64) -> f64 {
    match name {
        // Its substeps add up more rounding errors.
        "merk5" => 0.04,
        _ if order > 5.0 && !is_multistep(name) => 0.1,
        _ => 0.02,
    }
}

/// Forced problems with a real, an imaginary and a dense L, as far as the `scheme` takes those.
fn forced(scheme: &str) -> impl Iterator<Item = Exact> {
    let needs_real_operator = ["pifrk", "efrk", "tifrk"].iter().any(|family| scheme.starts_with(family));
    let scalar = |rate: &str| {
        let equation = format!("u' = {rate}*(u - w) + (u^2 - w^2)/2 + w_t");
        Exact::new(&equation, "u - w").set("definitions.w=sin(3*t + 1); initial.u=w")
    };
    let dense = Exact::new(
        "u' = 2*(v - z) - (u - w) + u*v - w*z + w_t; v' = 3*(w - u) + (u^2 - w^2)*cos(t) + z_t",
        "u - w + i*(v - z)",
    );
    [
        scalar("-2"),
        scalar("2*i"),
        dense.set("definitions.w=sin(3*t + 1); definitions.z=cos(2*t); initial={u='w', v='z'}"),
    ]
    .into_iter()
    .take(if needs_real_operator { 1 } else { 3 })
}

#[test]
fn each_scheme_has_its_order_with_an_uneven_last_step() {
    let (schemes, mut faults) = (registry(), Vec::new());
    assert!(schemes.len() >= 49);
    for Listed { name, order, .. } in schemes {
        for problem in forced(&name) {
            let problem = problem.set(&format!("solver.scheme={name}; time.end=1.013"));
            let h = step_above_rounding(&name, order);
            let error = |h: f64| problem.clone().set(&format!("solver.step={h}")).solve().final_error;
            // Over two halvings, where an error may change its sign.
            let observed = (error(h) / error(h / 4.0).max(1e-16)).log2() / 2.0;
            let between = problem.clone().set(&format!("solver.step={h}")).solve().error;
            if (observed < order - 0.35 && error(h / 4.0) > 2e-14) || between > 10.0 * (3.0 * h).powf(order) {
                faults.push(format!("{name}: order {observed}, and {between:e} between the steps"));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

/// The largest error at the given fractions of all steps of size `h`.
fn error_within_steps(problem: &Exact, h: f64, fractions: &[f64]) -> f64 {
    let steps = (1.0 / h).round() as u32;
    let times_in = |step: u32| fractions.iter().map(move |fraction| (f64::from(step) + fraction) * h);
    let times: Vec<f64> = (0..steps).flat_map(times_in).collect();
    problem.clone().set(&format!("solver.step={h}; output.times={times:?}")).solve().error
}

#[test]
fn the_state_between_steps_has_the_order_of_the_scheme() {
    let mut faults = Vec::new();
    for Listed { name, order, .. } in registry() {
        for problem in forced(&name) {
            let problem = problem.set(&format!("solver.scheme={name}"));
            let h = step_above_rounding(&name, order);
            let between = error_within_steps(&problem, h, &[0.3, 0.7]);
            let observed = (between / error_within_steps(&problem, h / 2.0, &[0.3, 0.7])).log2();
            let excess = between / error_within_steps(&problem, h, &[1.0]);
            // The steps of etd35 are nearly of fifth order here, but its dense output is of fourth order.
            let allowed_excess = if name == "etd35" { 30.0 } else { 4.0 };
            if !(observed > order - 0.35 && excess < allowed_excess) {
                faults.push(format!("{name}: order {observed}, and {excess} times the error at the steps"));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

/// A parabolic problem whose nonlocal N does not vanish at the walls. That brings out the order reduction of schemes
/// which miss a stiff order condition (after Hochbruck and Ostermann 2005a). The solution grows as e^(growth · t).
fn order_reducing(scheme: &str, growth: f64) -> Exact {
    let equation = "u_t = u_xx + integral(u + u^2) - integral(w + w^2) + w_t - w_xx";
    Exact::following(equation, &format!("x*(1 - x)*exp(1 + {growth}*(t - 1))"))
        .chebyshev("x", "0, 1", 32)
        .boundary("u(x=0) = 0; u(x=1) = 0")
        .set(&format!("solver.scheme={scheme}; output.times=[]"))
}

#[test]
fn each_scheme_keeps_its_stiff_order_on_a_parabolic_problem() {
    let mut faults = Vec::new();
    for Listed { name, stiff_order, .. } in registry() {
        let Some(stiff_order) = stiff_order else { continue };
        // At 64 steps, a scheme of order six has reached rounding.
        let h = if stiff_order == 6.0 { 1.0 / 16.0 } else { 1.0 / 32.0 };
        let observed = order_reducing(&name, 4.0).order(h);
        if observed.round() < stiff_order || observed.is_nan() {
            faults.push(format!("{name}: order {observed}, but {stiff_order} is listed"));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_scheme_that_lists_a_lower_stiff_order_does_lose_order() {
    let mut reduced = 0;
    for Listed { name, order, stiff_order } in registry() {
        let Some(stiff_order) = stiff_order else { continue };
        if stiff_order < order {
            // Fractional orders occur, such as 3.5 for krogstad4, and the listed one is rounded down.
            let observed = order_reducing(&name, 1.0).order(1.0 / 16.0);
            assert!(observed < stiff_order + 0.75, "{name}: order {observed}, but only {stiff_order} is listed");
            reduced += 1;
        }
    }
    assert!(reduced >= 15);
}

#[test]
fn each_one_step_scheme_takes_a_tolerance() {
    for Listed { name, order, .. } in registry() {
        for problem in forced(&name) {
            let problem = problem.set(&format!("solver.scheme={name}; solver.tolerance=1e-6"));
            if is_multistep(&name) {
                problem.fails(spectral_solve::ErrorKind::Input, &["fixed steps"]);
            } else {
                // The tolerance bounds each step, and a scheme of first order takes a thousand.
                problem.is_within(if order > 1.0 { 1e-4 } else { 3e-3 });
            }
        }
    }
}

/// Errors in 80-bit arithmetic: at 32 steps on a non-stiff pair, and at 16 on a parabolic problem.
#[rustfmt::skip]
const ERRORS: [(&str, f64, f64); 31] = [
    ("etd1", 1.69e-2, 2.15e-2), ("etdrk2", 8.15e-5, 5.75e-4), ("etdrk3", 1.00e-5, 2.15e-6), ("exprk3s4", 1.49e-6, 1.93e-6),
    ("etdrk4", 2.31e-8, 5.25e-7), ("krogstad4", 2.86e-8, 6.22e-7), ("strehmel-weiner4", 3.91e-8, 6.51e-7),
    ("hochbruck-ostermann4", 3.06e-8, 3.56e-7), ("exprk4s6", 2.08e-8, 3.65e-8), ("exprk5s8", 3.09e-10, 2.89e-10),
    ("exprk5s10", 5.02e-10, 3.34e-10), ("exprk6s16", 4.17e-12, 3.01e-12), ("etd35", 1.81e-9, 9.09e-9),
    ("lawson1", 1.09e-2, 1.82e-1), ("lawson2", 2.09e-4, 1.65e-1), ("lawson4", 9.95e-8, 5.33e-2),
    ("lawson-dp54", 7.95e-11, 4.12e-2), ("lawson6", 1.87e-11, 2.00e-2), ("exprb2", 2.27e-4, 4.95e-4),
    ("exprb32", 1.69e-6, 2.43e-6), ("exprb42", 1.09e-7, 2.02e-7), ("exprb43", 4.36e-8, 1.88e-8), ("exprb53", 2.00e-9, 3.48e-9),
    ("exprb54", 1.64e-9, 2.93e-10), ("ros4-shampine", 5.31e-7, 2.07e-5), ("ros4-lstable", 1.09e-6, 3.23e-5),
    ("gauss2", 2.03e-8, 4.06e-6), ("radau3", 3.82e-10, 1.59e-8), ("adams4", 5.76e-6, 3.45e-6), ("pec4", 3.26e-6, 1.05e-6),
    ("pecec4", 1.82e-6, 2.42e-7),
];

/// To the three digits given, and the `rounding` of double precision.
fn assert_error(problem: &Exact, name: &str, (steps, rounding): (u32, f64), expected: f64) {
    let error = problem
        .clone()
        .set(&format!("solver.scheme={name}; solver.step=1/{steps}; output.times=[]"))
        .solve()
        .final_error;
    assert!((error - expected).abs() < 0.006 * expected + rounding, "{name}: {error:e}, not {expected:e}");
}

#[test]
fn the_errors_on_a_non_stiff_pair_are_those_in_extended_precision() {
    let equations = "u' = -u + 2*v + u*v + sin(2*t); v' = -3*u - v/2 + u^2*cos(t) - v^2/2";
    let problem = Exact::new(equations, "max(abs(u - 0.072295633218067283), abs(v + 0.97692289813185918))")
        .set("initial={u=1, v=0.5}");
    ERRORS.iter().for_each(|&(name, expected, _)| assert_error(&problem, name, (32, 2e-13), expected));
}

/// u_t = u_xx + 1/(1 + u²) + Φ by central differences, with the solution x (1 - x) e^t.
#[test]
fn the_errors_on_a_parabolic_problem_are_those_in_extended_precision() {
    let (points, shape) = (1..=200, |i: u32| format!("{}/201^2", i * (201 - i)));
    let name = |i: u32| if i.is_multiple_of(201) { "0".into() } else { format!("u{i}") };
    let equation = |i: u32| {
        let w = format!("({}*exp(t))", shape(i));
        format!(
            "u{i}' = 201^2*({} - 2*u{i} + {}) + 1/(1 + u{i}^2) + {w} + 2*exp(t) - 1/(1 + {w}^2)",
            name(i - 1),
            name(i + 1)
        )
    };
    let join =
        |item: &dyn Fn(u32) -> String, separator: &str| points.clone().map(item).collect::<Vec<_>>().join(separator);
    let error = format!("max({})", join(&|i| format!("abs(u{i} - {}*exp(t))", shape(i)), ","));
    let problem = Exact::new(&join(&equation, ";"), &error)
        .set(&format!("initial={{{}}}", join(&|i| format!("u{i}='{}'", shape(i)), ",")));
    // L has the condition number 1.6e4, so its last bit is worth 2e-12 here.
    ERRORS.iter().for_each(|&(name, _, expected)| assert_error(&problem, name, (16, 2e-12), expected));
}
