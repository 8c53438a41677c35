//! The schemes for gradient flows, for rough data and for two rates, each by the property that defines it.

use spectral_solve::ErrorKind;

use crate::default_path::{distance, solved};
use crate::exact::Exact;
use crate::support::Folder;

const ALLEN_CAHN: &str = r#"equations = "u_t = 0.01*u_xx + u - u^3"
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 256 }
initial.u = "tanh(8*(sin(x) + 0.8*cos(3*x)))"
diagnostics = { energy = "mean(0.005*u_x^2 + (1 - u^2)^2/4)", largest = "max(abs(u))" }
solver = { dealias = 1, stabilize = { u = "-3*u" } }
time.end = 1
"#;
pub const ROUGH_KDV: &str = r#"equations = "u_t + u*u_x + u_xxx = 0"
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 63 }
initial.u = "abs(sin(x/2)) + 0.3*sin(x)"
time.end = 0.5
output.times = []
"#;
/// A fast nonlinear oscillator, and a slow variable that it drives.
pub const TWO_RATES: &str = r#"equations = ["a' = 60*b*(1 + a^2)", "b' = -60*a*(1 + a^2) + u/10", "u' = -sin(u) + a/100"]
initial = { a = 0.1, b = 0, u = 1 }
solver.fast = { a = "60*b*(1 + a^2)", b = "-60*a*(1 + a^2)" }
time.end = 2
output.every = 0.3
"#;

/// Twenty steps of size `h` on the Allen-Cahn equation, with a snapshot after each.
fn flow(scheme: &str, h: f64) -> Folder {
    let settings = [
        format!("solver.scheme={scheme}"),
        format!("solver.step={h}"),
        format!("time.end=20*{h}"),
        format!("output.every={h}"),
    ];
    solved(ALLEN_CAHN, &settings.each_ref().map(String::as_str)).0
}

#[test]
fn the_bound_holds_at_any_step() {
    for scheme in ["pifrk1", "pifrk2", "pifrk3", "pifrk4"] {
        for h in [3.0, 1000.0] {
            assert!(flow(scheme, h).dataset("largest").iter().all(|&largest| largest < 1.0 + 1e-13), "{scheme} at {h}");
        }
    }
}

#[test]
fn the_energy_falls_at_any_step() {
    for scheme in ["efrk1", "efrk2", "efrk3", "tifrk2", "tifrk3", "nifrk2", "nifrk3"] {
        for h in [0.1, 10.0, 1000.0] {
            let energy = flow(scheme, h).dataset("energy");
            assert!(energy.windows(2).all(|pair| pair[1] <= pair[0] + 1e-14), "{scheme} at {h}: {energy:?}");
            assert!(energy[20] < energy[0] && energy[20] > 0.0);
        }
    }
}

#[test]
fn steady_states_are_kept_on_any_kind_of_axis() {
    for scheme in ["efrk4", "tifrk4", "nifrk3"] {
        let solver = format!("solver={{scheme='{scheme}', step=0.5, stabilize={{u='-3*u'}}}}");
        let steady = |w: &str| Exact::following("u_t = lap(u) - u^3 - lap(w) + w^3", w).set(&solver);
        steady("sin(x)*cos(2*y)").fourier("x", 16).fourier("y", 16).is_within(1e-13);
        steady("sin(x)").chebyshev("x", "0, 'pi'", 32).boundary("u(x=0) = 0; u(x=pi) = 0").is_within(1e-12);
    }
}

#[test]
fn an_operator_that_is_no_damping_is_refused() {
    let problem =
        |equation: &str| Exact::following(equation, "cos(x)").fourier("x", 8).set("solver={scheme='efrk2', step=1}");
    problem("u_t = u_x").fails(ErrorKind::Input, &["efrk2", "diagonal and real"]);
    problem("u_t = u - u^3").fails(ErrorKind::Input, &["grow", "stabilize"]);
}

#[test]
fn the_low_regularity_schemes_have_their_orders_on_smooth_waves() {
    let soliton = Exact::following("u_t + u_x/2 + 6*u*u_x + u_xxx = 0", "0.1 + sech((x - 2.1*t)/2)^2/2")
        .set("domain.x={basis='fourier', interval=[-40, 40], points=256}");
    let bright = Exact::following("i*u_t + u_xx/2 + abs(u)^2*u = 0", "sech(x)*exp(i*t/2)")
        .set("domain.x={basis='fourier', interval=[-30, 30], points=256}");
    let forced =
        Exact::following("u_t = i*lap(u) + conj(u)^2*u - conj(w)^2*w + w_t - i*lap(w)", "cos(x - t) + i*sin(y)/2")
            .fourier("x", 16)
            .fourier("y", 16);
    for problem in [soliton, bright, forced] {
        for order in [1, 2] {
            let observed = problem.clone().set(&format!("solver={{scheme='lri{order}'}}")).order(0.005);
            assert!((observed - f64::from(order)).abs() < 0.2, "lri{order}: {observed}");
        }
    }
}

#[test]
fn the_derivative_schroedinger_equation_converges_at_first_order() {
    let problem = r#"equations = "u_t = 0.7*i*u_xx - 1.3*dx(abs(u)^2*u)"
        domain.x = { basis = "fourier", interval = [0, 5], points = 128 }
        initial.u = "0.3 + 0.4*exp(2*pi*i*x/5)"
        diagnostics.probe = "real(integral(u*exp(-2*pi*i*x/5)))"
        time.end = 0.5
        output.times = []"#;
    let probe = |solver: &str| solved(problem, &[solver]).0.dataset("probe")[1];
    let reference = probe("solver.tolerance=1e-10");
    let error = |h: f64| (probe(&format!("solver={{scheme='lri1', step={h}}}")) - reference).abs();
    assert!(((error(0.002) / error(0.001)).log2() - 1.0).abs() < 0.1);
}

#[test]
fn on_rough_data_they_are_far_more_accurate_than_lawson() {
    let run = |scheme: &str, h: &str| solved(ROUGH_KDV, &[&format!("solver={{scheme='{scheme}', step='{h}'}}")]).0;
    let reference = run("lawson6", "2e-5");
    for order in [1, 2] {
        let [ours, lawson] =
            ["lri", "lawson"].map(|family| distance(&run(&format!("{family}{order}"), "1/128"), &reference));
        assert!(ours < lawson / 10.0, "order {order}: {ours:e} against {lawson:e}");
    }
}

#[test]
fn an_equation_that_they_do_not_fit_is_refused_with_the_reason() {
    for (equation, reason) in [
        ("u_t = u_xx - u*u_x", "KdV"),
        ("u_t = i*u_xx + sin(u)", "no polynomial"),
        ("u_t = i*u_xx + dx(abs(u)^2*u)", "only lri1"),
        ("u_t = i*u_xx + u*u_x", "derivative"),
    ] {
        let problem = Exact::following(equation, "cos(x)").fourier("x", 16).set("solver.scheme=lri2");
        problem.fails(ErrorKind::Input, &["lri2", reason]);
    }
}

#[test]
fn fast_terms_do_not_shorten_the_steps_of_a_multirate_scheme() {
    let (reference, _) = solved(TWO_RATES, &["solver={tolerance=1e-11}"]);
    for scheme in ["merk3", "merk4", "merk5"] {
        let scheme = format!("solver.scheme={scheme}");
        let (multirate, _) = solved(TWO_RATES, &[&scheme, "solver.step=0.01"]);
        assert!(distance(&multirate, &reference) < 1e-6, "{scheme}");
        let (adaptive, _) = solved(TWO_RATES, &[&scheme, "solver.tolerance=1e-5"]);
        assert!(distance(&adaptive, &reference) < 1e-4, "{scheme}");
    }
}

#[test]
fn a_multirate_scheme_has_its_order_with_nonlinear_fast_terms() {
    let ode = Exact::following("u' = -20*(u^3 - w^3) + u^2 - w^2 + w_t", "1 + sin(3*t)/2")
        .set("definitions.f=-20*(u^3 - w^3)");
    let pde = Exact::following("u_t = u_xx - w_xx + f + u*u_x - w*w_x + w_t", "sin(x - 3*t)")
        .set("definitions.f=w^3 - u^3")
        .chebyshev("x", "0, 2", 24)
        .boundary("u(x=0) = w; u(x=2) = w");
    for (problem, orders) in [(ode, &[3, 4, 5][..]), (pde, &[3])] {
        for &order in orders {
            let solver = format!("solver={{scheme='merk{order}', substeps=40, fast={{u='f'}}}}");
            // The error at the end may pass through zero, so the largest over the run counts.
            let error =
                |h: f64| problem.clone().set(&format!("{solver}; solver.step={h}; output.every=0.04")).solve().error;
            let observed = (error(0.02) / error(0.01)).log2();
            assert!(observed > f64::from(order) - 0.6, "merk{order}: {observed}");
        }
    }
}

#[test]
fn a_key_that_the_scheme_does_not_use_draws_a_warning() {
    let folder = Folder::with(TWO_RATES);
    folder.solve(&[]).ends_with(0, &["solver.fast does nothing without a merk scheme"]);
    let study =
        folder.run(&["converge", "problem.toml", "--schemes", "merk4,krogstad4", "--steps", "0.01,0.005"]).succeeds();
    assert!(!study.stderr.contains("does nothing"), "{}", study.stderr);
}
