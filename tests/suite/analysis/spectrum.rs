use std::f64::consts::{E, PI};

use num_complex::Complex64;
use serde_json::Value;

use super::{ask, assert_close, chebyshev, fourier, numbers, problem};

fn spectrum(lines: &str, count: usize) -> Value {
    ask(&problem(&format!("time.end = 10;{lines}")), &format!("spectrum --count {count}")).succeeds().json()
}

#[track_caller]
fn assert_roots(found: &Value, wanted: &[[f64; 2]]) {
    assert_close(&numbers(&found["eigenvalues"]), wanted.as_flattened(), 1e-8);
}

/// The root of λ = a + b e^(-λτ) on one branch of the logarithm, by Newton's method.
fn root(a: f64, b: f64, delay: f64, branch: f64) -> [f64; 2] {
    let mut z = Complex64::new(0.0, (2.0 * branch + 0.5 * f64::from(b < 0.0)) * PI / delay);
    for _ in 0..50 {
        let phase = Complex64::new(b.abs().ln(), (2.0 * branch + f64::from(b < 0.0)) * PI);
        z -= ((z - a).ln() + z * delay - phase) / ((z - a).inv() + delay);
    }
    [z.re, z.im]
}

#[test]
fn a_conserved_mean_is_kept_and_no_mode_is_spurious() {
    let found = spectrum(
        &(fourier("x", 32) + "equations = 'u_t = -u*u_x + dx((1 + u^2)*u_x)';initial.u = '0.5 + 0.3*sin(x)'"),
        4,
    );
    assert_roots(&found, &[[0.0, 0.0], [-1.25, 0.5], [-1.25, -0.5], [-5.0, 1.0]]);
    assert_close(&numbers(&found["steady_state"]["u"]), &[0.5; 32], 1e-10);
    assert_eq!(found["stability"], "marginal");
}

#[test]
fn a_complex_field_may_rest_at_zero() {
    let found = spectrum(&(fourier("x", 8) + "equations = 'p_t = p + (1 + 2*i)*p_xx - abs(p)^2*p';initial.p = 0"), 3);
    assert_roots(&found, &[[1.0, 0.0], [1.0, 0.0], [0.0, 2.0]]);
}

#[test]
fn modes_in_two_dimensions_count_once_each() {
    let lines = fourier("x", 8) + &fourier("y", 5) + "equations = 'u_t = lap(u) + u/2 - u^3';initial.u = '0.01*cos(x)'";
    let found = spectrum(&lines, 10);
    assert_roots(&found, &[0.5, -0.5, -0.5, -0.5, -0.5, -1.5, -1.5, -1.5, -1.5, -3.5].map(|real| [real, 0.0]));
    assert_eq!(found["unknowns"], 35);
}

#[test]
fn a_pattern_that_can_shift_has_a_zero_eigenvalue() {
    let found =
        spectrum(&(fourier("x", 64) + "equations = 'u_t = u_xx/5 + u - u^3';initial.u = '0.9*sin(x + 0.3)'"), 2);
    assert_close(&numbers(&found["eigenvalues"][1]), &[0.0, 0.0], 1e-9);
    assert!(numbers(&found["steady_state"]["u"]).iter().any(|&value| value > 0.9));
    assert_eq!(found["stability"], "unstable");
}

#[test]
fn slow_modes_survive_a_fourth_order_operator_between_walls() {
    let lines = "equations = 'u_t = lap(u^3 - u - u_xx)';initial.u = '0.2 + 0.05*cos(pi*x)';\
                 boundary = ['u_x(x=0) = 0', 'u_x(x=1) = 0', 'u_xxx(x=0) = 0', 'u_xxx(x=1) = 0']";
    let exact = [0.0, PI, 2.0 * PI].map(|k| [0.88 * k * k - k.powi(4), 0.0]);
    assert_roots(&spectrum(&(chebyshev(129) + lines), 3), &exact);
}

#[test]
fn among_undamped_waves_the_slowest_come_first() {
    let lines =
        "equations = 'u_tt = u_xx';boundary = ['u(x=0) = 0', 'u(x=1) = 1'];initial = { u = 'x + sin(pi*x)', u_t = 0 }";
    assert_roots(&spectrum(&(chebyshev(64) + lines), 4), &[1.0, -1.0, 2.0, -2.0].map(|n| [0.0, n * PI]));
}

#[test]
fn newton_finds_the_nearest_state_from_hard_starts() {
    for (right, start, state, rate) in
        [("1 - u^2", 0.0, 1.0, -2.0), ("sin(u)", 1.5, 0.0, 1.0), ("-atan(u - 3)", 9.0, 3.0, -1.0)]
    {
        let found = spectrum(&format!("equations = 'u_t = {right}';initial.u = {start}"), 1);
        assert_roots(&found, &[[rate, 0.0]]);
        assert_close(&numbers(&found["steady_state"]["u"]), &[state], 1e-12);
    }
    assert_eq!(spectrum("equations = 'u_t = -u^3';initial.u = 1", 1)["stability"], "marginal");
}

#[test]
fn stiff_reactions_keep_their_mass() {
    let lines = "equations = ['a_t = -0.04*a + 1e4*b*c', 'b_t = 0.04*a - 1e4*b*c - 3e7*b^2', 'c_t = 3e7*b^2'];\
                 initial = { a = 1, b = 0, c = 0 }";
    let state = &spectrum(lines, 3)["steady_state"];
    assert_close(&[["a", "b", "c"].iter().map(|name| numbers(&state[name])[0]).sum()], &[1.0], 1e-8);
}

#[test]
fn roots_of_weak_state_dependent_and_double_kinds() {
    let weak = spectrum("equations = 'x_t = -100*x + 0.01*x(t - 1)';history.x = 1", 2);
    assert_roots(&weak, &[0.0, 1.0].map(|branch| root(-100.0, 0.01, 1.0, branch)));
    let moving = spectrum("equations = 'x_t = 1 - x(t - 1 - x/2)/2';history.x = 1.5;solver.max_delay = 4", 1);
    assert_roots(&moving, &[root(0.0, -0.5, 2.0, 0.0)]);
    let double = spectrum(&format!("equations = 'x_t = -x(t - 1)/{E}';history.x = 1"), 2);
    assert_roots(&double, &[[-1.0, 0.0]; 2]);
}

#[test]
fn a_distributed_delay_at_its_hopf_point() {
    for integral in ["integral(x(t - s), s, 0, 1)", "integral(x(s), s, t - 1, t)"] {
        let found = spectrum(&format!("equations = 'x_t = -pi^2/2*{integral}';history.x = 1"), 2);
        assert_roots(&found, &[[0.0, PI], [0.0, -PI]]);
    }
}

#[test]
fn a_fast_root_further_right_is_not_skipped() {
    let lines = "equations = ['x_tt + 0.1*x_t + 10000*x = 50*x(t - 1)', 'y_t = -y + y(t - 1)/2'];history = { x = 1, x_t = 0, y = 1 }";
    let found = numbers(&spectrum(lines, 3)["eigenvalues"]);
    let z = Complex64::new(found[0], found[1]);
    assert!(z.re > 0.0 && (z * z + 0.1 * z + 1e4 - 50.0 * (-z).exp()).norm() < 1e-6, "{z}");
    assert_close(&found[4..], &root(-1.0, 0.5, 1.0, 0.0), 1e-8);
}

#[test]
fn delays_in_a_pde() {
    let found = spectrum(
        &(fourier("x", 12) + "equations = 'u_t = u_xx/10 + pi/2*u*(1 - u(t - 1))';history.u = '1 + cos(x)/10'"),
        6,
    );
    let [real, imaginary] = root(-0.1, -PI / 2.0, 1.0, 0.0);
    let pair = [[real, imaginary], [real, -imaginary]];
    assert_roots(&found, &[[[0.0, PI / 2.0], [0.0, -PI / 2.0]], pair, pair].concat());
}

#[test]
fn a_shortage_of_roots_is_said() {
    let folder = problem("equations = 'x_t = x*(1 - x(t - 1))';history.x = 0.01;time.end = 1");
    assert_roots(&ask(&folder, "spectrum --count 3").ends_with(0, &["only 1 of the 3"]).json(), &[[1.0, 0.0]]);
}

#[test]
fn what_has_no_spectrum_is_refused() {
    for (right, code, words) in [
        ("1 + u^2", 3, "no steady state"),
        ("exp(-u)", 3, "no steady state"),
        ("1", 3, "no steady state"),
        ("sin(t) - u", 2, "depends on t"),
        ("-u(t/2)", 2, "depends on t"),
        ("-u(t - 1 - sin(t)/2)", 2, "depends on t"),
    ] {
        ask(&problem(&format!("equations = 'u_t = {right}';initial.u = 1;time.end = 1")), "spectrum")
            .ends_with(code, &[words]);
    }
    let large = problem(&(fourier("x", 5000) + "equations = 'u_t = u_xx';initial.u = 0;time.end = 1"));
    ask(&large, "spectrum").ends_with(2, &["4096"]);
}
