//! Invariants that a run holds to rounding: by projection, by relaxation, and by an auxiliary variable.

use spectral_solve::ErrorKind;

use crate::default_path::solved;
use crate::exact::Exact;
use crate::support::Folder;

pub const KEPLER: &str = r#"equations = ["u'' = -u/r^3", "v'' = -v/r^3"]
definitions.r = "sqrt(u^2 + v^2)"
initial = { u = 0.4, v = 0, u_t = 0, v_t = 2 }
diagnostics = { energy = "(u_t^2 + v_t^2)/2 - 1/r", momentum = "u*v_t - v*u_t", gap = "sqrt((u - 0.4)^2 + v^2)" }
time.end = "20*pi"
solver.conserve = ["energy", "momentum"]
output.every = 1.7
"#;
pub const BREATHER: &str = r#"equations = "i*u_t + u_xx/2 + abs(u)^2*u = 0"
domain.x = { basis = "fourier", interval = [0, "sqrt(2)*pi"], points = 64 }
initial.u = "1 + 0.3*cos(sqrt(2)*x)"
diagnostics = { mass = "integral(abs(u)^2)", energy = "integral(abs(u_x)^2 - abs(u)^4)/2" }
time.end = 3
output.every = 0.13
"#;
const WAYS: [&str; 2] = ["solver.conserve_by=projection", "solver.conserve_by=relaxation"];

/// The largest relative change of a diagnostic over the snapshots.
fn drift(folder: &Folder, name: &str) -> f64 {
    let values = folder.dataset(name);
    values.iter().map(|value| (value / values[0] - 1.0).abs()).fold(0.0, f64::max)
}

fn last(folder: &Folder, name: &str) -> f64 {
    *folder.dataset(name).last().unwrap()
}

#[test]
fn an_orbit_keeps_its_invariants_with_any_scheme_and_closes_better() {
    let steppings = [
        "solver.tolerance=1e-5",
        "solver.step=0.03",
        "solver.step=0.03;solver.scheme=rk4",
        "solver.step=0.03;solver.scheme=gauss2",
        "solver.tolerance=1e-5;solver.scheme=exprb43",
        "solver.tolerance=1e-3;solver.scheme=radau-iia",
    ];
    for (stepping, way) in steppings.into_iter().flat_map(|stepping| WAYS.map(|way| (stepping, way))) {
        let settings: Vec<&str> = stepping.split(';').chain([way]).collect();
        let (held, _) = solved(KEPLER, &settings);
        assert!(drift(&held, "energy") < 1e-13 && drift(&held, "momentum") < 1e-13, "{settings:?}");
        assert!(last(&held, "gap") < 5e-3, "{settings:?}: {}", last(&held, "gap"));
    }
    let (held, _) = solved(KEPLER, &["solver.step=0.03"]);
    let (plain, _) = solved(KEPLER, &["solver={step=0.03}"]);
    assert!(drift(&plain, "energy") > 1e-7 && last(&held, "gap") < 0.3 * last(&plain, "gap"));
}

#[test]
fn holding_an_invariant_keeps_the_order_of_the_scheme() {
    // The rigid body has Jacobi's functions as its solution. At m = 1 those are tanh and sech.
    let body = Exact::new("u' = v*z; v' = -u*z; z' = -u*v", "max(abs(u - tanh(t)), abs(v - sech(t)))")
        .set("initial={u=0, v=1, z=1}; diagnostics.length=u^2 + v^2");
    for (scheme, order) in [("etdrk2", 2.0), ("krogstad4", 4.0), ("exprk5s10", 5.0)] {
        for way in WAYS {
            let problem = body.clone().set(&format!("solver={{scheme='{scheme}', conserve='length'}}; {way}"));
            let observed = problem.order(0.04);
            assert!(observed > order - 0.3, "{scheme}, {way}: {observed}");
        }
    }
}

#[test]
fn a_wave_keeps_its_invariants_on_fourier_and_chebyshev_axes() {
    let walls = [
        "domain.x={basis='chebyshev', interval=[0, 4], points=64}",
        "boundary=['u(x=0) = 0', 'u(x=4) = 0']",
        "initial.u=sin(pi*x/4)^3*(1 + i*x/4)",
    ];
    let plane = [
        "domain.y={basis='fourier', interval=[0, 3], points=24}",
        "equations=i*u_t + lap(u)/2 - abs(u)^2*u = 0",
        "initial.u=1 + 0.3*cos(sqrt(2)*x)*sin(2*pi*y/3)",
        "diagnostics.energy=integral(abs(u_x)^2 + abs(u_y)^2 + abs(u)^4)",
    ];
    for domain in [&[][..], &walls, &plane] {
        for (stepping, way) in [("solver.step=0.005", WAYS[0]), ("solver.tolerance=1e-6", WAYS[1])] {
            let settings = [domain, &["solver.conserve=['mass', 'energy']", "time.end=1", stepping, way]].concat();
            let (held, _) = solved(BREATHER, &settings);
            assert!(drift(&held, "mass") < 2e-13 && drift(&held, "energy") < 2e-13, "{settings:?}");
        }
    }
}

#[test]
fn relaxation_keeps_the_accuracy_near_an_equilibrium() {
    let decay = Exact::new("a' = -a - a^2; b' = a + a^2", "a*(2*exp(t) - 1) - 1")
        .set("initial={a=1, b=0}; diagnostics.total=a + b; time.end=25");
    for stepping in ["tolerance=1e-7", "step=0.02"] {
        decay
            .clone()
            .set(&format!("solver={{conserve='total', conserve_by='relaxation', {stepping}}}"))
            .is_within(1e-6);
    }
}

#[test]
fn invariants_may_be_dependent_and_finer_than_the_rounding_of_the_state() {
    let runge_lenz = ["diagnostics.a=v_t*(u*v_t - v*u_t) - u/r", "diagnostics.b=-u_t*(u*v_t - v*u_t) - v/r"];
    let (orbit, _) = solved(KEPLER, &[&runge_lenz[..], &["solver.conserve=['energy', 'momentum', 'a', 'b']"]].concat());
    assert!(drift(&orbit, "a") < 1e-13 && last(&orbit, "gap") < 1e-4);
    Exact::new("q'' = -sin(q)", "q_t^2/2 - cos(q) - 1")
        .set("initial={q='2000*pi', q_t=2}; diagnostics.energy=q_t^2/2 - cos(q); solver={step=0.1, conserve='energy'}")
        .is_within(1e-11);
}

#[test]
fn no_correction_hides_a_jump_or_a_step_that_is_unstable() {
    let rotation = Exact::new("u' = -v; v' = u", "u").set("initial={u=1, v=0}; time.end=5; solver.conserve=held");
    rotation.clone().set("diagnostics.held=u^2 + v^2 + (t > 2)").fails(ErrorKind::Input, &["`held`", "may jump"]);
    rotation.set("diagnostics.held=atan2(v, u) - t").fails(ErrorKind::Numerical, &["solver.conserve"]);
    Exact::new("u'' = -100*u^3", "u")
        .set("initial={u=1, u_t=0}; diagnostics.held=u_t^2/2 + 25*u^4; solver={step=0.3, conserve='held'}")
        .fails(ErrorKind::Numerical, &["solver.conserve"]);
}

#[test]
fn the_units_of_the_fields_do_not_matter() {
    for unit in ["1e-100", "1", "1e100"] {
        Exact::new(&format!("u' = v/{unit}; v' = -{unit}*u^3"), "energy_gap")
            .set(&format!("definitions.energy_gap=u^4/4 + (v/{unit})^2/2 - 1/4; diagnostics.energy=energy_gap + 1/4"))
            .set("initial={u=1, v=0}; time.end=10; solver={step=0.1, conserve='energy'}")
            .is_within(1e-14);
    }
}

#[test]
fn what_is_no_invariant_is_refused_by_name() {
    let oscillator = Exact::new("u'' = -u - c*u'", "u")
        .set("parameters.c=0; initial={u=1, u_t=0}; diagnostics.energy=u^2 + u_t^2; solver.conserve=energy");
    // Both rates are zero at the start.
    oscillator.clone().set("parameters.c=1e-4").fails(ErrorKind::Input, &["solver.conserve", "`energy`"]);
    oscillator.clone().set("diagnostics.energy=u^4 + u_t^4").fails(ErrorKind::Input, &["do not conserve"]);
    oscillator.clone().set("solver.conserve=energie").fails(ErrorKind::Input, &["did you mean `energy`"]);
    oscillator.clone().set("diagnostics.energy=u + i*u_t").fails(ErrorKind::Input, &["complex"]);
    let relaxed = oscillator.set("solver={conserve='energy', conserve_by='relaxation', scheme='adams4', step=0.1}");
    relaxed.fails(ErrorKind::Input, &["relaxation", "adams4"]);
    for (formula, reason) in [("max(abs(u))", "no smooth function"), ("abs(u)", "varies in space")] {
        let settings = ["solver.conserve=mass", &format!("diagnostics.mass={formula}")];
        Folder::with(BREATHER).solve(&settings).ends_with(2, &["`mass`", reason]);
    }
}

#[test]
fn an_auxiliary_variable_keeps_the_modified_energy_at_the_order_of_its_scheme() {
    for (scheme, order) in [("sav2", 2.0), ("sav4", 4.0)] {
        let run = |stepping: &str| {
            solved(BREATHER, &[&format!("solver={{scheme='{scheme}', energy='energy', {stepping}}}")]).0
        };
        let [coarse, fine, adaptive] = ["step=0.01", "step=0.005", "tolerance=1e-5"].map(run);
        for folder in [&coarse, &fine, &adaptive] {
            assert!(drift(folder, "energy_modified") < 1e-12, "{scheme}");
        }
        let observed = (drift(&coarse, "energy") / drift(&fine, "energy")).log2();
        assert!(observed > order - 0.3, "{scheme}: {observed}");

        let pendulum = Exact::new("u'' = -sin(u)", "u - 2*asin(tanh(t))")
            .set("initial={u=0, u_t=2}; diagnostics.energy=u_t^2/2 - cos(u)")
            .set(&format!("solver={{scheme='{scheme}', energy='energy'}}"));
        let duffing = Exact::new("u'' = u - 2*u^3", "u - sech(t)")
            .set("initial={u=1, u_t=0}; diagnostics.energy=u_t^2/2 - u^2/2 + u^4/2")
            .set(&format!("solver={{scheme='{scheme}', energy='energy'}}"));
        assert!((duffing.order(0.02) - order).abs() < 0.3, "{scheme}");
        assert!((pendulum.order(0.02) - order).abs() < 0.3, "{scheme}");
    }
    Folder::with(BREATHER).solve(&["solver.scheme=sav4"]).ends_with(2, &["solver.energy"]);
}

#[test]
fn the_other_commands_take_invariants() {
    let folder = Folder::with(KEPLER);
    folder.solve(&["solver.verify=true", "time.end=7"]).succeeds();
    let study = ["converge", "problem.toml", "--schemes", "krogstad4", "--steps", "0.02,0.01", "--set", "time.end=2"];
    folder.run(&study).succeeds();
    folder.run(&["lyapunov", "problem.toml"]).ends_with(0, &["does not apply solver.conserve"]);
}
