//! The examples in `problems/`.

use std::fs;

use toml_edit::DocumentMut;

use crate::support::{Folder, project};

fn names() -> Vec<String> {
    let files = fs::read_dir(project("problems")).unwrap().map(|entry| entry.unwrap().file_name());
    let names: Vec<String> = files.filter_map(|file| file.to_str()?.strip_suffix(".toml").map(String::from)).collect();
    assert!(!names.is_empty());
    names
}

fn text_of(name: &str) -> String {
    fs::read_to_string(project(&format!("problems/{name}.toml"))).unwrap()
}

fn solved(name: &str) -> Folder {
    let folder = Folder::with(&text_of(name));
    folder.solve(&[]).succeeds();
    folder
}

fn largest(values: Vec<f64>) -> f64 {
    assert!(values.iter().all(|value| value.is_finite()));
    values.into_iter().map(f64::abs).reduce(f64::max).unwrap()
}

#[test]
fn each_runs_briefly_without_a_warning() {
    for name in names() {
        let problem: DocumentMut = text_of(&name).parse().unwrap();
        let folder = Folder::with(&text_of(&name));
        if !problem.contains_key("time") {
            let run = folder.run(&["problem.toml", "-o", "out.h5", "--quiet"]);
            assert_eq!((run.code, run.stderr.as_str()), (Some(0), ""), "{name}");
            continue;
        }
        let time = |key| problem["time"].get(key).map_or("0".into(), |item| item.to_string().replace('"', ""));
        let end = format!("time.end=\"{0} + (({1}) - ({0}))/20\"", time("start"), time("end"));
        let run = folder.run(&["problem.toml", "-o", "out.h5", "--quiet", "--threads", "1", "--set", &end]);
        assert_eq!((run.code, run.stderr.as_str()), (Some(0), ""), "{name}");
        assert!(folder.count("steps") > 0 && folder.dataset("t").len() >= 2, "{name}");
    }
}

#[test]
fn each_has_a_comment_a_title_and_a_row_in_the_manual() {
    let manual = fs::read_to_string(project("docs/examples.md")).unwrap();
    for name in names() {
        let text = text_of(&name);
        assert!(text.starts_with("# ") && text.contains("\ntitle = "), "{name}");
        assert!(manual.contains(&format!("| [{name}](../problems/{name}.toml) |")), "{name}");
    }
}

#[test]
fn each_has_a_small_picture_in_the_gallery() {
    let gallery = fs::read_to_string(project("docs/gallery.md")).unwrap();
    for name in names() {
        assert!(gallery.contains(&format!("(images/{name}.png)")), "{name} is not in the gallery: run `make gallery`");
        let picture = fs::read(project(&format!("docs/images/{name}.png"))).unwrap();
        assert!(picture.starts_with(b"\x89PNG") && picture.len() < 120_000, "{name}");
    }
}

#[test]
fn the_values_in_their_comments_hold() {
    let error = |name, field, truth: f64| (solved(name).dataset(field).last().unwrap() / truth - 1.0).abs();
    assert!((error("ikeda", "x", 0.0475450157100186) - 1.4e-5).abs() < 5e-7);
    assert!(error("ikeda-accurate", "x", 0.0475450157100186) < 1e-10);
    assert!(error("cox-matthews", "u", 100.0 / 10001.0) < 1e-9);

    // Its comment gives the exact value, which the file's own step is too long to reach.
    let duffing = Folder::with(&text_of("duffing"));
    duffing.solve(&["solver.tolerance=1e-12"]).succeeds();
    assert!((duffing.dataset("u").last().unwrap() - 0.453915460908022).abs() < 1e-7);
}

#[test]
fn the_error_diagnostics_stay_small() {
    assert!(largest(solved("cox-matthews").dataset("error")) < 1e-6);
    assert!(largest(solved("sine-gordon").dataset("error")) < 1e-6);
    assert!(largest(solved("stefan").dataset("error")) < 1e-6);
    assert!(largest(solved("radiating-slab").dataset("imbalance")) < 1e-6);
}
