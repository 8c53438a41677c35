use std::f64::consts::{FRAC_PI_2, TAU};
use std::process::Stdio;
use std::time::Duration;

use super::{ask, assert_close, fourier, problem};
use crate::support::Folder;

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

#[track_caller]
fn check_in_xarray(folder: &Folder, assertions: &str) {
    let opening = "import numpy as np, xarray\nd = xarray.open_dataset('out.h5', auto_complex=True)";
    folder.python(&format!("{opening}\n{}", assertions.replace("; ", "\n"))).succeeds();
}

#[test]
fn each_point_has_the_bits_of_its_run() {
    let waves = fourier("x", 32) + "equations = 'u_t = -a*u*u_x + b*u_xx';initial.u = 'sin(x)'";
    for lines in [waves.as_str(), "equations = 'u_t = -b*u + a*sin(3*u(t - 1))';history.u = 0.3"] {
        let folder = problem(&format!("{lines};time.end = 3;parameters = {{ a = 1, b = 1 }}"));
        folder.solve(&["parameters.a=0.3", "parameters.b=0.5"]).succeeds();
        let alone = folder.dataset("u");
        for options in ["--threads 1", "--threads 3 --maxima mean(u)", "--threads 16 --set output.compression=4"] {
            let options = if lines == waves { options.into() } else { options.replace("mean(u)", "u") };
            ask(&folder, &format!("sweep -o out.h5 --vary parameters.a=0.1:0.4:4 --vary b=2,0.5 {options}")).succeeds();
            assert_eq!(bits(folder.dataset("u").chunks(alone.len()).nth(5).unwrap()), bits(&alone), "{options}");
            check_in_xarray(&folder, "assert d.u.dims[:3] == ('a', 'b', 't') and d.u.sel(a=0.3, b=2).notnull().all()");
        }
        assert!(folder.path("out.h5.bak").exists());
    }
}

#[test]
fn failed_refused_and_stopped_points_are_marked() {
    let folder =
        problem("equations = 'u_t = a*u^2';initial.u = '1/(a + 2)';parameters.a = 1;time.end = 4;output.every = 1");
    ask(&folder, "sweep -o out.h5 --vary a=-1,-2,2").ends_with(0, &["a = -2", "a = 2"]);
    assert_eq!(folder.dataset("point_status"), [1.0, 4.0, 3.0]);
    assert_close(&folder.dataset("u")[..5], &[1.0, 0.5, 1.0 / 3.0, 0.25, 0.2], 1e-5);
    check_in_xarray(
        &folder,
        "assert d.u.sel(a=-2).isnull().all() and d.u.sel(a=2, t=4).isnull(); assert abs(d.u.sel(a=2, t=1) - 0.5) < 1e-5",
    );

    ask(&folder, "sweep -o out.h5 --vary a=-1,2 --set time.stop_when=u>2").succeeds();
    assert_eq!(folder.dataset("point_status"), [1.0, 2.0]);
    assert_close(&folder.dataset("point_end"), &[4.0, 1.75], 1e-5);
    check_in_xarray(
        &folder,
        "assert abs(d.u_at_stop[1] - 2) < 1e-9 and d.u_at_stop[0].isnull() and d.u[1].count() == 2",
    );
    ask(&folder, "sweep -o out.h5 --vary a=2,3").ends_with(3, &["every point failed"]);
}

#[test]
fn a_field_that_is_complex_at_some_points() {
    let folder = problem("equations = 'u_t = (i*a - 1)*u';initial.u = 1;parameters.a = 0;time.end = 1");
    for precision in ["float64", "float32"] {
        ask(&folder, &format!("sweep -o out.h5 --vary a=0,2 --set output.precision={precision}")).succeeds();
        check_in_xarray(&folder, "assert abs(d.u - np.exp((1j * d.a - 1) * d.t)).max(skipna=False) < 1e-7");
    }
}

#[test]
fn times_and_axes_may_move_with_the_parameter() {
    let lines = "equations = 'u_t = u_xx';domain.x = { basis = 'fourier', interval = [0, '2*pi*L'], points = 16 };\
                 parameters.L = 1;initial.u = 'cos(x/L)';time.end = 'L';output.every = 0.5";
    let folder = problem(lines);
    ask(&folder, "sweep -o out.h5 --vary L=1,2").succeeds();
    let exact = "np.exp(-d.t_values / d.L**2) * np.cos(d.x_values / d.L)";
    check_in_xarray(&folder, &format!("assert abs(d.u - {exact}).max() < 1e-12 and d.u.count() == (3 + 5) * 16"));
}

#[test]
fn maxima_are_located_between_steps() {
    // The first is one exact step over the whole run.
    for (right, stepping) in [("-w^2*x", "tolerance=1e-6"), ("-w^2*sin(asin(x))", "step=0.003")] {
        let folder = problem(&format!(
            "equations = 'x_tt = {right}';parameters.w = 1;initial = {{ x = 0, x_t = 'w/2' }};time.end = 30"
        ));
        ask(&folder, &format!("sweep -o out.h5 --vary w=1,3 --maxima x --transient 2 --set solver.{stepping}"))
            .succeeds();
        assert_eq!(folder.dataset("maxima_count"), [4.0, 14.0]);
        assert_close(&folder.dataset("maxima")[1000..1014], &[0.5; 14], 1e-8);
        assert_close(&folder.dataset("maxima_t")[..4], &[1.0, 2.0, 3.0, 4.0].map(|n| FRAC_PI_2 + n * TAU), 1e-5);
        ask(&folder, "sweep -o out.h5 --vary w=1 --maxima x --most-maxima 2").ends_with(0, &["last 2 of 5"]);
        assert_close(&folder.dataset("maxima_t"), &[3.0, 4.0].map(|n| FRAC_PI_2 + n * TAU), 1e-3);
    }
}

#[test]
fn a_signal_or_a_kill_loses_only_the_points_under_way() {
    let folder =
        problem("equations = 'u_t = sin(a*t) - u^3';initial.u = 1;parameters.a = 1;time.end = 50;solver.step = 1e-3");
    let command = "sweep -o out.h5 --vary a=1:2:40 --threads 1 --resume";
    ask(&folder, command).succeeds();
    let (whole, steps) = (bits(&folder.dataset("u")), folder.count("steps"));
    for (signal, code) in [("-TERM", Some(143)), ("-KILL", None)] {
        std::fs::remove_file(folder.path("out.h5")).unwrap();
        let words: Vec<&str> = command.split(' ').chain(["problem.toml"]).collect();
        let mut child = folder.command(&words).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while !(folder.path("out.h5").exists() && folder.dataset("point_status")[0] == 1.0) {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(2));
        }
        assert!(
            std::process::Command::new("sh")
                .args(["-c", &format!("kill {signal} {}", child.id())])
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(child.wait().unwrap().code(), code);
        let done = folder.dataset("point_status").iter().sum::<f64>();
        assert!(done < 40.0);
        assert_eq!(ask(&folder, command).succeeds().json()["skipped"].as_f64(), Some(done));
        assert_eq!((bits(&folder.dataset("u")), folder.count("steps")), (whole.clone(), steps));
    }
    assert_eq!(ask(&folder, command).succeeds().json()["skipped"], 40);
    ask(&folder, &command.replace("40", "41")).ends_with(2, &["cannot resume"]);
    ask(&folder, &format!("{command} --set time.end=60")).ends_with(2, &["time.end"]);
    folder.run(&["problem.toml", "-o", "out.h5", "--resume"]).ends_with(2, &["sweep"]);
}

#[test]
fn bad_requests_touch_no_file() {
    let folder = problem(&(fourier("x", 8) + "equations = 'u_t = a*u_xx';initial.u = 1;parameters.a = 1;time.end = 1"));
    std::fs::write(folder.path("out.h5"), "notes").unwrap();
    for (options, words) in [
        ("a", "no values"),
        ("a=1:2", "neither a range"),
        ("a=1:2:0", "count"),
        ("a=1,1", "twice"),
        ("aa=1,2", "no parameter"),
        ("a=1,2 --vary a=3,4", "two datasets"),
        ("domain.x.points=8,16", "grid points"),
        ("a=1,2 --maxima u", "one real number"),
        ("a=1,2 --maxima max(u) --transient 1", "--transient"),
        ("a=1,2", "--force"),
    ] {
        ask(&folder, &format!("sweep -o out.h5 --vary {options}")).ends_with(2, &[words]);
    }
    assert_eq!(std::fs::read_to_string(folder.path("out.h5")).unwrap(), "notes");
    ask(&folder, "sweep -o out.h5 --vary a=1,2 --force").succeeds();
}
