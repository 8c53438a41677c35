//! Runs under mpirun, against the same on one process.

use std::process::Command;

use crate::support::{Finished, Folder};

const PATTERN: &str = r#"
equations = ["A_t = A + (1 + i)*lap(A) - abs(A)^2*A + v*mean(v^2)", "v_t = lap(v) - v*v_x + real(A)"]
initial = { A = "random()/10 + i*sin(y)", v = "cos(x + y)" }
time = { end = 1, stop_when = "max(abs(v)) < 0.5" }
diagnostics = { energy = "integral(abs(A)^2)", slope = "v_y" }
output.every = 0.07
[domain]
x = { basis = "fourier", interval = [0, "2*pi"], points = 24 }
y = { basis = "fourier", interval = [0, "2*pi"], points = 19 }
"#;

fn launcher(folder: &Folder, ranks: usize, arguments: &[&str]) -> Command {
    let mut command = Command::new("mpirun");
    command.args(["--oversubscribe", "--allow-run-as-root", "--timeout", "120", "-n", &ranks.to_string()]);
    command.arg(env!("CARGO_BIN_EXE_spectral-solve")).args(arguments).current_dir(folder.path(""));
    command
}

fn on_ranks(folder: &Folder, ranks: usize, arguments: &[&str]) -> Finished {
    launcher(folder, ranks, arguments).output().unwrap().into()
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_refuses_to_be_several_ranks() {
    let folder = Folder::with(PATTERN);
    on_ranks(&folder, 2, &["problem.toml", "-o", "out.h5"]).ends_with(2, &["built without MPI"]);
    assert!(!folder.path("out.h5").exists());
}

#[cfg(feature = "mpi")]
mod with_mpi {
    use std::process::Stdio;

    use super::*;

    /// The arguments that solve the problem into `out`.
    fn arguments<'a>(out: &'a str, settings: &[&'a str]) -> Vec<&'a str> {
        ["problem.toml", "-o", out].into_iter().chain(settings.iter().flat_map(|&one| ["--set", one])).collect()
    }

    /// Asserts that out.h5 and one.h5 hold the same.
    fn assert_same(folder: &Folder, bound: f64) {
        let script = format!(
            "import h5py, numpy as np\n\
             a, b = h5py.File('out.h5'), h5py.File('one.h5')\n\
             names = [name for name in b if isinstance(b[name], h5py.Dataset)]\n\
             assert set(a) == set(b) and len(names) > 2 and a.attrs['status'] == 'complete'\n\
             for name in names: np.testing.assert_allclose(a[name][:], b[name][:], rtol={bound:e}, atol={bound:e}, err_msg=name)"
        );
        folder.python(&script).succeeds();
    }

    #[test]
    fn any_number_of_ranks_gives_the_file_of_one_process() {
        let third_axis = "domain.z={basis='fourier', interval=[0, 5], points=6}";
        for (ranks, settings) in [
            (3, vec![]),
            (2, vec!["solver.dealias=2/3", "solver.step=0.02", "solver.scheme=exprb43"]),
            (4, vec![third_axis, "solver.step=0.02", "equations=['A_t = lap(A) - abs(A)^2*A', 'v_t = lap(v) - v^3']"]),
        ] {
            let folder = Folder::with(PATTERN);
            folder.run(&arguments("one.h5", &settings)).succeeds();
            let summary = on_ranks(&folder, ranks, &arguments("out.h5", &settings)).succeeds().stdout;
            assert_eq!(summary.matches("out.h5").count(), 1);
            assert_same(&folder, 1e-12);
        }
    }

    #[test]
    fn kinetic_equations_give_the_file_of_one_process() {
        let vlasov = "equations=u_t + v*u_x + dx(inv_lap(rho))*u_v = -u(x=1, v=0.5)*u";
        for settings in
            [&["parameters.A=0.01", "solver.step=0.05"][..], &["parameters.A=0.01", "solver.step=0.05", vlasov]]
        {
            let folder = Folder::with(crate::kinetic::SOUND);
            folder.run(&arguments("one.h5", settings)).succeeds();
            on_ranks(&folder, 3, &arguments("out.h5", settings)).succeeds();
            assert_same(&folder, 1e-9);
        }
    }

    #[test]
    fn invariants_and_the_special_methods_give_the_file_of_one_process() {
        let wave = r#"equations = "i*u_t + lap(u)/2 - abs(u)^2*u = 0"
            domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 32 }
            domain.y = { basis = "fourier", interval = [0, "2*pi"], points = 27 }
            initial.u = "1 + 0.3*cos(x)*sin(y)"
            diagnostics.energy = "integral(abs(u_x)^2 + abs(u_y)^2 + abs(u)^4)"
            time.end = 0.5
            output.every = 0.13"#;
        let diffusion = "equations=u_t = dx(u^2*u_x) + dy(u^2*u_y)";
        for settings in [
            &["solver={step=0.02, conserve='energy'}"][..],
            &["solver={step=0.02, conserve='energy', conserve_by='relaxation'}"],
            &["solver={step=0.02, scheme='sav4', energy='energy'}"],
            &["solver={step=0.02, scheme='lri2'}"],
            &["solver={step=0.1, scheme='merk3', fast={u='-i*abs(u)^2*u'}}"],
            &["solver={step=0.02, scheme='pifrk3', stabilize={u='-3*u'}}", "equations=u_t = lap(u) - u^3"],
            &["solver={step=0.02, stabilize='auto'}", diffusion],
            &["solver={step=0.1, scheme='exprb2', phi='rational'}", diffusion],
            &["solver.tolerance=1e-11", "time.end=2"],
        ] {
            let folder = Folder::with(wave);
            folder.run(&arguments("one.h5", settings)).succeeds();
            on_ranks(&folder, 3, &arguments("out.h5", settings)).succeeds();
            assert_same(&folder, 1e-9);
        }
    }

    #[test]
    fn a_checkpoint_resumes_on_another_number_of_ranks() {
        let folder = Folder::with(&PATTERN.replace(", stop_when = \"max(abs(v)) < 0.5\"", ""));
        let arguments = |out, end| {
            ["problem.toml", "-o", out, "--resume", "--set", "solver={step=0.01, scheme='pec4'}", "--set", end]
        };
        folder.run(&arguments("one.h5", "time.end=0.5")).succeeds();
        on_ranks(&folder, 3, &arguments("out.h5", "time.end=0.14")).succeeds();
        on_ranks(&folder, 2, &arguments("out.h5", "time.end=0.35")).ends_with(0, &["resuming"]);
        folder.run(&arguments("out.h5", "time.end=0.5")).ends_with(0, &["resuming"]);
        assert_same(&folder, 1e-12);
    }

    #[test]
    fn a_sweep_deals_its_points_out() {
        let folder = Folder::with("equations = \"u' = mu*u^2\"\nparameters.mu = 0\ninitial.u = 1\ntime.end = 1");
        let arguments = |out| ["sweep", "problem.toml", "--vary", "parameters.mu=-2:1.5:8", "--resume", "-o", out];
        folder.run(&arguments("one.h5")).succeeds();
        on_ranks(&folder, 3, &arguments("out.h5")).ends_with(0, &["mu = 1.5", "failed"]);
        on_ranks(&folder, 2, &arguments("out.h5")).succeeds();
        assert_same(&folder, 0.0);
    }

    #[test]
    fn a_failure_ends_all_ranks_with_one_message() {
        let folder = Folder::with(PATTERN);
        std::fs::write(folder.path("taken"), "").unwrap();
        for (more, code, words) in [
            (["--set", "equations=['A_t = 0', 'v_t = 9*v^3']"], 3, "collapsed"),
            (["--set", "initial.v=nonsense"], 2, "unknown name"),
            (["--set", "equations=['A_t = 0', 'v_t = v(t - 1)']"], 2, "cannot be split"),
            (["--set", "equations=['A_t = 0', 'v_t = multiplier(1/(ky - 9), v)']"], 2, "not finite"),
            (["-o", "taken/out.h5"], 1, "taken"),
        ] {
            let stderr = on_ranks(&folder, 3, &["problem.toml", more[0], more[1]]).ends_with(code, &[words]).stderr;
            assert_eq!(stderr.lines().filter(|line| line.starts_with("error:")).count(), 1, "{stderr}");
        }
    }

    #[test]
    fn a_killed_or_signalled_rank_ends_the_others() {
        for (signal, status) in [(libc::SIGKILL, "running"), (libc::SIGTERM, "interrupted")] {
            let folder = Folder::with(PATTERN);
            let endless = ["problem.toml", "-o", "out.h5", "--set", "time={end=1e6}", "--set", "output.every=1e5"];
            let job = launcher(&folder, 2, &endless).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
            for _ in (0..3000).take_while(|_| !folder.path("out.h5").exists()) {
                std::thread::sleep(std::time::Duration::from_millis(20));
            }
            let children = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", job.id())).unwrap();
            let rank: i32 = children.split_whitespace().last().unwrap().parse().unwrap();
            // SAFETY: this signals a child of the job that this test started.
            assert_eq!(unsafe { libc::kill(rank, signal) }, 0);
            Finished::from(job.wait_with_output().unwrap()).ends_with(128 + signal, &[]);
            folder.python(&format!("import h5py\nassert h5py.File('out.h5').attrs['status'] == '{status}'")).succeeds();
        }
    }
}
