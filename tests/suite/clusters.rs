//! What a cluster does to a run: limits on memory, file systems without locks, and launchers.
//!
//! A launcher is imitated by its environment variables, and a file system or a control group by a preloaded library.

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::support::{Finished, Folder};

const DECAY: &str = "equations = \"u' = -a*u\"\nparameters.a = 1\ninitial.u = 1\ntime.end = 1\n";
const BOX: &str = r#"equations = "u_t = lap(u) - u^3"
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 1024 }
domain.y = { basis = "fourier", interval = [0, "2*pi"], points = 1024 }
initial.u = "sin(x)"
time.end = 0.01
solver.step = 0.01
output.times = []
"#;

fn run_with(folder: &Folder, variables: &str, arguments: &[&str]) -> Finished {
    let variables = variables.split_whitespace().map(|variable| variable.split_once('=').unwrap());
    folder.command(arguments).envs(variables).output().unwrap().into()
}

/// Compiles `source` into a library, and returns the variable that has it preloaded.
fn preload(folder: &Folder, compiler: &str, source: &str) -> String {
    fs::write(folder.path("shim.c"), source).unwrap();
    let mut command = Command::new(compiler);
    command.args(["-shared", "-fPIC", "shim.c", "-o", "shim.so", "-ldl"]).current_dir(folder.path(""));
    Finished::from(command.output().unwrap()).succeeds();
    "LD_PRELOAD=./shim.so".into()
}

#[test]
fn under_a_limit_on_addresses_a_run_is_done_or_refused_but_never_aborts() {
    let folder = Folder::with(BOX);
    let limited = |megabytes: libc::rlim_t, settings: &[&str]| {
        let mut command = folder.command(&[&["problem.toml", "-o", "out.h5", "--json"], settings].concat());
        let limit = libc::rlimit { rlim_cur: megabytes * 1_000_000, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: setrlimit is a plain system call, which may follow a fork.
        unsafe { command.pre_exec(move || Ok(_ = libc::setrlimit(libc::RLIMIT_AS, &limit))) };
        Finished::from(command.output().unwrap())
    };
    limited(900, &["--set", "domain.x.points=16384"]).ends_with(2, &["900 MB are available", "ulimit"]);
    assert!(!folder.path("out.h5").exists());
    limited(900, &[]).succeeds();

    // The estimate leaves out the stacks of the threads, so it lets this run start.
    let estimate = folder.run(&["check", "problem.toml", "--set", "domain.x.points=4096", "--json"]).succeeds().json();
    let megabytes = estimate["memory_bytes"].as_u64().unwrap() / 1_000_000 + 1;
    let run = limited(megabytes, &["--set", "domain.x.points=4096", "--threads", "8"]).ends_with(2, &["more memory"]);
    assert_eq!(run.json()["error"]["kind"], "input");
}

#[test]
fn the_limit_of_a_control_group_above_the_process_is_seen() {
    let folder = Folder::with(BOX);
    let source = r#"
#define _GNU_SOURCE
#include <dlfcn.h>
#include <string.h>
int open64(const char *path, int flags, int mode) {
    int (*next)(const char *, int, ...) = dlsym(RTLD_NEXT, "open64");
    if (!strcmp(path, "/proc/self/cgroup")) path = "membership";
    if (!strcmp(path, "/sys/fs/cgroup/slurm/job_7/memory.max")) path = "limit";
    return next(path, flags, mode);
}
"#;
    let variables = preload(&folder, "cc", source);
    fs::write(folder.path("membership"), "0::/slurm/job_7/step_0/task_0\n").unwrap();
    fs::write(folder.path("limit"), "50000000\n").unwrap();
    run_with(&folder, &variables, &["problem.toml"]).ends_with(2, &["50 MB are available", "cgroup"]);
}

#[test]
fn a_file_system_that_declines_flock_still_runs_and_keeps_a_second_run_out() {
    let folder = Folder::with(DECAY);
    preload(&folder, "cc", "#include <errno.h>\nint flock(int file, int operation) { errno = 524; return -1; }\n");
    let solve = || run_with(&folder, "LD_PRELOAD=./shim.so", &["problem.toml", "-o", "out.h5"]);
    let mut command =
        folder.command(&["problem.toml", "-o", "out.h5", "--set", "time.end=1e9", "--set", "solver.step=1e-3"]);
    let mut first = command.env("LD_PRELOAD", "./shim.so").stdout(Stdio::null()).spawn().unwrap();
    while !folder.path("out.h5").exists() {
        assert!(first.try_wait().unwrap().is_none(), "the run did not start");
        std::thread::sleep(Duration::from_millis(5));
    }
    let second = solve();
    first.kill().unwrap();
    first.wait().unwrap();
    second.ends_with(1, &["another run"]);
    solve().succeeds();
}

#[test]
fn ranks_that_mpi_does_not_find_are_refused_but_show_the_version() {
    let folder = Folder::with(DECAY);
    for launcher in ["OMPI_COMM_WORLD_SIZE=3", "PMI_SIZE=3", "PMIX_RANK=2", "PALS_RANKID=0 PALS_LOCAL_SIZE=3"] {
        run_with(&folder, launcher, &["problem.toml", "-o", "out.h5"]).ends_with(2, &["started as 3 ranks"]);
        assert!(run_with(&folder, launcher, &["--version"]).succeeds().stdout.starts_with("spectral-solve"));
    }
    assert!(!folder.path("out.h5").exists());
}

#[test]
fn the_tasks_of_an_srun_may_each_write_a_file_but_not_the_same_one() {
    let folder = Folder::with(DECAY);
    let task = |step: usize, index: usize, arguments: &[&str]| {
        let job = "SLURM_JOBID=5 SLURM_JOB_ID=5 SLURM_NODELIST=localhost SLURM_STEP_NUM_TASKS=2";
        run_with(&folder, &format!("{job} SLURM_STEPID={step} SLURM_STEP_ID={step} SLURM_PROCID={index}"), arguments)
    };
    folder.solve(&["title=precious"]).succeeds();
    let precious = fs::read(folder.path("out.h5")).unwrap();
    task(0, 1, &["--version"]).succeeds();
    task(0, 0, &["problem.toml", "-o", "out.h5"]).succeeds();
    task(0, 1, &["problem.toml", "-o", "other.h5"]).succeeds();
    task(0, 1, &["problem.toml", "-o", "out.h5"]).ends_with(2, &["task 0 of the same srun", "MPI"]);
    assert!(fs::read(folder.path("out.h5.bak")).unwrap() == precious);
    task(1, 1, &["problem.toml", "-o", "out.h5"]).succeeds();
}

#[cfg(feature = "mpi")]
mod with_mpi {
    use super::*;

    /// Starts each of `commands` as one rank of a single job.
    fn on_ranks(folder: &Folder, options: &[&str], commands: &[&str]) -> Finished {
        let mut launcher = Command::new("mpirun");
        launcher.args(["--oversubscribe", "--allow-run-as-root", "--timeout", "120"]).current_dir(folder.path(""));
        for (rank, command) in commands.iter().enumerate() {
            if rank > 0 {
                launcher.arg(":");
            }
            launcher.args(options).args(["-n", "1", env!("CARGO_BIN_EXE_spectral-solve"), "problem.toml"]);
            launcher.args(command.split_whitespace());
        }
        launcher.output().unwrap().into()
    }

    #[test]
    fn ranks_with_files_of_their_own_work_alone_and_others_must_agree() {
        let folder = Folder::with(DECAY);
        on_ranks(&folder, &[], &["-o first.h5", "-o out.h5 --set parameters.a=2"]).succeeds();
        assert!((folder.dataset("u")[200] - (-2f64).exp()).abs() < 1e-14 && folder.path("first.h5").exists());
        on_ranks(&folder, &[], &["-o a.h5", "-o a.h5 --set parameters.a=2"]).ends_with(2, &["different problems"]);
        on_ranks(&folder, &[], &["-o a.h5", "-o a.h5", "-o b.h5"]).ends_with(2, &["some of the ranks"]);

        let folder = Folder::with(&BOX.replace("1024", "16"));
        let summary = on_ranks(&folder, &[], &["-o out.h5 --threads 1", "-o out.h5 --threads 2"]).succeeds().stdout;
        assert_eq!(summary.matches("out.h5").count(), 1);
    }

    #[test]
    fn too_low_a_thread_level_is_refused() {
        let folder = Folder::with(&BOX.replace("1024", "16"));
        let source = r#"
#include <mpi.h>
int MPI_Init_thread(int *count, char ***words, int required, int *granted) {
    return PMPI_Init_thread(count, words, MPI_THREAD_FUNNELED, granted);
}
"#;
        let variable = preload(&folder, "mpicc", source);
        on_ranks(&folder, &["-x", &variable], &["", ""]).ends_with(2, &["thread level Funneled"]);
    }
}
