//! The warning of a coarse grid, for fields that are nearly zero for a part of the run.

use crate::support::Folder;

const HEATED: &str = r#"
    equations = "u_t = u_xx"
    boundary = ["u_x(x=0) = -sqrt(max(t - 0.25, 0))", "u_x(x=1) = 0"]
    domain.x = { basis = "chebyshev", interval = [0, 1], points = 40 }
    initial.u = 0
    time.end = 1
    output.times = []
"#;

#[track_caller]
fn assert_is_quiet(settings: &[&str]) {
    let run = Folder::with(HEATED).solve(settings).succeeds();
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
}

#[test]
fn a_field_may_leave_zero() {
    assert_is_quiet(&[]);
}

#[test]
fn a_uniform_field_may_reach_zero() {
    let equations = "equations=['u_t = u_xx - u/(1e-8 + u) + 2*(t > 2)']";
    assert_is_quiet(&[equations, "boundary=['dn(u) = 0']", "initial.u=1", "time.end=4", "domain.x.points=8"]);
}

#[test]
fn a_beam_may_be_at_rest() {
    let free = "boundary=['dn(u, 2) = 0', 'dn(u, 3) = 0']";
    assert_is_quiet(&["equations=['u_tt = -u_xxxx']", free, "initial.u=1", "initial.u_t=0", "domain.x.points=96"]);
}

#[test]
fn a_coarse_rise_is_warned_of() {
    let folder = Folder::with(HEATED);
    folder.solve(&["time.end=0.25001"]).ends_with(0, &["too coarse"]);

    // The layer at the wall is too thin at first, and is resolved at the end.
    let burst = "boundary=['u(x=0) = exp(-(1e4*t - 5)^2)', 'u(x=1) = 0']";
    folder.solve(&[burst, "domain.x.points=16", "time.end=0.05", "solver.step=1e-5"]).ends_with(0, &["too coarse"]);
}
