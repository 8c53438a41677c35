//! Deviating arguments that jump, rest, race or touch the present, and the warning on too few nodes.

use spectral_solve::ErrorKind::Numerical;

use crate::exact::Exact;
use crate::support::Folder;

#[test]
fn a_sampled_value_is_held() {
    for period in ["1", "0.3", "0.007"] {
        let exact = "(1 - p/2)^floor(t/p)*(1 - (t - p*floor(t/p))/2)";
        let held = Exact::new("x' = -x(p*floor(t/p))/2", &format!("x - {exact}"))
            .set(&format!("parameters.p={period}; initial.x=1; time.end=3.1"));
        held.is_within(1e-11);
        held.clone().set("history.x=5").is_within(1e-11);
        held.set("solver.scheme=krogstad4; solver.step=0.13").is_within(1e-11);
    }
}

#[test]
fn a_jumping_argument_may_pass_many_jumps_of_the_history() {
    // The argument is -20.5, -0.5 and then 1, where x = -21, -1 and -21.
    let exact = "-21*min(t, 1) - min(max(t - 1, 0), 1) - 21*max(t - 2, 0)";
    Exact::new("x' = x(if(t < 1, -20.5, if(t < 2, -0.5, 1)))", &format!("x - ({exact})"))
        .set("history.x=floor(t); initial.x=0; time.end=3")
        .is_within(1e-10);
}

#[test]
fn an_argument_that_rests_on_the_start_reads_the_initial_value() {
    Exact::new("x' = x(floor(t) - 1)", "x - 1 - 3*min(t, 1) - max(t - 1, 0)")
        .set("history.x=3; initial.x=1; time.end=2")
        .is_within(1e-11);
}

#[test]
fn a_fast_or_backward_argument_misses_no_pulse() {
    for argument in ["min(20*(t - 95), 90)", "if(t < 95, 0, 90 - 20*min(t - 95, 4.5))"] {
        let equations = format!("q' = -2*(t - 20)*exp(-(t - 20)^2); m' = 20*q({argument})");
        let replay = Exact::new(&equations, "m - 1 - sqrt(pi)").set("history={q=0, m=1}; time.end=100");
        assert!(replay.set("solver.absolute_tolerance=1e-12").solve().final_error < 1e-5, "{argument}");
    }
}

#[test]
fn a_state_dependent_delay_may_touch_its_bounds() {
    let vanishing = Exact::new("x' = 1 - x(exp(1 - exp(-x)))", "x - log(t)")
        .set("history.x=log(t); time.start=0.5; time.end=4; output.times=[1.3]; solver.max_delay=4");
    vanishing.is_within(1e-7);

    // The delay is zero at each maximum of the sine, and max_delay at each minimum.
    let touching = Exact::new("x' = cos(t) + (x(t - 1 + x) - sin(t - 1 + sin(t)))/4", "x - sin(t)")
        .set("history.x=sin(t); time.end=9; solver.max_delay=2");
    touching.is_within(1e-7);
    touching.set("solver.delay_nodes=16").is_within(1e-7);
}

#[test]
fn a_state_dependent_delay_may_not_turn_negative() {
    Exact::new("x' = 1 + x(t - 1 + x)^2", "x")
        .set("history.x=0; time.end=3; solver.max_delay=2")
        .fails(Numerical, &["negative"]);
}

#[test]
fn too_few_nodes_draw_a_warning_and_enough_draw_none() {
    let grid = "domain.y = { basis = 'fourier', interval = [0, '2*pi'], points = 8 }";
    for (equation, history, domain) in [
        ("x_t = -x(t - 1)", "sin(20*t)", ""),
        ("x_t = -x(t - 1)", "1e-20*exp(20*i*t)", ""),
        ("x = integral(x(t - a), a, 0, 1)/2", "sin(20*t)", ""),
        ("x_t = x_yy - x(t - 1)", "sin(20*t)*cos(y)", grid),
    ] {
        let folder =
            Folder::with(&format!("equations = '{equation}'\nhistory.x = '{history}'\ntime.end = 0.5\n{domain}"));
        folder.solve(&["solver.delay_nodes=8"]).ends_with(0, &["delay_nodes = 8 cannot hold the past of `x`"]);
        let enough = folder.solve(&["solver.delay_nodes=48"]).succeeds();
        assert!(!enough.stderr.contains("cannot hold"), "{}", enough.stderr);
    }
}

#[test]
fn a_pulse_between_the_nodes_draws_the_warning() {
    let folder =
        Folder::with("equations = 'x_t = x(t - 1)'\nhistory.x = 'if(abs(t + 0.53) < 0.01, 100, 1)'\ntime.end = 1");
    folder.solve(&["solver.delay_nodes=16"]).ends_with(0, &["between the nodes"]);
}

#[test]
fn a_delay_that_jumps_draws_the_warning() {
    let folder = Folder::with("equations = 'x_t = -x(floor(t))/2'\nhistory.x = 1\ntime.end = 5");
    folder.solve(&["solver.delay_nodes=30"]).ends_with(0, &["its delay jumps"]);
}

#[test]
fn the_reduction_follows_a_field_far_below_its_past() {
    // Hutchinson's population falls to 1e-6 of what it was one delay before. Its logarithm has no such dips.
    let problem = Exact::new("x' = 3*x*(1 - x(t - 1)); y' = 3*(1 - exp(y(t - 1)))", "log(x) - y");
    let outcome = problem.set("history={x=0.5, y='log(0.5)'}; time.end=30; solver.delay_nodes=30").solve();
    assert!(outcome.final_error < 1e-5, "{}", outcome.final_error);
}

#[test]
fn an_argument_may_cross_a_jump_and_return_within_a_step() {
    // The argument lies beyond the jump while sin(t) > 0.5/0.501.
    for sine in ["sin(t)", "y"] {
        let visits = Exact::new(&format!("y' = cos(t); x' = x(0.501*{sine} - 1)"), "x - 1 - 20*acos(0.5/0.501)")
            .set("history={x='if(t > -0.5, 1, 0)', y=0}; initial={x=1, y=0}; time.end=20*pi; solver.max_delay=70");
        assert!(visits.solve().final_error < 1e-5, "{sine}");
    }
}

#[test]
fn a_narrow_kernel_is_found_between_varying_limits() {
    // Each kernel has the integral one, and the past is constant.
    for integral in [
        "integral(x(s)*100/sqrt(pi)*exp(-1e4*(t - s - 0.37)^2), s, t - 1, t)",
        "integral(x(s)*if(abs(t - s - 0.37) < 1e-3, 500, 0), s, t - 1, t)",
        "integral(x(s)*100*exp(-100*(t - s)), s, t - 9 - sin(t), t)",
        "integral(x(t - s)*100*exp(-100*s), s, 0, 9 + x)",
    ] {
        let settings = "history.x = 1\ntime.end = 0.1\nsolver = { scheme = 'etdrk2', step = 0.1, max_delay = 11 }";
        let folder = Folder::with(&format!("equations = 'x_t = {integral} - 1'\noutput.times = []\n{settings}"));
        for method in [&[][..], &["solver.delay_nodes=6"]] {
            folder.solve(method).succeeds();
            assert!((folder.dataset("x").last().unwrap() - 1.0).abs() < 1e-9, "{integral} {method:?}");
        }
    }
}
