//! What a run does when the problem names no scheme: multistep schemes, skipped stages, and sums over long windows.

use crate::exact::Exact;
use crate::support::Folder;

pub const KURAMOTO_SIVASHINSKY: &str = r#"equations = "u_t = -u*u_x - u_xx - u_xxxx"
domain.x = { basis = "fourier", interval = [0, "32*pi"], points = 1024 }
initial.u = "cos(x/16)*(1 + sin(x/16))"
time.end = 30
output.every = 0.7
"#;

/// The largest difference between the snapshots of `u` in two results.
pub fn distance(left: &Folder, right: &Folder) -> f64 {
    let (left, right) = (left.dataset("u"), right.dataset("u"));
    assert_eq!(left.len(), right.len());
    left.iter().zip(right).map(|(left, right)| (left - right).abs()).fold(0.0, f64::max)
}

/// Solves `problem`, and returns its folder with the summary.
pub fn solved(problem: &str, settings: &[&str]) -> (Folder, String) {
    let folder = Folder::with(problem);
    let summary = folder.solve(settings).succeeds().stdout;
    (folder, summary)
}

#[test]
fn multistep_schemes_save_evaluations_and_keep_the_tolerance_at_every_snapshot() {
    let (reference, _) = solved(KURAMOTO_SIVASHINSKY, &["solver={scheme='exprk6s16', step=0.02}"]);
    for tolerance in [1e-5, 1e-7, 1e-10] {
        let setting = format!("solver.tolerance={tolerance}");
        let (default, summary) = solved(KURAMOTO_SIVASHINSKY, &[&setting]);
        assert!(summary.contains("multistep schemes did less work"), "{summary}");
        let error = distance(&default, &reference);
        assert!(error < 30.0 * tolerance, "{error:e} at {tolerance}");

        let scheme = format!("solver.scheme={}", default.text("scheme"));
        let (named, summary) = solved(KURAMOTO_SIVASHINSKY, &[&setting, &scheme]);
        assert!(!summary.contains("multistep"), "{summary}");
        assert!(default.count("evaluations") < named.count("evaluations"), "at {tolerance}");
    }
}

#[test]
fn multistep_schemes_follow_forcing_with_a_jump_and_a_pulse() {
    let w = "sin(x - 3*t)*(1 + abs(t - 4.3)) + exp(-(100*(t - 7))^2)*cos(2*x)";
    Exact::following("u_t = u_xx - u^3 + w_t - w_xx + w^3", w)
        .fourier("x", 512)
        .set("time.end=10; output.times=[2.1, 4.31, 6.99, 7.02]; solver.tolerance=1e-8")
        .is_within(1e-7);
}

#[test]
fn a_field_of_rounding_noise_does_not_shorten_the_steps() {
    let problem = r#"equations = ["i*u_t + u_xx = n*u", "n_tt - n_xx = dx(abs(u)^2, 2)"]
        domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 256 }
        initial = { u = "exp(i*x)", n = 1, n_t = 0 }
        time.end = 1"#;
    let (default, _) = solved(problem, &[]);
    let (named, _) = solved(problem, &["solver.scheme=exprk5s10"]);
    assert!(default.count("evaluations") < 2 * named.count("evaluations"));
}

#[test]
fn no_stage_is_formed_where_only_the_past_is_read() {
    let problem = "equations = \"u' = -u + 2*u(t - 2)/(1 + u(t - 2)^10)\"\nhistory.u = 0.5\ntime.end = 20";
    let (default, _) = solved(problem, &[]);
    let (named, _) = solved(problem, &["solver.scheme=exprk5s10"]);
    assert!(distance(&default, &named) < 1e-9);
    assert!(default.count("evaluations") < named.count("evaluations"));
}

#[test]
fn a_window_of_thousands_of_steps_is_summed_to_the_tolerance() {
    // With u = cos(40t), the integral is Re[e^(40it) (1 - e^(-5z))/z], where z = 1 + 40i.
    let integral = "real(exp(40*i*t)*(1 - exp(-5*(1 + 40*i)))/(1 + 40*i))";
    let equation = format!("u' = -u^3 + w^3 + w_t - 30*(integral(exp(-s)*u(t - s), s, 0, 5) - {integral})");
    Exact::new(&equation, "u - w")
        .set("definitions.w=cos(40*t); history.u=w; time.end=7; output.times=[1.1, 3.3, 5.2, 6.1]")
        .is_within(1e-7);
}

#[test]
fn a_kernel_may_be_singular_at_either_limit_of_a_long_window() {
    // With u = t, the integrals are 2√2 t - 8√2/3 and 2√2 t - 4√2/3.
    for (distance, moment) in [("2 - s", 8), ("s", 4)] {
        let integral = format!("integral(u(t - s)/sqrt({distance}), s, 0, 2) - sqrt(2)*(2*t - {moment}/3)");
        Exact::new(&format!("u' = 1 - ({integral})"), "u - t")
            .set("history.u=t; time.end=1.9; solver={step=0.01}")
            .is_within(1e-6);
    }
}
