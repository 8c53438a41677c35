//! The commands of the manual's pages on analysis, and the figures that they quote.

use std::fs;

use serde_json::Value;

use super::{assert_close, numbers};
use crate::support::{Folder, project};

/// Runs the shell blocks of a page, and returns the JSON of each command that is not `examples`.
/// Its first problem is in `onset.toml`.
fn run_page(page: &str) -> (Folder, Vec<Value>) {
    let (folder, text, mut answers) = (Folder::with(""), fs::read_to_string(project(page)).unwrap(), Vec::new());
    if let Some(block) = text.split("```toml\n").nth(1).and_then(|rest| rest.split("```").next()) {
        fs::write(folder.path("onset.toml"), block).unwrap();
    }
    for line in text.split("```sh\n").skip(1).flat_map(|block| block.lines().take_while(|&line| line != "```")) {
        let words: Vec<&str> = line.split(' ').skip(1).map(|word| word.trim_matches('\'')).collect();
        if let [command @ .., ">", file] = &words[..] {
            fs::write(folder.path(file), folder.run(command).succeeds().stdout).unwrap();
            continue;
        }
        let answer = folder.run(&[&words[..], &["--json"]].concat()).succeeds().json();
        if line.contains("plot") {
            assert!(fs::metadata(folder.path(answer["picture"].as_str().unwrap())).unwrap().len() > 1000, "{line}");
        }
        answers.push(answer);
    }
    (folder, answers)
}

/// An entry that rounding decides.
const ANY: f64 = -1.0;
const NONE: f64 = f64::NAN;

/// The errors of the last steps of each column, from a separate implementation in NumPy. No two codes share an Rb4.
#[rustfmt::skip]
const SURVEY: [[&[f64]; 3]; 6] = [
    [&[1.2779e-7, 3.8530e-6, 2.3082e-5, 7.0246e30, 2.9523e27], &[8.0986e-8, 1.9199e-6, 7.5741e-6, 4.8629e-5, 2.5459e-4], &[2.4298e-7, 5.7830e-6, 2.3096e-5, 9.8032e-5, 1.2834e-1]],
    [&[1.0440e-10, 7.6433e-8, 1.5387e-6, 6.4073e36, 5.8631e40], &[1.1309e-11, 3.0104e-9, 4.7821e-8], &[]],
    [&[9.6629e-3, 6.3873e-1, 2.9671, NONE, NONE], &[1.5696e-3, 1.4548e-1, 9.5176e-1, 1.3049, 1.6391], &[9.7327e-3, 3.4409e-1, 1.1835, 1.2752e-1, 8.3403e-1]],
    [&[1.3076e-7, 1.9809e-4, 5.4686e-3, 4.1232e-1, 1.9771], &[3.8991e-8, 4.9790e-5, 1.3051e-3, 3.2182, NONE], &[]],
    [&[9.0928e-6, 1.6142e-5, ANY, ANY, ANY, 1.8177e29, 1.8168e29], &[1.4116e-5, 1.3976e-5, 1.3483e-5, 1.1599e-5, 3.3794e-6, 3.1544e-5, 4.1486e-5], &[1.5548e-5, 5.3777e-6, 4.2840e-6, 1.9081e-4, 2.8142e-2, 5.9123e-2, 1.0688e-1]],
    [&[1.4145e-5, 1.4204e-5, 1.3871e-5, ANY, ANY, ANY, 1.4275e42], &[1.4143e-5, 1.4143e-5, 1.4143e-5, 1.4142e-5, 1.4083e-5, 5.3981e-6, 2.7166e-5], &[]],
];

#[test]
fn the_six_tables_of_the_survey() {
    let (_, answers) = run_page("docs/convergence.md");
    for (table, columns) in answers[2..8].iter().zip(SURVEY) {
        for (runs, column) in table["runs"].as_array().unwrap().chunks(7).zip(columns) {
            for (run, &wanted) in runs.iter().rev().zip(column.iter().rev()).filter(|&(_, &wanted)| wanted != ANY) {
                let holds = run["error"].as_f64().map_or(wanted.is_nan(), |error| (error / wanted - 1.0).abs() < 1e-4);
                assert!(holds, "{run} should have the error {wanted:e}");
            }
        }
    }
    assert!(numbers(&answers[3]["runs"][9]["error"])[0] < 1e-14);
}

#[test]
fn the_study_of_the_ikeda_equation() {
    let (folder, answers) = run_page("docs/ikeda-study.md");
    let rightmost: Vec<f64> = answers[..3].iter().flat_map(|answer| numbers(&answer["eigenvalues"][0])).collect();
    assert_close(&rightmost, &[-0.02083, 1.73786, 0.0, 1.73893, 0.02262, 1.74009], 6e-6);
    assert_close(&rightmost[2..4], &[0.0, 1.738_931_459_557], 1e-8);
    let script = "import xarray
maxima = xarray.open_dataset('output/ikeda.h5').maxima
assert maxima.sel(mu=7).std() < 1e-3 and maxima.sel(mu=14).std() > 0.3";
    folder.python(script).succeeds();
    assert_close(&numbers(&answers[5]["exponents"]), &[0.0, -0.41], 0.005);
    assert_close(&numbers(&answers[6]["exponents"])[..1], &[0.2], 0.08);
}

#[test]
fn the_commands_of_the_reference() {
    let (_, answers) = run_page("docs/analysis.md");
    assert_eq!(answers.len(), 5);
    let crossings = answers[4]["crossings"].as_array().unwrap();
    let curve: Vec<f64> = crossings.iter().flat_map(|crossing| numbers(&crossing["parameters"]["Ra"])).collect();
    assert_eq!(curve.len(), 7);
    assert_close(&curve[3..4], &[1707.762], 1e-3);
    assert!(curve.iter().all(|&value| value >= curve[3]));
}
