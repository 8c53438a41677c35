//! Axes without `points`: the chosen grid against exact solutions, and its pairs with other features.

use std::f64::consts::PI;

use serde_json::Value;
use spectral_solve::{Problem, Simulation};

use crate::support::Folder;

/// A front forms from smooth data, and then decays.
const BURGERS: &str = r#"
    equations = "u_t + u*u_x = 0.1*u_xx"
    domain.x = { basis = "fourier", interval = [0, "2*pi"] }
    initial.u = "sin(x)"
    time.end = 2
    output.every = 0.25
"#;

fn solve(folder: &Folder, flags: &[&str]) -> Value {
    folder.run(&[&["problem.toml", "-o", "out.h5", "--json"], flags].concat()).succeeds().json()
}

/// Solves `problem`, and asserts that its diagnostic `error` is within `bound` at all snapshots after the first.
#[track_caller]
fn solve_within(problem: &str, bound: f64) -> Value {
    let folder = Folder::with(problem);
    let report = solve(&folder, &[]);
    let error = folder.dataset("error").into_iter().skip(1).fold(0.0, f64::max);
    assert!(error <= bound, "an error of {error} on {}:\n{problem}", report["chosen_points"]);
    report
}

/// A number in [0, 1) that depends on `seed` and `index` alone.
fn draw(seed: u64, index: u64) -> f64 {
    let mixed = (8 * seed + index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ (mixed >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 / (1u64 << 53) as f64
}

#[test]
fn the_grid_holds_a_front_that_forms_late_and_is_not_far_too_fine() {
    let folder = Folder::with(BURGERS);
    let report = solve(&folder, &["--verify"]);
    assert_eq!(report["warnings"].as_array().unwrap().len(), 0);
    assert!(folder.dataset("verification_u").iter().all(|&difference| difference < 2e-6));
    let points = report["chosen_points"]["x"].as_u64().unwrap();
    let chosen = folder.dataset("u");

    solve(&folder, &["--set", &format!("domain.x.points={points}")]);
    assert_eq!(folder.dataset("u"), chosen);
    solve(&folder, &["--verify", "--set", &format!("domain.x.points={}", points / 4)]);
    assert!(folder.dataset("verification_u").iter().any(|&difference| difference > 1e-5));
}

#[test]
fn each_axis_gets_its_own_points() {
    let report = solve_within(
        r#"
        equations = "u_t = i*u_yy - u_x"
        boundary = ["u(y=0) = 0", "u(y=1) = 0"]
        domain.x = { basis = "fourier", interval = [0, "2*pi"] }
        domain.y = { basis = "chebyshev", interval = [0, 1] }
        domain.z = { basis = "fourier", interval = [0, 1], points = 2 }
        initial.u = "sin(6*pi*y)/(1.1 - cos(x))"
        diagnostics.error = "max(abs(u - exp(-36*i*pi^2*t)*sin(6*pi*y)/(1.1 - cos(x - t))))"
        time.end = 0.1
        output.every = 0.05
        "#,
        1e-5,
    );
    let points = report["chosen_points"].as_object().unwrap();
    assert_eq!(points.len(), 2);
    assert!(points["x"].as_u64() > points["y"].as_u64());
}

#[test]
fn harmonics_beyond_a_gap_in_the_spectrum_are_held() {
    solve_within(
        r#"
        equations = "u_t = -u^3"
        domain.x = { basis = "fourier", interval = [0, "2*pi"] }
        initial.u = "cos(16*x)"
        diagnostics.error = "max(abs(u - cos(16*x)/sqrt(1 + 2*t*cos(16*x)^2)))"
        time.end = 1
        "#,
        2e-6,
    );
}

#[test]
fn a_small_field_is_held_to_its_own_size() {
    solve_within(
        r#"
        equations = ["u_t = 0", "v_t = -1e20*v^2"]
        domain.x = { basis = "fourier", interval = [0, "2*pi"] }
        initial = { u = 1, v = "1e-20*(1 + cos(x))" }
        diagnostics.error = "max(abs(1e20*v - (1 + cos(x))/(1 + t*(1 + cos(x)))))"
        time.end = 30
        "#,
        2e-6,
    );
}

#[test]
fn the_noise_of_steps_at_their_limit_of_stability_asks_for_no_points() {
    let problem = "equations = \"u_t = -(1 + sin(x)/2)*u_x\"\ninitial.u = \"cos(x)\"\ntime.end = 30\n\
                   domain.x = { basis = \"fourier\", interval = [0, \"2*pi\"] }\nsolver.tolerance = 1e-4";
    assert!(solve(&Folder::with(problem), &[])["chosen_points"]["x"].as_u64().unwrap() <= 128);
}

#[test]
fn data_that_break_a_condition_are_held_from_the_first_output_on() {
    // Until the two layers meet, the solution is a sum of error functions.
    solve_within(
        r#"
        equations = "u_t = u_xx"
        boundary = ["u(x=0) = 0", "u(x=1) = 0"]
        domain.x = { basis = "chebyshev", interval = [0, 1] }
        initial.u = 1
        diagnostics.error = "max(abs(u - erf(x/sqrt(4*t + 1e-99)) - erf((1 - x)/sqrt(4*t + 1e-99)) + 1))"
        time.end = 0.01
        "#,
        2e-6,
    );
}

#[test]
fn narrow_data_and_sources_are_found_wherever_they_lie() {
    for seed in 0..9 {
        let centre = 0.2 + 0.6 * draw(seed, 0);
        let width = 10f64.powf(-2.3 - draw(seed, 1));
        let scaled = format!("((x - {centre})/{width})");
        let (shape, area) = match seed % 3 {
            0 => (format!("exp(-{scaled}^2)"), PI.sqrt()),
            1 => (format!("sech({scaled})^2"), 2.0),
            _ => (format!("(erf({scaled} + 1) - erf({scaled} - 1))"), 4.0),
        };
        let mass = area * width;
        let (source, initial, share) = match seed / 3 {
            0 => ("0".to_owned(), shape, "1"),
            1 => (shape, "0".into(), "t"),
            _ => (format!("{shape}*(t > 0.5)"), "0".into(), "max(t - 0.5, 0)"),
        };
        let problem = format!(
            "equations = \"u_t = u_xx + {source}\"\ninitial.u = \"{initial}\"\ntime.end = 1\noutput.times = []\n\
             domain.x = {{ basis = \"fourier\", interval = [0, 1] }}\n\
             diagnostics.error = \"abs(mean(u)/{mass} - {share})\""
        );
        solve_within(&problem, 1e-6);
    }
}

#[test]
fn a_narrow_spot_is_found_in_two_dimensions() {
    solve_within(
        r#"
        equations = "u_t = lap(u)"
        domain.x = { basis = "fourier", interval = [0, 1] }
        domain.y = { basis = "fourier", interval = [0, 1] }
        initial.u = "1 + exp(-((x - 0.28)^2 + (y - 0.53)^2)/8e-3^2)"
        diagnostics.error = "abs((mean(u) - 1)/(pi*8e-3^2) - 1)"
        time.end = 1
        output.times = []
        "#,
        1e-6,
    );
}

#[test]
fn what_no_grid_holds_is_refused() {
    let folder = Folder::with(BURGERS);
    folder.solve(&["initial.u=exp(-((x - 1)/3e-9)^2)"]).ends_with(2, &["no grid", "narrow", "points"]);
    folder.solve(&["initial.u=(x > 1)*(x < 1.001)"]).ends_with(2, &["no grid", "t = 0.000000"]);
    folder.solve(&["initial.u=random()"]).ends_with(2, &["needs `points`", "random"]);
    folder.run(&["lyapunov", "problem.toml"]).ends_with(2, &["`lyapunov` cannot choose a grid"]);
    assert!(!folder.path("out.h5").exists());
}

#[test]
fn check_and_the_library_choose_the_same_grid() {
    let folder = Folder::with(BURGERS);
    let points = solve(&folder, &[])["chosen_points"]["x"].as_u64().unwrap();
    assert!(folder.run(&["check", "problem.toml"]).succeeds().stdout.contains(&format!("{points} points along x")));
    let mut simulation = Simulation::new(&Problem::parse(BURGERS, &[]).unwrap()).unwrap();
    assert_eq!(simulation.next_snapshot().unwrap().unwrap().real("u").unwrap().len() as u64, points);
}

#[test]
fn a_result_is_extended_only_while_its_grid_holds() {
    let folder = Folder::with(BURGERS);
    let points = solve(&folder, &[])["chosen_points"].clone();
    assert_eq!(solve(&folder, &["--resume"])["unchanged"], true);
    let extended = solve(&folder, &["--resume", "--set", "time.end=3"]);
    assert_eq!(extended["resumed_from"], 2.0);
    assert_eq!(extended["chosen_points"], points);

    solve(&folder, &["--set", "time.end=0.25"]);
    folder.run(&["problem.toml", "-o", "out.h5", "--resume"]).ends_with(2, &["cannot resume", "points along x"]);
}

#[test]
fn layers_and_a_narrow_heater_need_few_points_and_are_verified() {
    let folder = Folder::with(
        r#"
        equations = "u_t = dx(if(x < 0.3, 1, 0.1)*u_x) + 100*(abs(x - 0.61) < 1e-4)"
        boundary = ["u(x=0) = 0", "u(x=1) = 0"]
        domain.x = { basis = "chebyshev", interval = [0, 1] }
        initial.u = 0
        time.end = 5
        output.every = 1
        "#,
    );
    let report = solve(&folder, &["--verify"]);
    assert!(report["chosen_points"]["x"].as_u64().unwrap() <= 128);
    assert_eq!(report["verification"]["verified"], true);
}

#[test]
fn spurious_growth_on_a_trial_grid_leads_to_a_finer_one() {
    let folder = Folder::with(
        r#"
        equations = "u_t = -dx(J)"
        boundary = ["J = 0"]
        definitions.J = "-40*x*(x^2 - 1)*u - u_x"
        domain.x = { basis = "chebyshev", interval = [-2, 2] }
        initial.u = "exp(-10*(x^2 - 1)^2)"
        time.end = 1000
        output.times = []
        "#,
    );
    folder.solve(&[]).succeeds();
    let x = folder.dataset("x");
    for (x, u) in x.iter().zip(&folder.dataset("u")[x.len()..]) {
        assert!((u - (-10.0 * (x * x - 1.0).powi(2)).exp()).abs() < 1e-6, "{u} at {x}");
    }
    let condition_at_outflow = ["equations=['u_t = -u_x']", "boundary=['u(x=2) = 0']"];
    folder.solve(&condition_at_outflow).ends_with(2, &["grows at the rate"]);
}
