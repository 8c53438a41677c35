use serde_json::Value;

use super::{ask, assert_close, fourier, numbers, problem};

fn column(found: &Value, key: &str) -> Vec<f64> {
    found["runs"].as_array().unwrap().iter().filter_map(|run| run[key].as_f64()).collect()
}

const DECAY: &str = "equations = ['u_t = -u^2', 'v_t = -v'];initial = { u = 1, v = 100 };time.end = 1";

#[test]
fn the_reference_gives_the_errors_of_the_exact_solution() {
    let (folder, command) = (problem(DECAY), "converge --schemes etdrk2,rk4 --steps 0.05,1/40");
    let exact = ask(&folder, &format!("{command} --exact u=1/(1+t)")).succeeds().json();
    assert_close(&column(&exact, "order"), &[2.0, 4.0], 0.1);
    assert_close(&column(&exact, "evaluations"), &[40.0, 80.0, 80.0, 160.0], 0.0);
    for options in ["--field u", "--exact 0.5"] {
        let found = ask(&folder, &format!("{command} {options}")).succeeds().json();
        assert_close(&column(&found, "error"), &column(&exact, "error"), 1e-12);
    }
    let absolute = ask(&folder, &format!("{command} --exact u=0.5 --absolute")).succeeds().json();
    let doubled: Vec<f64> = column(&absolute, "error").iter().map(|error| 2.0 * error).collect();
    assert_close(&doubled, &column(&exact, "error"), 1e-16);
}

#[test]
fn a_complex_field_on_a_grid_with_the_default_steps() {
    let folder =
        problem(&(fourier("x", 8) + "equations = 'i*u_t + u_xx = -abs(u)^2*u';initial.u = '2*exp(i*x)';time.end = 1"));
    let found = ask(&folder, "converge --exact u=2*exp(i*(x+3*t))").succeeds().json();
    assert_eq!(found["runs"][0]["scheme"], "krogstad4");
    assert_close(&column(&found, "order")[2..], &[4.0, 4.0], 0.3);
}

#[test]
fn an_unstable_run_is_a_row() {
    let folder = problem("equations = 'u_t = -1000*u + cos(t) - u^3';initial.u = 1;time.end = 1");
    let command = "converge --schemes rk4 --steps 0.1,0.001";
    let found = ask(&folder, command).succeeds().json();
    let [unstable, stable] = [0, 1].map(|index| &found["runs"][index]);
    assert!(unstable["error"].is_null() && unstable["order"].is_null() && unstable["unstable"] == true);
    assert!(numbers(&stable["error"])[0] < 1e-6 && stable["unstable"] == false);
    let words: Vec<&str> = command.split(' ').chain(["problem.toml"]).collect();
    assert!(folder.run(&words).succeeds().stdout.contains("unstable"));
}

#[test]
fn bad_requests_are_refused() {
    let folder = problem(DECAY);
    for (options, words) in [
        ("--schemes rk44", "unknown scheme"),
        ("--steps -1", "positive"),
        ("--steps u", "real number"),
        ("--field w", "neither a field"),
        ("--exact u=v", "no field"),
        ("--exact u=1/(1-t)", "not finite"),
        ("--exact u=1 --field v", "no --exact"),
    ] {
        ask(&folder, &format!("converge {options}")).ends_with(2, &[words]);
    }
}
