//! Problems without time, against exact solutions.

use std::f64::consts::PI;

use serde_json::Value;

use crate::support::{Finished, Folder};

const DIRICHLET: &str = "'u(x=0) = 0', 'u(x=1) = 0'";
const NEUMANN: &str = "'u_x(x=0) = 0', 'u_x(x=1) = 0'";
const SQUARE: &str = "'u(x=0) = 0', 'u(x=1) = 0', 'u(y=0) = 0', 'u(y=1) = 0'";
/// The lower solution of u'' + 2 exp(u) = 0, whose constants solve a = 2 cosh(a/4).
const BRATU: &str = "-2*log(0.848337938094979*cosh(1.1787755269387*x - 0.589387763469351))";

fn axes(basis: &str, end: &str, names: &str, points: usize) -> String {
    let axis = |name| format!("domain.{name} = {{ basis = '{basis}', interval = [0, '{end}'], points = {points} }}\n");
    names.chars().map(axis).collect()
}

fn walls(names: &str, points: usize) -> String {
    axes("chebyshev", "1", names, points)
}

fn periodic(names: &str, points: usize) -> String {
    axes("fourier", "2*pi", names, points)
}

/// A problem for the field u. Its diagnostic `error` is the distance from `exact`.
fn problem(equation: &str, boundary: &str, rest: &str, exact: &str) -> Folder {
    Folder::with(&format!(
        "equations = ['{equation}']\nboundary = [{boundary}]\nfields.u = 'scalar'\n\
         diagnostics.error = 'max(abs(u - ({exact})))'\n{rest}"
    ))
}

fn bratu(rest: &str) -> Folder {
    problem("u_xx + a*exp(u) = 0", DIRICHLET, &format!("parameters.a = 2\n{rest}"), BRATU)
}

fn run(folder: &Folder, flags: &[&str]) -> Finished {
    folder.run(&[&["problem.toml", "-o", "out.h5", "--json"], flags].concat())
}

/// Asserts that the error is below `bound` and that there is no warning. Returns the summary.
#[track_caller]
fn assert_solved(folder: &Folder, bound: f64) -> Value {
    let finished = run(folder, &[]).succeeds();
    assert!(!finished.stderr.contains("warning"), "{}", finished.stderr);
    assert_eq!(folder.dataset("t"), [0.0]);
    let error = folder.dataset("error")[0];
    assert!(error < bound, "{error:e} in {}", folder.text("problem"));
    finished.json()
}

#[test]
fn every_kind_of_condition_and_coefficient_is_solved() {
    for (equation, boundary, exact) in [
        ("u_xx + 2*exp(u) = 0", DIRICHLET, BRATU),
        ("u_xx + 400*u = 0", "'u(x=0) = 0', 'u(x=1) = sin(20)'", "sin(20*x)"),
        ("u_xxxx = 24", &format!("{DIRICHLET}, {NEUMANN}"), "x^2*(1 - x)^2"),
        ("u_xx = u^3 - 8", NEUMANN, "2"),
        ("u_xx = 0", "'u(x=0) = 2', 'u_x(x=1) = -u(x=1)^4'", "2 - x"),
        ("u_xx + u_x/x = -4", "'u(x=1) = 0'", "1 - x^2"),
        ("dx((1 + 9*heaviside(x - 0.5))*u_x) = 0", "'u(x=0) = 0', 'u(x=1) = 1.1'", "min(2*x, 0.9 + 0.2*x)"),
        ("u_xx = 2*i*u", "'u(x=0) = 1', 'u(x=1) = exp(1 + i)'", "exp((1 + i)*x)"),
    ] {
        assert_solved(&problem(equation, boundary, &walls("x", 41), exact), 1e-11);
    }
}

#[test]
fn the_first_guess_chooses_among_solutions() {
    // The upper solution has the peak 2 log cosh(a/4), at the larger root of a = 2 cosh(a/4).
    let mut a: f64 = 8.0;
    for _ in 0..100 {
        a = 4.0 * (a / 2.0).acosh();
    }
    let folder = bratu(&(walls("x", 49) + "initial.u = '3*sin(pi*x)'"));
    run(&folder, &[]).succeeds();
    assert!((folder.dataset("u")[24] - 2.0 * (a / 4.0).cosh().ln()).abs() < 1e-11);
}

#[test]
fn algebraic_systems_are_solved_whatever_their_scales() {
    for (equations, guess, wanted) in [
        ("'a^2 + b^2 = 25', 'a - b = 1'", "{ a = 1, b = 1 }", 4.0),
        ("'1e-20*(a - 2) = 0', 'b = 1'", "{ a = 1 }", 2.0),
        ("'a + a^3 = 1e-9', 'b = 1'", "{ a = 1e4 }", 1e-9),
    ] {
        let folder = Folder::with(&format!(
            "equations = [{equations}]\nfields = {{ a = 'number', b = 'number' }}\ninitial = {guess}"
        ));
        run(&folder, &[]).succeeds();
        assert!((folder.dataset("a")[0] / wanted - 1.0).abs() < 1e-12, "{equations}");
    }
}

#[test]
fn an_open_constant_is_fixed_by_zero_mean() {
    for folder in [
        problem(
            "u_xx = exp(x)",
            "'u_x(x=0) = 1', 'u_x(x=1) = exp(1)'",
            &(walls("x", 24) + "initial.u = 5"),
            "exp(x) - exp(1) + 1",
        ),
        problem("lap(u) = -6*sin(x)*cos(2*y)*sin(z)", "", &periodic("xyz", 16), "sin(x)*cos(2*y)*sin(z)"),
    ] {
        assert!(assert_solved(&folder, 1e-12)["notes"].to_string().contains("zero mean"));
        assert!(folder.run(&["check", "problem.toml"]).succeeds().stdout.contains("zero mean"));
    }
    // A small coefficient still determines the constant.
    assert_solved(&problem("u_xx = 1e-4*(u - 3)", NEUMANN, &walls("x", 16), "3"), 1e-9);
}

#[test]
fn problems_without_a_solution_fail() {
    let line = walls("x", 24);
    run(&problem("u_xx = 1e-3 + cos(pi*x)", NEUMANN, &line, "0"), &[]).ends_with(2, &["no solution", "`u`", "1.00e-3"]);
    run(&problem("lap(u) = sin(x)^2", "", &periodic("xy", 32), "0"), &[]).ends_with(2, &["no solution", "`u`"]);
    run(&problem("u_xx + pi^2*u = 1", DIRICHLET, &line, "0"), &[]).ends_with(3, &["singular"]);
    let beyond_fold = bratu(&line);
    run(&beyond_fold, &["--set", "parameters.a=4"]).ends_with(3, &["no solution was found", "[initial]"]);
    assert!(!beyond_fold.path("out.h5").exists());
    run(&Folder::with("equations = 'exp(-a) = 0'\nfields.a = 'number'"), &[]).ends_with(3, &["no solution was found"]);
}

#[test]
fn a_coarse_grid_draws_a_warning_and_an_open_one_is_chosen() {
    let layer = |grid: &str| problem("0.002*u_xx = u_x", "'u(x=0) = 0', 'u(x=1) = 1'", grid, "exp(500*(x - 1))");
    run(&layer(&walls("x", 24)), &["--verify"])
        .ends_with(0, &["too coarse along x", "not verified", "the cause is the grid"]);
    let summary = assert_solved(&layer("domain.x = { basis = 'chebyshev', interval = [0, 1] }"), 1e-6);
    assert!(summary["chosen_points"]["x"].as_u64().unwrap() <= 256);
    run(&problem("u_xx = cos(x) + cos(8*x)", "", &periodic("x", 16), "0"), &[]).ends_with(0, &["too coarse"]);
    assert_eq!(run(&bratu(&walls("x", 24)), &["--verify"]).succeeds().json()["verification"]["verified"], true);
}

#[test]
fn gmres_takes_no_more_products_on_a_finer_grid() {
    let exact = "2*sin(pi*x)*sin(pi*y)";
    for (equation, most_products) in [
        ("lap(u) = lap(g)", 60),
        ("lap(u) + exp(u) = lap(g) + exp(g)", 150),
        ("dx((1 + u^2)*u_x) + dy((1 + u^2)*u_y) = lap(g + g^3/3)", 350),
    ] {
        for points in [72, 108] {
            let folder = problem(equation, SQUARE, &format!("{}definitions.g = '{exact}'", walls("xy", points)), exact);
            let products = assert_solved(&folder, 1e-10)["newton"]["krylov_products"].as_u64().unwrap();
            assert!(products <= most_products, "{equation} took {products} products on {points} points");
        }
    }
}

#[test]
fn a_sweep_marks_the_points_beyond_a_fold() {
    let folder = bratu(&walls("x", 24));
    folder.run(&["sweep", "problem.toml", "--vary", "a=2,4", "-o", "out.h5"]).ends_with(0, &["a = 4"]);
    assert!(folder.dataset("error")[0] < 1e-12 && folder.dataset("error")[1].is_nan());
    assert_eq!(folder.text("scheme"), "newton");
}

#[test]
fn what_needs_a_time_is_refused_by_name() {
    let folder = bratu(&walls("x", 24));
    for setting in ["time.end=1", "solver.step=0.1", "solver.scheme=etdrk4", "output.every=1"] {
        folder.solve(&[setting]).ends_with(2, &[setting.split('=').next().unwrap(), "time derivative"]);
    }
    for command in ["spectrum", "lyapunov", "converge"] {
        folder.run(&[command, "problem.toml"]).ends_with(2, &[command, "boundary-value problem"]);
    }
    folder.solve(&["equations=['u_xx = t']"]).ends_with(2, &["cannot depend on t"]);
    folder.solve(&["equations=['u_t = u_xx']", "initial.u=0"]).ends_with(2, &["time.end is missing"]);

    run(&folder, &["--plot", "out.png"]).succeeds();
    assert_eq!(run(&folder, &["--resume"]).succeeds().json()["unchanged"], true);
}

#[test]
fn a_condition_on_an_integral_determines_a_number() {
    for (equations, guess, wanted) in [
        ("'u_xx + m*u = 0', 'integral(u^2) = 1'", "{ u = 'sin(2*pi*x)', m = 30 }", 4.0 * PI * PI),
        ("'u_xx + m = 0', 'mean(u) = 1'", "{}", 12.0),
    ] {
        let folder = Folder::with(&format!(
            "equations = [{equations}]\nboundary = [{DIRICHLET}]\nfields = {{ u = 'scalar', m = 'number' }}\n\
             initial = {guess}\n{}",
            walls("x", 32)
        ));
        run(&folder, &[]).succeeds();
        assert!((folder.dataset("m")[0] - wanted).abs() < 1e-10, "{equations}");
    }
}
