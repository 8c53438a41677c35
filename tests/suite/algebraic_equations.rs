//! Unknowns that an equation without a time derivative determines, against exact solutions.

use std::f64::consts::PI;

use spectral_solve::ErrorKind::Input;

use crate::exact::Exact;
use crate::support::Folder;

/// A field u that follows sin(x - t) only if the unknown V, which `equation` determines, follows `potential`.
fn with_potential(equation: &str, potential: &str) -> Exact {
    let problem = Exact::following(&format!("u_t - u_xx + V_x^2 = w_t - w_xx + W_x^2; {equation}"), "sin(x - t)");
    problem.set(&format!("fields.V=scalar; definitions.W={potential}; diagnostics.error=max(abs(u - w) + abs(V - W))"))
}

/// A problem without time on [0, `length`], solved by the program.
fn steady(lines: &str, length: f64, points: usize) -> Folder {
    let domain = format!("domain.x = {{ basis = 'chebyshev', interval = [0, {length:e}], points = {points} }}");
    let folder = Folder::with(&format!("{}\n{domain}", lines.replace(';', "\n")));
    folder.solve(&[]).succeeds();
    folder
}

#[test]
fn a_running_integral_and_a_potential_are_exact() {
    let running = with_potential("V_x = u", "-cos(x - t)").boundary("u = w; V(x=0) = W(x=0)");
    running.chebyshev("x", "0, 1", 16).is_within(1e-8);
    let potential = with_potential("V_xx = u - w + W_xx", "t*cos(2*x)");
    potential.clone().fourier("x", 16).is_within(1e-8);
    potential.chebyshev("x", "0, 1", 16).boundary("u = w; V = W").is_within(1e-8);
}

#[test]
fn a_conductivity_may_depend_on_the_field() {
    let current = "dx((2 + u)*V_x) = dx((2 + w)*W_x)";
    with_potential(current, "x + t*cos(2*x)").chebyshev("x", "0, 1", 18).boundary("u = w; V = W").is_within(1e-8);

    // Here nothing determines the constant in V.
    with_potential(current, "t*cos(2*x)").fourier("x", 16).is_within(1e-8);
    with_potential(current, "x - 0.5 + t*cos(pi*x)")
        .chebyshev("x", "0, 1", 20)
        .boundary("u = w; V_x = W_x")
        .is_within(1e-8);
    with_potential("dx((2 + u)*V_x) = 1", "0").fourier("x", 16).fails(Input, &["`V` has no solution"]);
}

#[test]
fn a_resonant_source_is_refused() {
    with_potential("V_xx + V = u", "0").fourier("x", 16).fails(Input, &["resonant"]);
    with_potential("V_xx + 4*V = u", "w/3").fourier("x", 16).is_within(1e-8);
}

#[test]
fn a_root_is_found_where_the_first_guess_is_singular() {
    let valve = Exact::new("h' = q; q*abs(q) = 1 - h", "abs(q - 1 + t/2)").set("fields.q=scalar; initial.h=0");
    valve.is_within(1e-8);
}

#[test]
fn a_leap_to_another_root_draws_a_warning() {
    let titration = Exact::new("c' = 0.02; h - 1e-14/h = 0.01 - c", "min(h, 0)^2");
    let outcome = titration.set("fields.h=scalar; initial={c=0, h=0.01}; solver.tolerance=1e-6").solve();
    assert!(outcome.error == 0.0 || outcome.warnings[0].contains("`h` has passed to another root"));
}

#[test]
fn tangent_vectors_follow_an_implicit_unknown() {
    // The root is z = 2u, so u' = u.
    let folder = Folder::with(
        "equations = [\"u' = z - u\", 'z^3 + z = 8*u^3 + 2*u']\nfields.z = 'scalar'\ninitial.u = 1e-3\ntime.end = 5",
    );
    let found = folder.run(&["lyapunov", "problem.toml", "--count", "1", "--json"]).succeeds().json();
    assert!((found["exponents"][0].as_f64().unwrap() - 1.0).abs() < 1e-6);
}

#[test]
fn the_mixed_form_of_cahn_hilliard_keeps_its_mass() {
    let problem = Exact::new("u_t = m_xx; m = u^3 - u - 0.01*u_xx", "abs(mean(u) - 0.1)").boundary("u_x = 0; m_x = 0");
    let problem = problem.set("fields.m=scalar; initial.u=0.1 + 0.1*cos(pi*x); time.end=10; solver.tolerance=1e-6");
    assert!(problem.chebyshev("x", "0, 1", 32).solve().error < 1e-9);
}

#[test]
fn a_boundary_value_problem_may_hold_an_eigenvalue() {
    let equations = "equations = ['u_xx + m*u = 0', 'integral(u^2) = 1'];boundary = ['u = 0'];";
    let unknowns = "fields = { u = 'scalar', m = 'number' };initial = { u = 'sin(2*pi*x)', m = 30 }";
    assert!((steady(&format!("{equations}{unknowns}"), 1.0, 32).dataset("m")[0] - 4.0 * PI * PI).abs() < 1e-9);
}

#[test]
fn a_clamped_beam_needs_no_condition_on_its_moment() {
    let beam = "equations = ['M_xx = -1', 'u_xx = -M'];boundary = ['u = 0', 'u_x = 0'];fields = { u = 'scalar', M = 'scalar' };";
    let folder = steady(&format!("{beam}diagnostics.error = 'max(abs(u - x^2*(1 - x)^2/24))'"), 1.0, 16);
    assert!(folder.dataset("error")[0] < 1e-14);
}

#[test]
fn a_fine_grid_may_be_nanometres_wide() {
    let layer = "equations = 'u_xx = 1e20*u';boundary = ['u(x=0) = 1', 'u(x=1e-8) = 0'];fields.u = 'scalar';";
    let folder = steady(&format!("{layer}diagnostics.error = 'max(abs(u - exp(-1e10*x)))'"), 1e-8, 200);
    assert!(folder.dataset("error")[0] < 1e-9);
}

#[test]
fn a_solution_that_rounding_would_choose_is_refused() {
    let folder = Folder::with(
        "equations = '0.01*u_xx = x*u_x'\nboundary = ['u(x=-1) = 1', 'u(x=1) = 3']\nfields.u = 'scalar'\n\
         domain.x = { basis = 'chebyshev', interval = [-1, 1], points = 64 }",
    );
    folder.solve(&[]).ends_with(3, &["singular"]);
}
