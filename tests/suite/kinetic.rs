//! Kinetic equations with stiff relaxation, against their fluid limits.

use crate::default_path::solved;
use crate::support::Folder;

/// A sound wave of amplitude A in a gas with one velocity. Its speed is √3.
pub const SOUND: &str = r#"equations = "u_t + v*u_x = (M - u)/Kn"
parameters = { Kn = 1e-8, A = 1e-5 }
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 12 }
domain.v = { basis = "fourier", interval = [-10, 10], points = 48 }
initial.u = "(1 + A*cos(x))*exp(-v^2/(2*T0))/sqrt(2*pi*T0)"
diagnostics.error = "max(abs((rho - 1)/A - cos(x)*cos(sqrt(3)*t)))"
time.end = 2
output.every = 0.3
[definitions]
rho = "integral(u, v)"
w = "integral(v*u, v)/rho"
T = "integral((v - w)^2*u, v)/rho"
M = "rho*exp(-(v - w)^2/(2*T))/sqrt(2*pi*T)"
T0 = "1 + 2*A*cos(x)"
"#;

fn largest_error(folder: &Folder) -> f64 {
    folder.dataset("error").into_iter().fold(0.0, f64::max)
}

#[test]
fn the_step_does_not_shrink_with_the_knudsen_number() {
    for knudsen in ["1e-5", "1e-8", "1e-14"] {
        for equation in ["(M - u)/Kn", "M/Kn - u/Kn", "rho*sqrt(T)*(M - u)/Kn"] {
            let settings = [format!("parameters.Kn={knudsen}"), format!("equations=u_t + v*u_x = {equation}")];
            let (folder, summary) = solved(SOUND, &[&settings[0], &settings[1], "solver.step=0.05"]);
            assert!(summary.contains("conserves 3 of those 3"), "{summary}");
            assert!(largest_error(&folder) < 1e-4, "{settings:?}: {}", largest_error(&folder));
        }
        assert!(solved(SOUND, &[&format!("parameters.Kn={knudsen}")]).0.count("steps") < 150);
    }
}

#[test]
fn a_loss_beside_the_relaxation_is_kept() {
    let equation = "equations=u_t + v*u_x = (M - u)/Kn - u";
    let (folder, _) = solved(SOUND, &[equation, "parameters.Kn=1e-6", "diagnostics.error=abs(mean(rho) - exp(-t))"]);
    assert!(largest_error(&folder) < 1e-6);
}

#[test]
fn with_two_velocities_the_sum_of_their_energies_is_conserved() {
    // The speed of sound is √2.
    let settings = [
        "domain.v={basis='fourier', interval=[-8, 8], points=32}",
        "domain.b={basis='fourier', interval=[-8, 8], points=32}",
        "definitions={rho='integral(u, v, b)', w='integral(v*u, v, b)/rho', T0='1 + A*cos(x)'}",
        "definitions.T=(integral((v - w)^2*u, v, b) + integral(b^2*u, v, b))/(2*rho)",
        "definitions.M=rho*exp(-((v - w)^2 + b^2)/(2*T))/(2*pi*T)",
        "initial.u=(1 + A*cos(x))*exp(-(v^2 + b^2)/(2*T0))/(2*pi*T0)",
        "diagnostics.error=max(abs((rho - 1)/A - cos(x)*cos(sqrt(2)*t)))",
        "solver.step=0.05",
    ];
    let (folder, summary) = solved(SOUND, &settings);
    assert!(summary.contains("conserves 3 of those 4"), "{summary}");
    assert!(largest_error(&folder) < 1e-4, "{}", largest_error(&folder));
}

#[test]
fn a_weak_absorption_is_kept_without_short_steps() {
    let equation = "equations=u_t + v*u_x = (M - u)/Kn - u/10";
    let (folder, _) = solved(SOUND, &[equation, "diagnostics.error=abs(mean(rho) - exp(-t/10))"]);
    assert!(largest_error(&folder) < 1e-6 && folder.count("steps") < 300);
}

#[test]
fn two_distributions_share_their_moments() {
    // Chu's second distribution carries the energy of two more velocities. The speed of sound is √(5/3).
    let settings = [
        "equations=['u_t + v*u_x = (M - u)/Kn', 'g_t + v*g_x = (2*T*M - g)/Kn']",
        "definitions.T=(integral((v - w)^2*u, v) + integral(g, v))/(3*rho)",
        "definitions.T0=1 + 2*A*cos(x)/3",
        "initial.g=2*T0*u",
        "diagnostics.error=max(abs((rho - 1)/A - cos(x)*cos(sqrt(5/3)*t)))",
        "solver.step=0.05",
    ];
    assert!(largest_error(&solved(SOUND, &settings).0) < 1e-4);
}

#[test]
fn a_trapped_density_slows_the_drift() {
    let settings = [
        "equations=['u_t + v*u_x = (n*G - u)/Kn', 'n_t = (rho - n)/Kn']",
        "fields.n={axes=['x']}",
        "definitions.G=exp(-(v - 1)^2/2)/sqrt(2*pi)",
        "initial={n='1 + A*cos(x)', u='n*G'}",
        "diagnostics.error=max(abs((n - 1)/A - cos(x - t/2)))",
        "output={times=[]}",
        "solver.step=0.05",
    ];
    assert!(largest_error(&solved(SOUND, &settings).0) < 1e-5);
}

#[test]
fn error_control_never_freezes_what_cannot_be_separated() {
    let equilibrium = "definitions.M=sqrt(integral(u^2, v)/sqrt(pi))*exp(-v^2/2)";
    Folder::with(SOUND).solve(&[equilibrium, "parameters.Kn=1e-10"]).ends_with(2, &["its own moments", "steps"]);
}

#[test]
fn a_gas_that_drifts_out_of_its_interval_draws_a_warning() {
    let settings = ["equations=u_t + u_v = (M - u)/Kn", "time.end=7", "solver.step=0.1"];
    Folder::with(SOUND).solve(&settings).ends_with(0, &["warning", "ends of the Fourier axis v"]);
}

#[test]
fn a_stiff_term_that_cannot_be_separated_draws_a_warning() {
    let settings = ["definitions.M=sqrt(integral(u^2, v)/sqrt(pi))*exp(-v^2/2)", "solver.step=0.1"];
    Folder::with(SOUND).solve(&settings).ends_with(0, &["warning", "its own moments"]);
}

#[test]
fn an_equilibrium_that_the_domain_cuts_off_draws_a_warning() {
    Folder::with(SOUND).solve(&["domain.v.interval=[-6, 6]"]).ends_with(0, &["warning", "beyond the domain"]);
}
