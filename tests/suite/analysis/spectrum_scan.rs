//! `spectrum --no-newton` and `spectrum --vary`.

use std::f64::consts::PI;

use serde_json::Value;

use super::{ask, assert_close, chebyshev, fourier, numbers, problem};

/// The value of the parameter `name` at each crossing.
fn crossings(found: &Value, name: &str) -> Vec<f64> {
    found["crossings"].as_array().unwrap().iter().flat_map(|crossing| numbers(&crossing["parameters"][name])).collect()
}

#[test]
fn without_newton_the_initial_data_are_the_base_state() {
    let folder = problem("equations = \"u' = u - u^3\";initial.u = 2;time.end = 1");
    let found = ask(&folder, "spectrum --no-newton").succeeds().json();
    assert_close(&numbers(&found["eigenvalues"]), &[-11.0, 0.0], 1e-12);
    assert_eq!(found["steady_state"]["u"], 2.0);

    // About u = x, the condition becomes v_x = -k v with k = 2, so λ = -μ² with tan μ = -μ/2.
    let walls = "boundary = ['u(x=0) = 0', 'u_x(x=1) = 2 - u(x=1)^2'];";
    let folder = problem(&format!("equations = 'u_t = u_xx + 1';{walls}{}initial.u = 'x';time.end = 1", chebyshev(24)));
    let mut mu: f64 = 2.0;
    for _ in 0..100 {
        mu = PI - (mu / 2.0).atan();
    }
    let found = ask(&folder, "spectrum --no-newton --count 1").succeeds().json();
    assert_close(&numbers(&found["eigenvalues"]), &[-mu * mu, 0.0], 1e-9);
}

#[test]
fn the_hopf_curve_of_the_brusselator_is_located() {
    let equations = "equations = [\"u' = a - (b + 1)*u + u^2*v\", \"v' = b*u - u^2*v\"];";
    let folder =
        problem(&format!("{equations}parameters = {{ a = 1, b = 1 }};initial = {{ u = 'a', v = 'b/a' }};time.end = 1"));
    // One of the values of b is itself a crossing.
    let found = ask(&folder, "spectrum --vary a=1,1.5 --vary b=4:1:4 --count 1").succeeds().json();
    assert_close(&crossings(&found, "b"), &[2.0, 3.25], 1e-9);
    assert_close(&numbers(&found["crossings"][1]["frequency"]), &[1.5], 1e-9);
    assert_eq!(found["crossings"][1]["unstable"], "above");
    assert_close(&numbers(&found["growth_rates"])[1..4], &[0.5, 0.0, -0.5], 1e-12);
    assert_eq!(numbers(&found["eigenvalues"]).len(), 16);
}

#[test]
fn a_conserved_mean_does_not_hide_a_crossing() {
    let equation = "equations = 'u_t = -u_xx - nu*u_xxxx - u*u_x';parameters.nu = 1;initial.u = 0;time.end = 1;";
    let found = ask(&problem(&(fourier("x", 16) + equation)), "spectrum --vary nu=0.7,1.6").succeeds().json();
    assert_close(&crossings(&found, "nu"), &[1.0], 1e-9);
    assert_eq!(found["crossings"][0]["unstable"], "below");
}

#[test]
fn a_delay_has_its_crossing() {
    let folder = problem("equations = \"u' = -u(t - tau)\";parameters.tau = 1;history.u = 0;time.end = 1");
    assert_close(&crossings(&ask(&folder, "spectrum --vary tau=1,2").succeeds().json(), "tau"), &[PI / 2.0], 1e-9);
}

#[test]
fn failed_points_and_jumps_are_no_crossings() {
    let folder = problem("equations = \"u' = r - u^2\";parameters = { r = 1, s = 1 };initial.u = 's';time.end = 1");
    let found = ask(&folder, "spectrum --vary r=-1,4").ends_with(0, &["at r = -1"]).json();
    assert_eq!(found["stability"], serde_json::json!(["failed", "stable"]));
    let found = ask(&folder, "spectrum --vary s=-1,2").ends_with(0, &["no crossing was located"]).json();
    assert!(crossings(&found, "s").is_empty());
    ask(&folder, "spectrum --vary r=-1,-2").ends_with(3, &["no steady state"]);
}
