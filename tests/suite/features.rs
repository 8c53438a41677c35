//! Pulses, windows and jumps in time, and fields at zero: none is stepped over, and none stalls the run.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::exact::Exact;
use crate::support::Folder;

/// Spellings of a pulse in the variable s, of width w about the place c, each with its integral over w.
const PULSES: [(&str, &str); 14] = [
    ("exp(-((s - c)/w)^2)", "sqrt(pi)"),
    ("2^(-((s - c)/w)^2)", "sqrt(pi/log(2))"),
    ("1/cosh((s - c)/w)^2", "2"),
    ("1/(1 + ((s - c)/w)^2)^4", "5*pi/16"),
    ("1/(1 + ((s - c)/w)^8)", "pi/4/sin(pi/8)"),
    ("erf((s - c)/w) - erf((s - c)/w - 3)", "6"),
    ("tanh((s - c)/w) - tanh((s - c)/w - 1)", "2"),
    ("1/(1 + exp((c - s)/w)) - 1/(1 + exp((c - s)/w + 2))", "2"),
    ("exp(-abs(s - c)/w)", "2"),
    ("max(0, 1 - abs(s - c)/w)", "1"),
    ("max(0, 1 - ((s - c)/w)^2)^2", "16/15"),
    ("(s > c)*(s < c + w)", "1"),
    ("if(abs(s - c) < w, 1, 0)", "2"),
    ("sign(s - c) - sign(s - c - w)", "2"),
];

/// u gains exactly one from a pulse in `variable`, beside a smooth background.
fn dose(pulse: usize, variable: &str, place: f64, width: f64) -> Exact {
    let (shape, area) = PULSES[pulse];
    Exact::new(&format!("u' = ({shape})/(w*{area}) + cos(t/40)/40; x' = 1"), "u - 2 - sin(t/40)").set(&format!(
        "definitions.s={variable}; parameters.c={place}; parameters.w={width}; initial={{u=1, x=0}}; \
         time.end=100; output.times=[]; solver.tolerance=1e-7"
    ))
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_pulse_in_time_gives_its_dose(pulse in 0..PULSES.len(), place in 20.0..80.0, exponent in -6.0..-0.5) {
        let error = dose(pulse, "t", place, 10f64.powf(exponent)).solve().final_error;
        prop_assert!(error < 1e-5, "{}: {error:e}", PULSES[pulse].0);
    }

    #[test]
    fn a_pulse_in_the_state_gives_its_dose(pulse in 0..PULSES.len(), place in 20.0..80.0, exponent in -5.0..-0.5) {
        let error = dose(pulse, "x", place, 10f64.powf(exponent)).solve().final_error;
        prop_assert!(error < 1e-4, "{}: {error:e}", PULSES[pulse].0);
    }
}

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_pulse_fills_an_empty_field(pulse in 0..PULSES.len(), place in 20.0..80.0, exponent in -7.0..-3.0) {
        let (shape, area) = PULSES[pulse];
        let width = 10f64.powf(exponent);
        let problem = Exact::new(&format!("u' = ({shape})/(w*{area})"), "u - 1").set(&format!(
            "definitions.s=t; parameters={{c={place}, w={width}}}; initial.u=0; time.end=100; solver.tolerance=1e-7"
        ));
        let error = problem.solve().final_error;
        prop_assert!(error < 1e-5, "{shape}: {error:e}");
    }

    #[test]
    fn a_pulse_in_a_field_gives_its_dose(pulse in 0..PULSES.len(), place in 20.0..80.0, exponent in -5.0..-0.5) {
        let (shape, area) = PULSES[pulse];
        let width = 10f64.powf(exponent);
        let problem = Exact::new(&format!("s_t = s_xx + 1; u_t = ({shape})/(w*{area})"), "max(abs(u - 2))")
            .fourier("x", 4)
            .set(&format!("parameters={{c={place}, w={width}}}; initial={{s=0, u=1}}; time.end=100"));
        let error = problem.set("solver.tolerance=1e-7").solve().final_error;
        prop_assert!(error < 1e-4, "{shape}: {error:e}");
    }
}

#[test]
fn a_window_at_the_tip_of_a_swing_is_seen_in_each_period() {
    // L alone moves x, so error control would take steps of many periods.
    let problem = Exact::new("x'' = -x; u' = (x < -0.9999)", "u - 1 - 2*acos(0.9999)*500");
    let outcome = problem.set("initial={x=1, x_t=0, u=1}; time.end=1000*pi; output.times=[]").solve();
    assert!(outcome.final_error < 1e-6, "{}", outcome.final_error);
}

#[test]
fn a_pulse_in_space_and_time_is_seen() {
    let problem =
        Exact::new("u_t = u_xx + exp(cos(x) - ((t - 37.3)/0.01)^2)", "mean(u) - 1 - 0.01*sqrt(pi)*besseli(0, 1)");
    assert!(problem.fourier("x", 32).set("initial.u=1; time.end=100").solve().final_error < 1e-8);
}

#[test]
fn a_window_in_a_mean_or_in_the_past_is_seen() {
    let mean = Exact::new("u_t = u_xx + 1; v_t = (mean(u) > 50)*(mean(u) < 50.01)", "max(abs(v - 1.01))");
    assert!(mean.fourier("x", 8).set("initial={u='sin(x)', v=1}; time.end=100").solve().final_error < 1e-7);
    let past = Exact::new("x' = 1; v' = (x(t - 1) > 50)*(x(t - 1) < 50.01)", "v - 1.01");
    assert!(past.set("history={x='t', v=1}; time.end=100").solve().final_error < 1e-7);
}

#[test]
fn a_pulse_within_a_delayed_term_is_seen() {
    for (source, dose) in [
        ("t - 1 - x(t - 1 - exp(-((x - 5)/0.001)^2))", "0.001*sqrt(pi)"),
        ("t - 1 - x(t - 1 - (x > 5)*(x < 5.001))", "0.001"),
        ("integral(100*exp(-((x(t - s) - 5)/0.001)^2), s, 0, 0.01)", "0.001*sqrt(pi)"),
    ] {
        let problem = Exact::new(&format!("x' = 1; v' = {source}"), &format!("v - 1 - {dose}"));
        let outcome = problem.set("history={x='t', v=1}; time.end=10; solver.max_delay=3").solve();
        assert!(outcome.final_error < 1e-7, "{source}: {}", outcome.final_error);
    }
}

#[test]
fn a_saturated_rate_stops_when_its_substrate_is_used_up() {
    // Beyond the pole at a = -K the rate is -1 again, so a step that leaps there has no error estimate to speak of.
    for constant in ["1e-3", "1e-6", "1e-9", "1e-12"] {
        let problem = Exact::new(&format!("a' = -a/({constant} + a); u' = a/({constant} + a)"), "u - 1");
        let outcome = problem.set("initial={a=1, u=0}; time.end=10").solve();
        assert!(outcome.final_error < 1e-8, "{constant}: {}", outcome.final_error);
    }
}

#[test]
fn a_saturated_sink_stops_between_walls_at_a_late_start() {
    // The sink turns off within fifty units of the rounding of the time.
    let problem =
        Exact::new("u_t = u_xx - u/(1e-8 + u)", "max(abs(u))").chebyshev("x", "0, 1", 8).boundary("dn(u) = 0");
    let outcome = problem.set("initial.u=1; time={start=1e6, end=1000003}; output.times=[]").solve();
    assert!(outcome.final_error < 1e-7, "{}", outcome.final_error);
}

#[test]
fn a_stopping_condition_may_be_any_window() {
    for condition in
        ["(u > 51)*(u < 51.0001) > 0", "max(0, 1e-4 - abs(u - 51.0001)) > 0", "(t > 50)*(t < 50.0001) == 1"]
    {
        let end = Exact::new("u' = 1", "u")
            .set(&format!("initial.u=1; time.end=100; time.stop_when={condition}"))
            .solve()
            .end;
        assert!((end - 50.0).abs() < 1e-9, "{condition}: {end}");
    }
}

#[test]
fn a_function_of_rounding_noise_does_not_stall() {
    let folder = Folder::with(
        "equations = [\"x' = -y\", \"y' = x\", \"u' = abs(x^2 + y^2 - 1) + 1e-20*sign(x^2 + y^2 - 1)\"]\n\
         initial = { x = 1, y = 0, u = 1 }\ntime.end = 20\noutput.times = []",
    );
    folder.solve(&[]).succeeds();
    assert!((folder.dataset("u")[1] - 1.0).abs() < 1e-10 && folder.count("steps") < 2000, "{}", folder.count("steps"));
}

#[test]
fn cancellations_and_removable_singularities_cost_few_steps() {
    for (equations, initial) in [
        ("x' = cos(t); y' = cos(t) + sin(x - y); u' = 1", "x = 0, y = 0, u = 0"),
        ("x' = -y; y' = x; u' = sqrt(x^2 + y^2) + x/x", "x = 1, y = 0, u = 0"),
        ("x' = cos(t); u' = 1/tanh(x) - 1/x + sin(x)/x", "x = 0.1, u = 1"),
        ("x' = 1e-6; u' = 0.1*(x + 40)/(1 - exp(-(x + 40)/10))", "x = -40.000013, u = 1"),
        ("x' = cos(t); u' = (x - 0.3)/(1 - exp(0.3 - x))", "x = 0, u = 1"),
    ] {
        let equations: Vec<&str> = equations.split(';').collect();
        let folder = Folder::with(&format!("equations = {equations:?}\ninitial = {{ {initial} }}\ntime.end = 30"));
        folder.solve(&[]).succeeds();
        let trials = folder.count("steps") + folder.count("rejected_steps");
        assert!(trials < 250, "{trials}: {equations:?}");
    }
}

#[test]
fn fixed_steps_end_on_the_jumps_of_the_forcing() {
    // One window has its ends on multiples of the step, and the other lies within a step.
    let exact = "u - sin(t) - min(max(t - 0.3, 0), 0.2) - 0.1*(t > 0.8)";
    let problem = Exact::new("u' = cos(t) + (t > 0.3)*(t < 0.5) + 100*(t > 0.712)*(t < 0.713)", exact);
    for scheme in ["etdrk4", "rk4", "rodas4", "adams4", "pecec5"] {
        problem.clone().set(&format!("initial.u=0; solver.step=0.01; solver.scheme={scheme}")).is_within(1e-6);
    }
}

#[test]
fn fixed_steps_end_on_the_given_breakpoints() {
    // The kink depends on the state, so it is not known before the run.
    let problem = Exact::new("x' = 1; u' = abs(x - 0.33)", "u - (t - 0.33)*abs(t - 0.33)/2 - 0.33^2/2")
        .set("initial={x=0, u=0}; solver.step=0.1");
    assert!(problem.solve().final_error > 1e-5);
    problem.set("solver.breakpoints=[-1, 0.33, 7]").is_within(1e-14);
}

#[test]
fn a_fixed_step_follows_a_pulse_or_says_that_it_cannot() {
    for (shape, area) in PULSES {
        for width in [1e-6, 3e-3, 0.03, 0.3] {
            let text = format!(
                "equations = \"u' = ({shape})/(w*{area})\"\ndefinitions.s = 't'\ninitial.u = 0\ntime.end = 30\n\
                 parameters = {{ c = 14.321, w = {width} }}\nsolver.step = 0.02\noutput.times = []"
            );
            let folder = Folder::with(&text);
            let has_warned = folder.solve(&[]).succeeds().stderr.contains("changes too fast for solver.step");
            let error = (folder.dataset("u")[1] - 1.0).abs();
            assert!(has_warned || error < 1e-3, "{shape} of width {width}: {error:e}");
            assert!(!has_warned || width < 0.3, "{shape} of width {width}");
        }
    }
}

#[test]
fn a_pulse_within_the_rounding_of_the_time_draws_a_warning() {
    for (source, times) in [
        ("exp(-((t - 3e-17)/1e-18)^2)", "time.end=100"),
        ("1/sqrt(abs(t - 1.7e9) + 1e-12)", "time={start=1.7e9, end=1700000001}"),
    ] {
        let problem = Exact::new(&format!("u' = {source}"), "u").set(&format!("initial.u=0; output.times=[]; {times}"));
        let warnings = problem.solve().warnings;
        assert!(warnings.iter().any(|warning| warning.contains("faster than the steps can resolve")), "{source}");
    }
}

#[test]
fn a_source_may_start_from_zero_in_any_way() {
    for (source, integral) in [
        ("sqrt(max(t - 0.3, 0))", "max(t - 0.3, 0)^1.5/1.5"),
        ("max(t - 0.3, 0)^10", "max(t - 0.3, 0)^11/11"),
        ("(1 - cos(t))^2", "1.5*t - 2*sin(t) + sin(2*t)/4"),
        ("log(1 + t^2)", "t*log(1 + t^2) - 2*t + 2*atan(t)"),
        ("ceil(4*t) - 1", "floor(4*t)*(t - (floor(4*t) + 1)/8)"),
    ] {
        Exact::new(&format!("u' = {source}"), &format!("u - ({integral})")).set("initial.u=0").is_within(1e-8);
    }
}

#[test]
fn a_field_that_is_drawn_to_zero_from_both_sides_stays_there() {
    for (equation, exact) in [
        ("u' = -2*sign(u)", "max(1 - 2*t, 0)"),
        ("u' = -4*sign(u)*sqrt(abs(u))", "max(1 - 2*t, 0)^2"),
        ("u' = -4*sqrt(u)", "max(1 - 2*t, 0)^2"),
    ] {
        Exact::following(equation, exact).is_within(1e-8);
    }
    // A field that only passes through zero at a jump goes on. Dry friction takes 0.2 from each swing.
    let friction = Exact::new("u'' = -u - 0.1*sign(u')", "u + 0.4").set("initial={u=1, u_t=0}; time.end=3*pi");
    assert!(friction.solve().final_error < 1e-8);
    Exact::following("u' = -2 - u/abs(u)", "if(t < 1/3, 1 - 3*t, 1/3 - t)").is_within(1e-8);
}

#[test]
fn a_field_may_die_out_in_finite_time_in_any_units() {
    for (size, time) in [("1", "1"), ("1e-30", "1e9"), ("1e20", "1e-12")] {
        Exact::new("h' = -2*H/T*sqrt(max(h/H, 0))", "h/H - max(1 - t/T, 0)^2")
            .set(&format!(
                "parameters={{H={size}, T={time}}}; initial.h=H; time.end=3*T; output.times=[]; output.every=T/7"
            ))
            .is_within(1e-8);
    }
}

#[test]
fn checkpoints_change_no_step_of_a_run_through_pulses() {
    let problem = "equations = [\"x' = cos(t)\", \"u' = (x > 0.5)*(x < 0.51) + sin(t)^200\"]\n\
                   initial = { x = 0, u = 0 }\ntime.end = 30\noutput.times = []";
    let unbroken = Folder::with(problem);
    unbroken.solve(&[]).succeeds();
    // Each checkpoint writes the state of the locator and reads it back.
    let saved = Folder::with(problem);
    saved.solve(&["output.checkpoint_every=0"]).succeeds();
    assert_eq!((unbroken.dataset("u"), unbroken.count("steps")), (saved.dataset("u"), saved.count("steps")));
}
