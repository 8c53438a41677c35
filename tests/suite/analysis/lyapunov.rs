use std::f64::consts::PI;

use serde_json::Value;

use super::{ask, assert_close, chebyshev, fourier, numbers, problem};

fn lyapunov(lines: &str, options: &str) -> Value {
    ask(&problem(lines), &format!("lyapunov {options}")).succeeds().json()
}

#[test]
fn a_limit_cycle_with_every_family_of_schemes() {
    let lines = "equations = 'z_t = (1 + 2*i)*z - abs(z)^2*z';initial.z = 0.5;time.end = 40";
    for (scheme, stepping) in [
        ("krogstad4", "step=0.01"),
        ("rk4", "step=0.01"),
        ("pec4", "step=0.01"),
        ("ros4", "tolerance=1e-8"),
        ("exprb43", "step=0.02"),
    ] {
        let found = lyapunov(lines, &format!("--transient 20 --set solver.scheme={scheme} --set solver.{stepping}"));
        assert_close(&numbers(&found["exponents"]), &[0.0, -2.0], 1e-5);
        assert_close(&numbers(&found["kaplan_yorke_dimension"]), &[1.0], 1e-12);
    }
}

#[test]
fn strongly_negative_exponents_stay_right() {
    let linear = "equations = ['x_t = y - x', 'y_t = -1000*y'];initial = { x = 1, y = 1 };time.end = 50";
    for options in ["--count 2", "--set solver.step=0.5"] {
        assert_close(&numbers(&lyapunov(linear, options)["exponents"]), &[-1.0, -1000.0], 1e-6);
    }
    let nonlinear = "equations = ['x_t = 1 - x^2', 'y_t = -100*x*y'];initial = { x = 0.5, y = 1 };time.end = 12";
    assert_close(&numbers(&lyapunov(nonlinear, "--transient 8")["exponents"]), &[-2.0, -100.0], 1e-3);
}

#[test]
fn the_units_of_the_fields_do_not_matter() {
    let resonator = "equations = 'q_tt + 1e8*q_t + 1e18*q = 0';initial = { q = 1e-9, q_t = 0 };time.end = 1e-6";
    assert_close(&numbers(&lyapunov(resonator, "--count 2")["exponents"]), &[-5e7; 2], 5e5);
    // The focus at (1/2, 1/2) has the real part -1/4.
    let invasion =
        "equations = ['a_t = a*(1 - a - b)', 'b_t = b*(2*a - 1)'];initial = { a = 1, b = 1e-24 };time.end = 400";
    assert_close(&numbers(&lyapunov(invasion, "--transient 100")["exponents"]), &[-0.25; 2], 0.01);
}

#[test]
fn the_sum_is_the_divergence_and_the_dimension_needs_enough_exponents() {
    let lines = "equations = ['x_t = 10*(y - x)', 'y_t = x*(28 - z) - y', 'z_t = x*y - 8/3*z'];\
                 initial = { x = 1, y = 1, z = 20 };time.end = 200;solver.step = 0.005";
    let found = lyapunov(lines, "--count 3");
    let (exponents, errors) = (numbers(&found["exponents"]), numbers(&found["errors"]));
    assert_close(&[exponents.iter().sum()], &[-41.0 / 3.0], 1e-3);
    assert!((exponents[0] - 0.9056).abs() < 4.0 * errors[0] && errors[0] < 0.15, "{found}");
    assert_close(&numbers(&found["kaplan_yorke_dimension"]), &[2.06], 0.02);
    assert!(lyapunov(lines, "--count 2")["kaplan_yorke_dimension"].is_null());
}

#[test]
fn pdes_have_no_spurious_exponents() {
    let periodic = fourier("x", 8) + "equations = 'u_t = dx((1 + u^2)*u_x)';initial.u = 1;time.end = 10";
    let found = ask(&problem(&periodic), "lyapunov --count 9 --transient 6").ends_with(0, &["only 7"]).json();
    assert_close(&numbers(&found["exponents"]), &[0.0, -2.0, -2.0, -8.0, -8.0, -18.0, -18.0], 1e-3);
    let plane = fourier("x", 6) + &fourier("y", 6) + "equations = 'u_t = lap(u) + u - u^3';initial.u = 1;time.end = 20";
    assert_close(
        &numbers(&lyapunov(&plane, "--count 6 --transient 12")["exponents"]),
        &[-2.0, -3.0, -3.0, -3.0, -3.0, -4.0],
        1e-4,
    );
    let walls =
        "equations = 'u_t = u_xx - u^3';boundary = ['u(x=0) = 0', 'u(x=1) = 0'];initial.u = 'sin(pi*x)';time.end = 10";
    let exact = [1.0, 4.0, 9.0].map(|square| -square * PI * PI);
    assert_close(&numbers(&lyapunov(&(chebyshev(24) + walls), "--count 3")["exponents"]), &exact, 1e-6);
}

#[test]
fn forcing_averages_out() {
    let found = lyapunov("equations = 'x_t = (cos(t) - 0.5)*x';initial.x = 1;time.end = '20*pi'", "--transient 0");
    assert_close(&numbers(&found["exponents"]), &[-0.5], 1e-5);
}

#[test]
fn the_nodes_of_a_delay_are_chosen() {
    let found = lyapunov("equations = 'x_t = -0.5*x + 2*sin(x(t - 1))';history.x = 0;time.end = 200", "--count 3");
    assert_close(&numbers(&found["exponents"]), &[0.598_867_278, -0.843_957_683, -0.843_957_683], 0.01);
    assert!(found["delay_nodes"].as_u64().unwrap() >= 18);
}

#[test]
fn exponents_that_an_idle_past_could_make_get_a_warning() {
    let problem = "equations = 'q_t = 2 - q(t - q/2)';history.q = 1.8;time.end = 100;solver = { max_delay = 3, delay_nodes = 18 }";
    assert_eq!(lyapunov(problem, "--count 2")["warnings"], serde_json::json!([]));
    assert!(lyapunov(problem, "--count 3")["warnings"][0].as_str().unwrap().contains("exponent 3"));
}

#[test]
fn bad_requests_are_refused() {
    let folder = problem("equations = 'x_t = x^2';initial.x = 1;time.end = 2");
    ask(&folder, "lyapunov --transient 2").ends_with(2, &["--transient"]);
    ask(&folder, "lyapunov --count 0").ends_with(2, &["--count"]);
    ask(&folder, "lyapunov --plot a.txt").ends_with(2, &["a.txt"]);
    ask(&folder, "lyapunov").ends_with(3, &[]);
}
