//! Advection that enters at neither wall, or at both.

use crate::support::Folder;

const SPREADING: &str = r#"
    equations = "u_t = -x*u_x"
    domain.x = { basis = "chebyshev", interval = [0, 1], points = 32 }
    initial.u = "cos(3*x)"
    time.end = 1
    output.times = []
"#;

#[track_caller]
fn assert_ends_on(settings: &[&str], exact: impl Fn(f64) -> f64) {
    let folder = Folder::with(SPREADING);
    folder.solve(settings).succeeds();
    let x = folder.dataset("x");
    for (&x, u) in x.iter().zip(&folder.dataset("u")[x.len()..]) {
        assert!((u - exact(x)).abs() < 1e-5, "{u} at {x}");
    }
}

#[test]
fn a_flow_that_enters_nowhere_takes_no_condition() {
    let e = 1f64.exp();
    assert_ends_on(&[], |x| (3.0 * x / e).cos());
    assert_ends_on(&["equations=['u_t = -x*(1 - x)*u_x']"], |x| (3.0 * x / (x + (1.0 - x) * e)).cos());
    assert_ends_on(&["equations=['u_t = x*u_x']", "time.end=-1"], |x| (3.0 * x / e).cos());
}

#[test]
fn a_flow_that_enters_at_both_walls_takes_two() {
    let e = 1f64.exp();
    let gathering = ["equations=['u_t = dx(x*u)']", "domain.x.interval=[-1, 1]"];
    let values = ["boundary=['u = exp(t)*cos(3*exp(t))']"];
    assert_ends_on(&[&gathering[..], &values].concat(), |x| e * (3.0 * x * e).cos());
    Folder::with(SPREADING).solve(&gathering).ends_with(2, &["enters at both ends"]);
}

#[test]
fn other_counts_are_refused() {
    let folder = Folder::with(SPREADING);
    folder.solve(&["boundary=['u = 1']"]).ends_with(2, &["enters at neither end"]);
    for setting in ["equations=['u_t = -sqrt(x)*u_x']", "equations=['u_t = -x*u*u_x']", "time.end=-1"] {
        folder.solve(&[setting]).ends_with(2, &["needs 1 boundary condition"]);
    }
}
