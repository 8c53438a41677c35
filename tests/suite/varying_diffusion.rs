//! A diffusion in N: the stabilising term that the solver chooses, and the ways to the φ-functions of the Jacobian.

use spectral_solve::ErrorKind;

use crate::default_path::{distance, solved};
use crate::exact::Exact;

/// The diffusivity grows twentyfold during the run, so the term must be renewed.
pub const GROWING_DIFFUSIVITY: &str = r#"equations = "u_t = dx(u^3*u_x) + u"
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 256 }
initial.u = "1 + cos(x)/3"
time.end = 1
output.every = 0.3
"#;

/// u_t = `terms` with a source that makes `w` the solution. `#` stands for the field.
fn manufactured(terms: &str, w: &str) -> Exact {
    Exact::following(&format!("u_t = {} + w_t - ({})", terms.replace('#', "u"), terms.replace('#', "w")), w)
}

#[test]
fn a_fixed_step_is_stable_and_converges_beside_the_chosen_term() {
    for terms in ["dx(exp(sin(x))*dx(#))", "dx(#^2*dx(#))", "-dx(#^3*dx(#, 3))/10"] {
        let problem = manufactured(terms, "2 + sin(x - t)/2").fourier("x", 128).set("solver={stabilize='auto'}");
        problem.clone().set("solver.step=0.005").is_within(1e-4);
        let order = problem.order(0.005);
        assert!(order > 2.5, "{terms}: {order}");
    }
}

#[test]
fn the_chosen_term_serves_several_axes_walls_and_any_units() {
    manufactured("dx(#^2*dx(#)) + dy(exp(cos(x))*dy(#))", "2 + sin(x - t)*cos(y)/2")
        .fourier("x", 32)
        .fourier("y", 24)
        .set("solver={stabilize='auto', tolerance=1e-7}")
        .is_within(1e-5);
    manufactured("dx(1e20*#^2*dx(#))", "1e-10*(2 + sin(x - t)/2)")
        .chebyshev("x", "0, 2", 40)
        .boundary("u(x=0) = w; u(x=2) = w")
        .set("solver={stabilize='auto', tolerance=1e-7}")
        .is_within(1e-15);
}

#[test]
fn a_default_run_takes_the_term_where_it_pays() {
    let (reference, _) = solved(GROWING_DIFFUSIVITY, &["solver={scheme='radau-iia', tolerance=1e-9}"]);
    let (default, summary) = solved(GROWING_DIFFUSIVITY, &[]);
    assert!(summary.contains("moved into L"), "{summary}");
    assert!(distance(&default, &reference) < 1e-5);
    // Without the term, stability would need a hundred thousand steps.
    assert!(default.count("evaluations") < 5000, "{summary}");
}

#[test]
fn what_cannot_follow_a_changing_linear_part_is_refused() {
    let problem = manufactured("dx(#^2*dx(#))", "2 + sin(x - t)/2").fourier("x", 32).set("solver.stabilize=auto");
    problem.clone().set("solver.scheme=exprk6s16").fails(ErrorKind::Input, &["exprk6s16", "krogstad4"]);
    let delayed = problem.set("equations=u_t = dx(u^2*u_x) - u(t - 1); history.u=w");
    delayed.fails(ErrorKind::Input, &["method of steps"]);
    let needless = Exact::following("u_t = u_xx", "exp(-t)*cos(x)").fourier("x", 8).set("solver.stabilize=auto");
    assert!(needless.solve().warnings[0].contains("does nothing"));
}

#[test]
fn every_way_to_the_phi_functions_gives_the_same_steps() {
    let settings = ["domain.x.points=32", "solver={scheme='exprb43', step=0.05}"];
    let (usual, _) = solved(GROWING_DIFFUSIVITY, &settings);
    for method in ["krylov", "taylor", "leja", "rational", "contour", "pade", "schur"] {
        let (named, _) = solved(GROWING_DIFFUSIVITY, &[&settings[..], &[&format!("solver.phi={method}")]].concat());
        assert!(distance(&named, &usual) < 1e-9, "{method}");
    }
}

#[test]
fn the_rational_action_does_not_feel_the_grid() {
    let applications = |points: usize| {
        let grid = format!("domain.x.points={points}");
        let settings = [&grid, "time.end=0.3", "solver={scheme='exprb2', step=0.1}"];
        solved(GROWING_DIFFUSIVITY, &settings).0.count("applications")
    };
    assert!(applications(2048) < 2 * applications(256));
}

#[test]
fn a_way_that_nothing_uses_draws_a_warning_and_an_unknown_one_is_refused() {
    let heat = Exact::following("u_t = u_xx", "exp(-t)*cos(x)").fourier("x", 8);
    assert!(heat.clone().set("solver.phi=leja").solve().warnings[0].contains("is not used"));
    heat.set("solver.phi=lejo").fails(ErrorKind::Input, &["lejo", "leja"]);
}

#[test]
fn a_named_action_keeps_the_digits_of_unknowns_of_any_size() {
    // A chain whose members are (20t)^k e^-t / k!, in units that fall by 1e-6 from each to the next.
    let link = |k: usize| format!("u{k}' = -u{k} + 2e-5*u{}", k - 1);
    let equations: Vec<String> = std::iter::once("u0' = -u0".into()).chain((1..6).map(link)).collect();
    let chain = Exact::new(&equations.join(";"), "1e30*u5 - (20*t)^5*exp(-t)/120")
        .set("initial={u0=1, u1=0, u2=0, u3=0, u4=0, u5=0}");
    for method in ["krylov", "taylor", "leja", "rational", "contour"] {
        chain.clone().set(&format!("solver.phi={method}; solver.scheme=exprb43")).is_within(1e-7);
        assert!(chain.clone().set(&format!("solver.phi={method}")).solve().error < 1e-7, "{method}");
    }
}

#[test]
fn the_error_stays_near_the_tolerance_where_the_diffusivity_vanishes() {
    let settings = ["equations=u_t = dx(sin(x)^2*u_x)", "initial.u=2 + cos(x) + sin(2*x)", "time.end=0.5"];
    let run = |solver: &str| solved(GROWING_DIFFUSIVITY, &[&settings[..], &[solver]].concat()).0;
    let reference = run("solver={scheme='radau-iia', tolerance=1e-10}");
    let stabilised = run("solver={stabilize='auto', tolerance=1e-7}");
    assert!(distance(&stabilised, &reference) < 1e-5);
}

#[test]
fn every_way_serves_a_reducible_jacobian_in_any_units() {
    // With a = 1e10/(1 + t), the pair b and c turns at the angular speed 10 a/1e10.
    let problem = Exact::new("a' = -a^2/1e10; b' = 10*c*a; c' = -1e-19*a*b", "b - cos(10*log(1 + t))")
        .set("initial={a=1e10, b=1, c=0}; solver={scheme='exprb43', tolerance=1e-8}");
    for method in ["krylov", "rational", "pade", "schur"] {
        problem.clone().set(&format!("solver.phi={method}")).is_within(1e-6);
    }
}
