//! Boundary conditions that no fixed basis can meet, against manufactured solutions and conserved totals.

use spectral_solve::ErrorKind::Input;

use crate::default_path::solved;
use crate::exact::Exact;
use crate::support::Folder;

pub const FURNACE: &str = r#"equations = "u_t = u_xx"
boundary = ["u_x(x=0) = 0", "u_x(x=1) = B*((1 + sin(3*t)/2)^4 - u(x=1)^4)"]
parameters.B = 1000
domain.x = { basis = "chebyshev", interval = [0, 1], points = 24 }
initial.u = 1
time.end = 12
output.every = 0.7
"#;

pub const THERMOSTAT: &str = r#"equations = ["u_t = u_xx", "m' = u(x=1) - m"]
boundary = ["u_x(x=0) = 0", "u(x=1) = cos(2*t) - tanh(u(t - 0.5, x=0.3)) + m"]
fields.m = "number"
domain.x = { basis = "chebyshev", interval = [0, 1], points = 24 }
history = { u = 0, m = -1 }
time.end = 12
output.every = 0.7
"#;

const ON_LINE: &str = "1 + sin(2*x - t)/2";
const ON_PLANE: &str = "1 + sin(2*x - t)*cos(y)/2 + cos(y - t)/5";

/// Each of `forms` = the same of the true solution `w`. They are separated by semicolons.
fn manufactured(forms: &str) -> String {
    forms.split(';').map(|form| format!("{form} = {}", form.replace('u', "w"))).collect::<Vec<_>>().join(";")
}

fn posed(equation: &str, conditions: &str, solution: &str) -> Exact {
    let problem = Exact::following(&manufactured(equation), solution).boundary(&manufactured(conditions));
    let problem = problem.chebyshev("x", "0, 1", 20);
    if equation.contains("u_tt") { problem.set("initial.u_t=w_t") } else { problem }
}

#[test]
fn a_nonlinear_condition_keeps_the_order_however_stiff_it_is() {
    for factor in ["1", "1000", "1e8"] {
        let problem = posed("u_t - u_xx", &format!("u_x(x=0); u_x(x=1) + {factor}*u(x=1)^4"), ON_LINE);
        for (scheme, step, order) in [("etdrk2", 0.05, 1.9), ("krogstad4", 0.05, 3.8), ("exprk5s10", 0.1, 4.5)] {
            let measured = problem.clone().set(&format!("solver={{scheme='{scheme}'}}")).order(step);
            assert!(measured > order, "{scheme} has order {measured} with the factor {factor}");
        }
    }
}

#[test]
fn a_stiff_condition_does_not_shrink_the_step() {
    let steps = |factor: &str| solved(FURNACE, &[&format!("parameters.B={factor}")]).0.count("steps");
    let mild = steps("1");
    assert!(steps("1000") < 2 * mild && steps("1e9") < 2 * mild);
}

#[test]
fn diffusion_takes_every_kind_of_condition() {
    for conditions in [
        "u(x=0)^3 + u(x=0); u(x=1)*exp(u(x=0.5))",
        "if(t < 0.5, u(x=0), u_x(x=0)); u(x=1)",
        "u_x(x=0) - (2 + sin(t))*u(x=0); u(x=1)",
        "u(x=0) - integral(x*u); u_x(x=1) + u(x=0.3)",
        "u_t(x=0) - u_x(x=0); (1 + u(x=1)^2)*u_t(x=1) + u_x(x=1)",
    ] {
        posed("u_t - u_xx", conditions, ON_LINE).is_within(1e-8);
    }
    posed("u_t - dx((1 + u^2)*u_x)", "(1 + u(x=0)^2)*u_x(x=0); u_x(x=1) + 1000*u(x=1)^4", ON_LINE).is_within(1e-8);
    posed("u_t - u_xx - 2*u_x/x", "u_x(x=1) + u(x=1)^4", "1 + exp(-t)*cos(2*x)").is_within(1e-8);
    posed("u_t + u_xxxx", "u_xxx(x=0); u_xxx(x=1); u_t(x=0) - u_x(x=0); u_t(x=1) + u_x(x=1)", ON_LINE).is_within(1e-8);
}

#[test]
fn transport_waves_and_beams_take_general_conditions() {
    posed("u_t + u_x", "u(x=0) - integral(u)/(1 + integral(u))", ON_LINE).is_within(1e-8);
    posed("i*u_t + u_xx", "u(x=0); u_x(x=1) + abs(u(x=1))^2*u(x=1)", "exp(i*(x - 2*t))").is_within(1e-8);
    for free_end in ["u(x=1)^3", "u_t(x=1)^3", "(1 + sin(t)/2)*u_t(x=1)/100", "(1 + u(x=1)^2)*u_tt(x=1)"] {
        posed("u_tt - u_xx", &format!("u(x=0); u_x(x=1) + {free_end}"), ON_LINE).set("time.end=5").is_within(1e-8);
    }
    for tip in ["u(x=1)^3", "u_tt(x=1)"] {
        posed("u_tt + u_xxxx", &format!("u(x=0); u_x(x=0); u_xx(x=1); u_xxx(x=1) - {tip}"), ON_LINE).is_within(1e-8);
    }
}

#[test]
fn a_weak_damper_takes_energy_at_its_true_rate() {
    // Each reflection, once in two units of time, keeps the share ((1 - c)/(1 + c))² of the energy.
    let string = Exact::new("u_tt = u_xx", "integral(u_t^2 + u_x^2)/start - ((1 - c)/(1 + c))^t")
        .chebyshev("x", "0, 1", 64)
        .boundary("u(x=0) = 0; u_x(x=1) = -c*(1 + 1e-12*t)*u_t(x=1)")
        .set("parameters={c=0.01, start='sqrt(50*pi)'}; initial={u='exp(-100*(x - 0.5)^2)', u_t=0}")
        .set("time.end=10; output={every=2}; solver.tolerance=1e-7");
    assert!(string.solve().error < 1e-5);
}

#[test]
fn conditions_may_vary_and_differentiate_along_the_wall() {
    for conditions in [
        "u_x(x=0); u_x(x=1) + 1000*u(x=1)^4",
        "u_x(x=0) + u_y(x=0)/2; u_x(x=1) - u_yy(x=1) + u(x=1)",
        "u_t(x=0) - u_x(x=0) - u_yy(x=0); u(x=1)",
        "u_x(x=0) - (2 + cos(y))*u(x=0); u(x=1) - mean(u)/2",
    ] {
        posed("u_t - lap(u)", conditions, ON_PLANE).fourier("y", 12).is_within(1e-8);
    }
    let free_edge = "u(x=0); u_x(x=0); u_xx(x=1) + 0.3*u_yy(x=1); u_xxx(x=1) + 1.7*u_xyy(x=1)";
    posed("u_tt + lap(lap(u))", free_edge, ON_PLANE).fourier("y", 8).is_within(1e-8);
}

#[test]
fn a_box_takes_general_conditions() {
    for conditions in ["dn(u) + 1000*u^4", "u_t(x=0) - u_x(x=0); u(x=1); u_y(y=0); u(y=1)^3"] {
        let problem = posed("u_t - lap(u)", conditions, ON_PLANE).chebyshev("x", "0, 1", 14);
        problem.chebyshev("y", "0, 1", 12).set("solver.tolerance=1e-7").is_within(1e-6);
    }
}

#[test]
fn the_units_do_not_matter() {
    let conditions = "1e-9*u_x(x=0); 1e-9*u_x(x=1e-6) + 1e33*u(x=1e-6)^4";
    let problem =
        posed("u_t - 1e-9*u_xx", conditions, "1e-12*(1 + sin(2e6*x - 1e3*t)/2)").chebyshev("x", "0, 1e-6", 20);
    problem.set("time.end=1e-3; output={every=3e-4}").is_within(1e-20);
}

#[test]
fn a_bath_and_its_slab_keep_their_total_from_data_that_disagree() {
    for (equations, conditions, held) in [
        ("u_t = u_xx; V*m' = -u_x(x=1)", "u_x(x=0) = 0; u(x=1) = m", "integral(u)"),
        ("u_t = dx(if(x < 0.4, 1, 0.1)*u_x); V*m' = -0.1*u_x(x=1)", "u_x(x=0) = 0; u(x=1) = m", "integral(u)"),
    ] {
        for volume in ["1e-6", "1", "1e4"] {
            let bath = Exact::new(equations, &format!("{held}/V + m - 1")).chebyshev("x", "0, 1", 32);
            let bath = bath.boundary(conditions).set("fields.m=number; initial={u=0, m=1}");
            assert!(bath.set(&format!("parameters.V={volume}")).solve().error < 1e-9, "{equations} with {volume}");
        }
    }
}

#[test]
fn a_condition_may_hold_a_delayed_value() {
    let problem = Exact::new(&manufactured("u_t - u_xx"), "max(abs(u - w))").chebyshev("x", "0, 1", 20);
    let problem = problem.boundary(&manufactured("u_x(x=0); u(x=1) + u(t - 0.3, x=0.5)^2/4"));
    problem.set(&format!("definitions.w={ON_LINE}; history.u=w")).is_within(1e-8);
}

/// Heat from a cold start, whose `error` is the distance of u(x=1) at the end from `value`.
fn from_rest(conditions: &str, value: f64) -> Exact {
    let problem = Exact::new("u_t = u_xx", &format!("abs(u(x=1) - {value})")).chebyshev("x", "0, 1", 32);
    problem.boundary(conditions).set("initial.u=0; solver.tolerance=1e-6")
}

#[test]
fn a_fractional_power_may_start_from_zero() {
    // The values are those of finite volumes.
    assert!(from_rest("u_x(x=0) = -1; u_x(x=1) = -u(x=1)^1.25", 0.511959).solve().final_error < 2e-6);
    assert!(from_rest("u_x(x=0) = 0; u_x(x=1) = 1 - 5*sqrt(u(x=1))", 0.0393035).solve().final_error < 2e-6);
    let cooled = from_rest("u_x(x=0) = 1; u_x(x=1) = -u(x=1)^1.25", 0.0).solve();
    assert!(cooled.warnings.iter().any(|warning| warning.contains("negative number")));
}

#[test]
fn a_flux_that_a_number_switches_is_crossed() {
    let problem = Exact::new("u_t = u_xx; s' = 1", "integral(u) - 2*min(t, 0.5)").chebyshev("x", "0, 1", 24);
    let problem = problem.boundary("u_x(x=0) = -2*(s < 0.5); u_x(x=1) = 0");
    assert!(problem.set("fields.s=number; initial={u=0, s=0}; solver.tolerance=1e-7").solve().error < 1e-6);
}

#[test]
fn a_held_sample_is_taken_before_the_wall_jumps() {
    // The value is that of a Fourier series.
    let problem = Exact::new("u_t = u_xx", "u(x=0) + 0.250030").chebyshev("x", "0, 1", 32);
    let problem =
        problem.boundary("u(x=0) = -u(floor(t), x=0.5); u(x=1) = 1").set("initial.u=x*(2*x - 1); time.end=2.9");
    assert!(problem.set("solver.tolerance=1e-7").solve().final_error < 1e-6);
}

#[test]
fn a_patch_that_the_points_miss_draws_a_warning() {
    let problem = Exact::following("u_t = lap(u)", "1").chebyshev("x", "0, 1", 12).fourier("y", 8);
    let outcome = problem.boundary("u_x(x=0) = exp(-((y - 3)/0.01)^2)*u(x=0); u_x(x=1) = 0").solve();
    assert!(outcome.warnings.iter().any(|warning| warning.contains("too coarse along y")));
}

#[test]
fn the_analyses_linearise_a_nonlinear_condition() {
    // About u = 1 it is u_x = -k tan(k) u for k = 1, so the leading eigenvalue is -1.
    let folder = Folder::with(FURNACE);
    let condition = "boundary=['u_x(x=0) = 0', 'u_x(x=1) = tan(1)*(1 - u(x=1)^4)/4']";
    let analyse = |command| {
        let settings = ["--set", condition, "--set", "initial.u=1.01", "--set", "time.end=100"];
        folder.run(&[&[command, "problem.toml", "--json", "--count", "1"], &settings[..]].concat()).succeeds().json()
    };
    let spectrum = analyse("spectrum");
    assert!((spectrum["eigenvalues"][0][0].as_f64().unwrap() + 1.0).abs() < 1e-9, "{spectrum}");
    let lyapunov = analyse("lyapunov");
    assert!((lyapunov["exponents"][0].as_f64().unwrap() + 1.0).abs() < 1e-5, "{lyapunov}");
}

#[test]
fn unsound_general_conditions_are_refused() {
    let heat = |conditions| Exact::following("u_t = u_xx", "1").chebyshev("x", "0, 1", 16).boundary(conditions);
    heat("u_x(x=1) = 1 - u(x=1)^4").fails(Input, &["needs 2", "has 1"]);
    heat("u_x(x=0) = 0; integral(u) = 1").fails(Input, &["no field at an end"]);
    let radiating = heat("u_x(x=0) = 0; u_x(x=1) = 1 - u(x=1)^4");
    radiating.set("diagnostics.heat=integral(u); solver.conserve='heat'").fails(Input, &["conserve"]);
}

#[test]
fn a_condition_that_loses_its_solution_ends_the_run() {
    let problem = Exact::following("u_t = u_xx", "1").chebyshev("x", "0, 1", 16);
    let Err(error) = problem.boundary("u_x(x=0) = 0; u(x=1)^2 = 1 - 2*t").try_solve() else { panic!("it was solved") };
    assert_ne!(error.kind(), Input, "{error}");
}
