//! Commands, messages, JSON and exit codes.

use std::fs;
use std::process::Stdio;

use crate::support::{Finished, Folder, project};

const DECAY: &str = "equations = \"u' = -u^2\"\ninitial.u = 1\ntime.end = 1\nsolver.step = 0.01\n";
const BURGERS: &str = r#"equations = "u_t = -u*u_x + u_xx/10"
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 128 }
initial.u = "sin(x)"
time.end = 1
solver.step = 0.01
"#;

fn names(folder: &Folder) -> Vec<String> {
    let entries = fs::read_dir(folder.path("")).unwrap();
    let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[track_caller]
fn assert_holds(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in: {text}"));
}

#[test]
fn a_run_gives_a_summary_or_json_or_nothing() {
    let folder = Folder::with(DECAY);
    let plain = folder.run(&["problem.toml"]).succeeds();
    let parts = ["output/problem.h5, 201 snapshots", "krogstad4 (chosen by default)", "reached t = 1", "u = 0.5"];
    assert_holds(&plain.stdout, &parts);
    assert_eq!(plain.stderr, "");

    let json =
        folder.run(&["problem.toml", "-o", "out.h5", "--json", "--set", "solver.scheme=ExpRK4"]).succeeds().json();
    assert_eq!([&json["status"], &json["scheme"], &json["file"]], ["complete", "etdrk4", "out.h5"]);
    assert_eq!([&json["steps"], &json["evaluations"]], [100, folder.count("evaluations")]);
    assert_eq!(json["final"]["u"], folder.dataset("u")[200]);
    assert!((folder.dataset("u")[200] - 0.5).abs() < 1e-9);

    let quiet = folder.run(&["problem.toml", "--quiet"]).succeeds();
    assert_eq!(quiet.stdout + &quiet.stderr, "");
}

#[test]
fn warnings_survive_quiet_and_enter_the_json() {
    let folder = Folder::with(BURGERS);
    let run = folder.run(&["problem.toml", "-q", "--json", "--set", "initial.u=x/10"]);
    let json = run.ends_with(0, &["warning: the initial data of `u` are not periodic"]).json();
    assert_holds(json["warnings"][0].as_str().unwrap(), &["not periodic"]);
}

#[test]
fn bad_input_points_at_its_place_and_touches_nothing() {
    let folder =
        Folder::with("parameters.\"λ\" = 1\nequations = \"u' = -λ*u + sinn(u)\"\ninitial.u = 1\ntime.end = 1\n");
    let run = folder.run(&["problem.toml", "--json"]).ends_with(2, &["problem.toml:2:26", "sinn", "help:", "`sin`"]);
    assert!(!run.stderr.contains('\x1b'));
    let error = &run.json()["error"];
    assert_eq!([&error["line"], &error["column"]], [2, 26]);
    assert_eq!([&error["kind"], &run.json()["status"]], ["input", "failed"]);

    fs::write(folder.path("problem.toml"), DECAY).unwrap();
    folder.solve(&["solver.sceme=rk4"]).ends_with(2, &["did you mean `scheme`?"]);
    folder.run(&["problem.toml", "--plot", "a.bmp"]).ends_with(2, &[".png"]);
    folder.run(&["problem.toml", "-o", "problem.toml", "--force"]).ends_with(2, &["its own problem file"]);
    folder.run(&["problem.toml", "--threads", "0"]).ends_with(2, &["--threads"]);
    folder.run(&["--resume", "check", "problem.toml"]).ends_with(2, &["must come before"]);
    assert_eq!(folder.run(&["problem.toml", "--json", "--nonsense"]).ends_with(2, &[]).json()["status"], "failed");
    let long_path = "a-folder-with-a-long-name/".repeat(8) + "a.toml";
    assert_eq!(folder.run(&[&long_path, "--json"]).ends_with(1, &[&long_path]).json()["error"]["kind"], "io");
    assert_eq!(names(&folder), ["problem.toml"]);
}

#[test]
fn an_unquoted_key_is_shown_mended() {
    for (line, mended) in [("[parameters]\nλ = 2", "`\"λ\" = 2`"), ("initial.u' = 0", "`initial.\"u'\" = 0`")] {
        Folder::with(&format!("{DECAY}{line}\n")).solve(&[]).ends_with(2, &["in quotes", mended]);
    }
    Folder::with(DECAY).solve(&["equations=u'' = -λ*u", "parameters.λ=2", "initial.u'=0"]).succeeds();
    Folder::with(&format!("{DECAY}initial.v(0) = 1\n")).solve(&[]).ends_with(2, &["`initial.v = 1`"]);
}

#[test]
fn a_huge_line_is_quoted_in_part() {
    let terms = "u + ".repeat(20_000);
    let folder = Folder::with(&DECAY.replace("-u^2", &format!("{terms}oops + {terms}u")));
    let run = folder.solve(&[]).ends_with(2, &["problem.toml:1:80019", "u + oops + u"]);
    assert!(run.stderr.len() < 1000, "{}", run.stderr);
}

#[test]
fn a_mistyped_command_gets_a_suggestion() {
    let folder = Folder::with(DECAY);
    folder.run(&["chek", "problem.toml"]).ends_with(2, &["did you mean `check`?"]);
    folder.run(&["scheme"]).ends_with(2, &["did you mean `schemes`?"]);
    folder.run(&["run", "problem.toml"]).ends_with(2, &["takes no command"]);
    folder.run(&["problem"]).ends_with(2, &["did you mean `problem.toml`?"]);
    folder.run(&[]).ends_with(2, &["Usage"]);
    assert_holds(&folder.run(&["--help"]).succeeds().stdout, &["--resume", "--set", "check", "Exit codes"]);
}

#[test]
fn a_blow_up_keeps_the_snapshots_so_far() {
    let folder = Folder::with("equations = \"u' = u^2\"\ninitial.u = 1\ntime.end = 2\noutput.every = 0.3\n");
    let json = folder.run(&["problem.toml", "-o", "out.h5", "--json"]).ends_with(3, &["t = ", "help:"]).json();
    assert_eq!([&json["status"], &json["error"]["kind"]], ["failed", "numerical"]);
    assert_eq!(folder.text("status"), "failed");
    assert_eq!(folder.dataset("t").len(), 4);
    assert!((folder.dataset("u")[3] - 10.0).abs() < 1e-3);
    assert_eq!(names(&folder), ["out.h5", "problem.toml"]);
}

#[test]
fn check_describes_the_problem_and_writes_nothing() {
    let folder = Folder::with(BURGERS);
    let text = folder.run(&["check", "problem.toml"]).succeeds().stdout;
    assert_holds(&text, &["u (real)", "L = ", "N = ", "transforms", "stiffness", "memory", "disk"]);
    let json = folder.run(&["check", "problem.toml", "--json", "--set", "initial.u=exp(i*x)"]).succeeds().json();
    assert_eq!(json["fields"][0]["complex"], true);
    // The highest mode, 64, decays at the rate 64²/10.
    assert!((json["stiffness"]["times_step"].as_f64().unwrap() - 4.096).abs() < 1e-9);
    assert_eq!(names(&folder), ["problem.toml"]);
    folder.solve(&["initial.u=exp(i*x)/10"]).succeeds();
    let share = fs::metadata(folder.path("out.h5")).unwrap().len() as f64 / json["disk_bytes"].as_f64().unwrap();
    assert!((0.9..=1.0).contains(&share), "{share}");
}

#[test]
fn what_cannot_fit_on_the_disk_is_refused_unless_it_may_stop_early() {
    let folder = Folder::with(BURGERS);
    let settings = ["domain.x.points=64", "domain.y={basis=fourier,interval=[0,1],points=16384}", "output.every=1e-7"];
    folder.solve(&settings).ends_with(2, &["disk space", "output.every"]);
    assert_eq!(names(&folder), ["problem.toml"]);
    let mut check = vec!["check", "problem.toml", "--set", "time.stop_when=t > 1e-6"];
    check.extend(settings.iter().flat_map(|setting| ["--set", setting]));
    folder.run(&check).ends_with(0, &["warning: unless time.stop_when"]);
}

#[test]
fn every_problem_file_is_an_example() {
    let folder = Folder::with("");
    let files = fs::read_dir(project("problems")).unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = files.filter(|path| path.extension().is_some_and(|ending| ending == "toml")).collect();
    let (text, json) = (folder.run(&["examples"]).succeeds().stdout, folder.run(&["examples", "--json"]).json());
    assert_eq!(json["examples"].as_array().unwrap().len(), files.len());
    for example in json["examples"].as_array().unwrap() {
        let [name, title] = ["name", "title"].map(|key| example[key].as_str().unwrap());
        assert!(!title.is_empty() && text.lines().any(|line| line.starts_with(name) && line.ends_with(title)));
        let file = fs::read_to_string(project(&format!("problems/{name}.toml"))).unwrap();
        assert_eq!(folder.run(&["examples", name]).succeeds().stdout, file);
    }
    folder.run(&["examples", "ikda"]).ends_with(2, &["did you mean `ikeda`?"]);
}

#[test]
fn schemes_and_completions_are_listed() {
    let folder = Folder::with("");
    let (text, json) = (folder.run(&["schemes"]).succeeds().stdout, folder.run(&["schemes", "--json"]).json());
    let schemes = json["schemes"].as_array().unwrap();
    schemes.iter().for_each(|scheme| assert_holds(&text, &[scheme["name"].as_str().unwrap()]));
    let etdrk4 = schemes.iter().find(|scheme| scheme["name"] == "etdrk4").unwrap();
    assert!(etdrk4["order"] == 4 && etdrk4["aliases"][0] == "exprk4");
    for shell in ["bash", "zsh", "fish"] {
        assert_holds(&folder.run(&["completions", shell]).succeeds().stdout, &["resume", "examples"]);
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let folder = Folder::with(BURGERS);
    let solve = ["problem.toml", "--set", "initial.u=x/10"];
    for arguments in [&["schemes"][..], &["schemes", "--json"], &["--help"], &["completions", "bash"], &solve] {
        let writer = std::io::pipe().unwrap().1;
        let mut command = folder.command(arguments);
        let status = command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
        assert_eq!(status.code(), Some(0), "{arguments:?}");
    }
}

#[test]
fn an_earlier_result_is_kept_and_a_foreign_file_needs_force() {
    let folder = Folder::with(DECAY);
    fs::write(folder.path("out.h5"), "my thesis").unwrap();
    folder.solve(&[]).ends_with(2, &["--force"]);
    folder.run(&["problem.toml", "-o", "out.h5", "--resume"]).ends_with(2, &["not a result"]);
    assert_eq!(fs::read_to_string(folder.path("out.h5")).unwrap(), "my thesis");
    folder.run(&["problem.toml", "-o", "out.h5", "--force"]).succeeds();
    let first = fs::read(folder.path("out.h5")).unwrap();
    folder.solve(&["initial.u=2"]).ends_with(0, &["moved to out.h5.bak"]);
    assert!(fs::read(folder.path("out.h5.bak")).unwrap() == first);
    assert_eq!(names(&folder), ["out.h5", "out.h5.bak", "out.h5.bak.checkpoint", "out.h5.checkpoint", "problem.toml"]);
}

#[test]
fn the_commands_in_the_manual_run() {
    for page in ["docs/command-line.md", "docs/long-runs.md"] {
        let (folder, page) = (Folder::with(""), fs::read_to_string(project(page)).unwrap());
        for line in page.split("```sh\n").nth(1).unwrap().lines().take_while(|&line| line != "```") {
            let (command, file) = line.split_once(" > ").unwrap_or((line, "printed"));
            let mut command = folder.command(&command.split(' ').skip(1).collect::<Vec<_>>());
            command.stdout(Stdio::from(fs::File::create(folder.path(file)).unwrap()));
            Finished::from(command.output().unwrap()).succeeds();
        }
    }
}
