//! The warnings of a run whose initial data break a boundary condition.

use crate::support::Folder;

const COOLING: &str = r#"
    equations = "u_t = u_xx - u^2"
    boundary = ["u(x=0) = 0", "u(x=1) = 0"]
    domain.x = { basis = "chebyshev", interval = [0, 1], points = 24 }
    initial.u = 1
    time.end = 0.5
"#;

fn coarse_grid_warnings(settings: &[&str]) -> Vec<String> {
    let run = Folder::with(COOLING).solve(settings).ends_with(0, &["break the boundary condition"]);
    run.stderr.lines().filter(|line| line.contains("too coarse")).map(String::from).collect()
}

#[test]
fn a_broken_condition_is_not_called_a_coarse_grid() {
    assert_eq!(coarse_grid_warnings(&[]), [""; 0]);
    assert_eq!(coarse_grid_warnings(&["solver.step=1e-4"]), [""; 0]);
}

#[test]
fn steep_data_are_judged_by_their_formula() {
    let wire = Folder::with(
        r#"
        equations = "u_t = dx(x*u_x)/x"
        boundary = ["u_x(x=1e-4) = -1e4", "u(x=1) = 0"]
        domain.x = { basis = "chebyshev", interval = [1e-4, 1], points = 48 }
        initial.u = "-log(x)"
        time.end = 1
        output.times = []
        "#,
    );
    let run = wire.solve(&[]).succeeds();
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    wire.solve(&["initial.u=-0.9*log(x)"]).ends_with(0, &["break the boundary condition"]);
}

#[test]
fn coarse_data_are_warned_of_beside_it() {
    let warnings = coarse_grid_warnings(&["initial.u=1 + exp(-200*(x - 0.5)^2)"]);
    assert!(warnings[0].contains("at t = 0.000000"), "{warnings:?}");
}

#[test]
fn a_layer_that_is_still_thin_at_the_end_is_warned_of() {
    let warnings = coarse_grid_warnings(&["time.end=1e-5"]);
    assert!(warnings.last().unwrap().contains("at t = 0.000010"), "{warnings:?}");
}
