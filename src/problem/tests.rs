use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::error::{Error, ErrorKind};

const SMALL: &str = "equations = \"u' = -k*u\"\ntime.end = 1\n";

const FULL: &str = r#"# A comment that stays.
title = "Café"
equations = ["u_tt = µ*u_xx - k*f", '''
v_t = -v''']
boundary = "u(x=0) = 0"

[parameters]
"µ" = 1_000.5
tau = "pi/2" # the delay

[definitions]
f = "u^2"

[domain.y]
basis = "fourier"
interval = [0, "2*pi"]
points = 32

[domain.x]
basis = "chebyshev"
interval = [-1, 1]
points = 0x11

[initial]
u = { file = "a.h5", dataset = "w" }
u_t = 0
v = 1

[history]
v = "cos(t)"

[time]
start = -1
end = 2
stop_when = "max(u) > 1"

[solver]
scheme = "etdrk4"
step = 1e-3
tolerance = 1e-6
absolute_tolerance = 1e-9
dealias = true
stabilize = { u = "-2*u" }
delay_nodes = 20
max_delay = 3
seed = 7

[diagnostics]
energy = "integral(u^2)"

[output]
every = 0.5
times = [1, "3/2"]
fields = ["u"]
compression = 6
precision = "float32"
checkpoint_every = 60
"#;

/// The first two columns of the table under `heading` in the manual's page on input forms.
pub(crate) fn manual_table(heading: &str) -> Vec<[String; 2]> {
    let section = include_str!("../../docs/input-forms.md").split("\n## ").find(|it| it.starts_with(heading)).unwrap();
    let cell = |row: &str, index| row.split('`').nth(index).unwrap().replace("\\|", "|");
    let rows = section.lines().filter(|row| row.starts_with("| `"));
    let table: Vec<_> = rows.map(|row| [cell(row, 1), cell(row, 3)]).collect();
    assert!(table.len() >= 5);
    table
}

fn written(place: &Place) -> &str {
    &place.source.text[place.span.clone()]
}

fn text(value: &Option<Text>) -> Option<&str> {
    value.as_ref().map(|value| value.text.as_str())
}

fn refusal(lines: &str) -> Error {
    Problem::parse(&format!("{SMALL}{lines}"), &[]).unwrap_err()
}

fn said(error: &Error) -> String {
    format!("{error} / {}", error.help().unwrap_or_default())
}

/// Applies overrides, and checks that the TOML as run is standard and says the same.
fn changed(toml: &str, overrides: &[&str]) -> Problem {
    let problem = Problem::parse(toml, overrides).unwrap();
    problem.toml.parse::<toml_edit::DocumentMut>().unwrap();
    assert_eq!(problem.differences(&problem.toml).unwrap(), [], "{}", problem.toml);
    problem
}

#[test]
fn every_key_is_read() {
    let problem = changed(FULL, &[]);
    assert_eq!((problem.title.as_str(), problem.toml.as_str()), ("Café", FULL));
    let second = &problem.equations[1];
    assert_eq!((second.key.as_str(), written(&second.place_of(6..8))), ("equation 2", "-v"));
    assert_eq!(written(&problem.boundary[0].place), "u(x=0) = 0");
    assert_eq!((problem.parameters[0].name.as_str(), problem.parameters[0].value.text.as_str()), ("μ", "1000.5"));
    assert_eq!(problem.definitions[0].value.key, "definitions.f");
    let axes: Vec<_> = problem.domain.iter().map(|it| (&*it.name, it.value.basis, &*it.value.points.text)).collect();
    assert_eq!(axes, [("y", Basis::Fourier, "32"), ("x", Basis::Chebyshev, "17")]);
    let InitialData::File { path, dataset } = &problem.initial[0].value else { panic!() };
    assert_eq!((path.as_path(), dataset.as_deref()), (Path::new("a.h5"), Some("w")));
    assert_eq!([&problem.history[0].value.text, &problem.diagnostics[0].name], ["cos(t)", "energy"]);
    let (time, solver, output) = (&problem.time, &problem.solver, &problem.output);
    assert_eq!([&time.start, &time.stop_when].map(text), ["-1", "max(u) > 1"].map(Some));
    let steps = [&solver.scheme, &solver.step, &solver.tolerance, &solver.absolute_tolerance, &solver.dealias];
    assert_eq!(steps.map(text), ["etdrk4", "1e-3", "1e-6", "1e-9", "3/2"].map(Some));
    let rest = [&solver.delay_nodes, &solver.max_delay, &solver.seed, &output.every, &output.checkpoint_every];
    assert_eq!(rest.map(text), ["20", "3", "7", "0.5", "60"].map(Some));
    assert_eq!(solver.stabilize[0].value.key, "solver.stabilize.u");
    assert_eq!([&output.times.as_ref().unwrap()[1].text, &output.fields.as_ref().unwrap()[0].text], ["3/2", "u"]);
    assert_eq!((&*output.file, output.compression, output.single_precision), (Path::new("output/problem.h5"), 6, true));
}

#[test]
fn every_encoding_gives_the_same_problem() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("wave.v2.toml");
    let marked = format!("\u{feff}{FULL}");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(FULL, u16::to_le_bytes),
        utf16(FULL, u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(FULL).0.into_owned(),
        FULL.replace('\n', "\r\n").into_bytes(),
        FULL.replace('\n', "\r").into_bytes(),
    ] {
        std::fs::write(&path, bytes).unwrap();
        let problem = Problem::load(&path, &[]).unwrap().with(&[]).unwrap();
        assert_eq!((problem.toml.as_str(), &*problem.output.file), (FULL, Path::new("output/wave.v2.h5")));
        assert!(matches!(&problem.initial[0].value, InitialData::File { path, .. } if path.starts_with(&folder)));
    }
}

#[test]
fn unreadable_and_oversized_files_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.toml");
    assert_eq!(Problem::load(&path, &[]).unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(Problem::load(&folder, &[]).unwrap_err().kind(), ErrorKind::Io);
    std::fs::File::create(&path).unwrap().set_len(1 << 32).unwrap();
    let error = Problem::load(&path, &[]).unwrap_err();
    assert!(error.kind() == ErrorKind::Input && error.to_string().contains("16 MB"));
    std::fs::write(&path, b"\x89HDF\r\n\x1a\n").unwrap();
    assert!(Problem::load(&path, &[]).unwrap_err().to_string().contains("HDF5"));
}

#[test]
fn lines_as_people_write_them_read_as_the_standard_ones() {
    let more = [
        ["[Parameters]\n\u{a0}k\u{a0}=\u{200b} 2 # two", "parameters.k = 2"],
        ["output.fields = [\"u”, ‘v’, „w“]", "output.fields = ['u', 'v', 'w']"],
        ["initial.\"u’\" = 0", "initial.\"u'\" = 0"],
        ["title = \"“A”, b\\nc\"", "title = '''“A”, b\nc'''"],
        ["definitions.f = \"\\nu+\\beta+\\rho+\\eta+\\xi\"", "definitions.f = '\\nu+\\beta+\\rho+\\eta+\\xi'"],
        [
            "domain.x = { Basis = FOURIER, interval = [−1, max(1, 2)], points = 2^5 }",
            "domain.x = { basis = 'fourier', interval = [-1, 'max(1,2)'], points = '2^5' }",
        ],
    ];
    let more = more.map(|pair| pair.map(String::from));
    for [loose, standard] in manual_table("Lines that are accepted").into_iter().chain(more) {
        standard.parse::<toml_edit::DocumentMut>().unwrap();
        let problem = changed(&format!("{SMALL}{loose}"), &[]);
        assert_eq!(problem.differences(&format!("{SMALL}{standard}")).unwrap(), [], "{loose}");
    }
}

#[test]
fn ambiguous_lines_are_shown_mended() {
    let more = [["title = \"open", "title = \"open\""], ["title = shut\"", "title = \"shut\""]];
    let more = more.map(|pair| pair.map(String::from));
    for [line, mended] in manual_table("Lines that are refused").into_iter().chain(more) {
        assert_eq!(refusal(&line).help(), Some(format!("write `{mended}`").as_str()));
    }
}

#[test]
fn places_survive_mending_and_overrides() {
    let toml = format!("{SMALL}[parameters]\n“λ” = “\\tau − 1”\nk = 2 + λ\n");
    let problem = changed(&toml, &["time.end=3*k"]);
    let [first, second] = &problem.parameters[..] else { panic!() };
    assert_eq!([written(&first.place), written(&first.value.place_of(5..8))], ["λ", "−"]);
    assert_eq!(second.value.place.span.start, toml.find("2 + λ").unwrap());
    let end = problem.time.end.place_of(2..3);
    assert_eq!((end.source.text.as_str(), end.span), ("time.end=3*k", 11..12));
}

#[test]
fn mistakes_are_named_and_placed() {
    for (lines, culprit, explanation) in [
        ("[solver]\nsceme = 'rk4'", "sceme", "unknown key `solver.sceme` / did you mean `scheme`?"),
        ("[solver]\ndt = 1", "dt", "did you mean `step`?"),
        ("[output]\ntolerence = 1", "tolerence", "belongs under [solver]"),
        ("[paramters]", "paramters", "did you mean `parameters`?"),
        ("[solver]\nzzzzzz = 1", "zzzzzz", "the keys here are scheme, step"),
        ("[parameters]\nboundary = 'u(x=0) = 0'", "boundary", "stands under [parameters]"),
        ("[domain]\nEquations = ['u']", "Equations", "top of the file"),
        ("[boundary]\nleft = 0", "[boundary]", "must be a list"),
        ("[[solver]]", "solver", "write `[solver]`"),
        ("[solver]\nstep = 1\nStep = 2", "Step", "given twice"),
        ("[solver]\nstep = 1\nstep = 2", "step", "given twice"),
        ("parameters.2k = 1", "2k", "not a valid name"),
        ("diagnostics.\"a/b\" = 1", "a/b", "not a valid name"),
        ("parameters.k = true", "true", "parameters.k must be a number or an expression"),
        ("parameters.k = nan", "nan", "finite"),
        ("parameters.k =", "", "has no value"),
        ("domain.t = {}", "t", "one letter other than t"),
        ("domain.x = { basis = 'furier' }", "furier", "did you mean `fourier`?"),
        ("domain.x = { basis = 'fourier' }", "{ basis = 'fourier' }", "domain.x.interval is missing"),
        ("domain.x = { basis = 'fourier', interval = [0,0,5] }", "[0,0,5]", "two ends"),
        ("output.compression = 10", "10", "0 to 9"),
        ("output.precision = 'half'", "half", "\"float64\" or \"float32\""),
    ] {
        let error = refusal(lines);
        assert!(said(&error).contains(explanation), "{lines}: {}", said(&error));
        assert_eq!(written(error.place().unwrap()), culprit, "{lines}");
    }
    assert!(said(&Problem::parse("", &[]).unwrap_err()).contains("no equations"));
    assert!(said(&Problem::parse("equations = 'u'", &[]).unwrap_err()).contains("time.end is missing"));
}

#[test]
fn overrides_set_any_key() {
    let axis = "{ basis = fourier, interval = [0, 1], points = 8 }";
    let overrides = [
        "domain.x.points=64",
        &format!("domain.y={axis}"),
        &format!("domain.z={axis}"),
        "output.times=[1,2]",
        "equations=u'' = -k*u",
        "initial.u'=3",
        "initial.v.file=v.npy",
        "Parameters.tau=pi/4",
        "parameters.k=2",
        "title=Run #3, \"b\"",
    ];
    let problem = changed(FULL, &overrides);
    let keys: Vec<_> = problem.differences(FULL).unwrap().into_iter().map(|difference| difference.key).collect();
    let expected = "domain domain.x.points domain.y.interval domain.y.points domain.z.basis domain.z.interval \
                    domain.z.points equations initial.u_t initial.v initial.v.file output.times parameters.k \
                    parameters.tau title";
    assert_eq!(keys.join(" "), expected);
    assert_eq!([&problem.title, &problem.equations[0].text], ["Run #3, \"b\"", "u'' = -k*u"]);
    assert!(problem.toml.starts_with("# A comment") && problem.toml.contains("tau = \"pi/4\" # the delay"));
    let fourth = problem.with(&[&format!("domain.w={axis}")]).unwrap_err();
    assert!(fourth.to_string().contains("the limit is 3"));
}

#[test]
fn step_and_tolerance_replace_each_other() {
    let set = |problem: &Problem| {
        [&problem.solver.step, &problem.solver.tolerance, &problem.solver.absolute_tolerance].map(Option::is_some)
    };
    assert_eq!(set(&changed(FULL, &["solver.step=1"])), [true, false, false]);
    assert_eq!(set(&changed(FULL, &["solver.tolerance=1"])), [false, true, true]);
    assert_eq!(set(&changed(FULL, &["solver.tolerance=1", "solver.step=1"]))[..2], [true, true]);
    assert_eq!(set(&changed(SMALL, &["solver.tolerance=1"]).with(&["solver.step=1"]).unwrap()), [true, false, false]);
}

#[test]
fn errors_in_overrides_point_into_the_argument() {
    for (argument, culprit, explanation) in [
        ("parameters.tao=1", "parameters.tao", "did you mean `parameters.tau`?"),
        ("tau=1", "tau", "did you mean `parameters.tau`?"),
        ("step=1", "step", "`solver.step`"),
        ("solver.step", "solver.step", "key=value"),
        ("solver.step=0,5", "0,5", "solver.step=0.5"),
        ("time.end.x=1", "time.end.x", "time.end is not a table"),
        ("domain.x.basis=sine", "sine", "\"fourier\""),
    ] {
        let error = Problem::parse(FULL, &[argument]).unwrap_err();
        assert!(said(&error).contains(explanation), "{argument}: {}", said(&error));
        let place = error.place().unwrap();
        assert_eq!((place.source.text.as_str(), written(place)), (argument, culprit));
    }
}

#[test]
fn differences_ignore_layout_only() {
    let problem = changed(SMALL, &[]);
    assert_eq!(problem.differences("Equations = [\"u'=-k * u\"] # decay\n[time]\nend = '1.0'").unwrap(), []);
    let differences = problem.differences("equations = \"u' = -k*u\"\ntime = { end = 2, start = 1 }").unwrap();
    let lines: Vec<_> = differences.iter().map(Difference::to_string).collect();
    assert_eq!(lines, ["time.end was 2 and is now 1", "time.start was 1 and is now not set"]);
}

#[test]
fn large_files_are_read() {
    let equations: String = (0..2000).map(|index| format!("“u{index}' = -k{index}*u{index}”, ")).collect();
    let parameters: String = (0..10_000).map(|index| format!("k{index} = {index}/2\n")).collect();
    let toml = format!("equations = [{equations}]\ntime.end = 1\n[parameters]\n{parameters}");
    let problem = changed(&toml, &["parameters.k7=1"]);
    assert_eq!((problem.equations.len(), problem.parameters.len()), (2000, 10_000));
    assert_eq!(written(&problem.parameters[9999].value.place), "9999/2");
}

const PIECES: &[&str] =
    &["", "\"", "'", "\"\"\"", "“", "’", "\\", "[", "]", "{", "}", "=", ".", ",", "#", "\n", "\u{a0}", "−", "λ", "1"];

proptest! {
    #![proptest_config(Config { cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn random_bytes_are_bad_input(bytes in prop::collection::vec(any::<u8>(), 0..64)) {
        prop_assert_eq!(Problem::from_bytes(&bytes, Path::new("a"), &[]).unwrap_err().kind(), ErrorKind::Input);
    }

    #[test]
    fn a_mutated_file_is_refused_or_stored_as_read(
        edits in prop::collection::vec((any::<Index>(), 0..3_usize, select(PIECES)), 1..4),
    ) {
        let mut characters: Vec<char> = FULL.chars().collect();
        for (index, removed, piece) in edits {
            let start = index.index(characters.len() - removed);
            characters.splice(start..start + removed, piece.chars());
        }
        match Problem::parse(&String::from_iter(characters), &["solver.step=1"]) {
            Ok(problem) => prop_assert_eq!(problem.differences(&problem.toml).unwrap(), []),
            Err(error) => prop_assert!(error.place().is_none_or(|it| it.source.text.get(it.span.clone()).is_some())),
        }
    }
}
