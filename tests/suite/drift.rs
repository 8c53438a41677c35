//! Modes that are at rest between walls, in runs so long that any rounding error in their rate would show.

use crate::support::Folder;

const LAYERS: &str = r#"
    equations = "u_t = dx(k*u_x)"
    boundary = ["dn(u) = 0"]
    definitions.k = "if(x < 0.3, 1e4, 1)"
    domain.x = { basis = "chebyshev", interval = [0, 1], points = 24 }
    initial.u = 1
    time.end = 1e9
    output.times = []
"#;

/// Asserts that the run draws no warning, and ends on `exact` to rounding.
#[track_caller]
fn assert_ends_on(settings: &[&str], exact: impl Fn(f64) -> f64) {
    let folder = Folder::with(LAYERS);
    let run = folder.solve(settings).succeeds();
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    let x = folder.dataset("x");
    for (&x, u) in x.iter().zip(&folder.dataset("u")[x.len()..]) {
        assert!((u - exact(x)).abs() < 1e-12 * exact(1.0), "{u} at {x}");
    }
}

#[test]
fn a_constant_stays_between_closed_walls() {
    assert_ends_on(&["initial.u=1 + cos(pi*x)"], |_| 1.0);
    assert_ends_on(&["equations=['u_t = dx(k*u_x) - 500*u_x']"], |_| 1.0);
}

#[test]
fn a_free_rod_keeps_its_speed() {
    let rod = "equations=['u_tt = dx(if(x < 0.3, 2e11, 2e7)*u_x)/if(x < 0.3, 7800, 1100)']";
    assert_ends_on(&[rod, "initial.u=0", "initial.u_t=1", "time.end=3", "domain.x.points=48"], |_| 3.0);
}

#[test]
fn a_straight_line_is_at_rest_at_fourth_order() {
    let free = "boundary=['dn(u, 2) = 0', 'dn(u, 3) = 0']";
    assert_ends_on(&["equations=['u_t = -u_xxxx']", free, "initial.u=1 + x"], |x| 1.0 + x);
    let pinned = "boundary=['u(x=0) = 0', 'dn(u, 2) = 0', 'u_xxx(x=1) = 0']";
    assert_ends_on(
        &["equations=['u_t = -dx(k*u_xx, 2)']", pinned, "initial.u=x", "definitions.k=1 + (x < 0.3)"],
        |x| x,
    );
}

#[test]
fn a_mode_that_rounding_can_move_is_warned_of_in_a_long_run_alone() {
    let folder = Folder::with(LAYERS);
    let neutral = ["equations=['u_t = u_xx + pi^2*u']", "boundary=['u = 0']", "initial.u=sin(pi*x)"];
    folder.solve(&neutral).ends_with(0, &["rounding in L may change a slow mode of `u`"]);
    let run = folder.solve(&[&neutral[..], &["time.end=1e5"]].concat()).succeeds();
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
}
