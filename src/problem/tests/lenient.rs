//! Tests of encodings and of the lenient dialect of TOML, on the manual's examples and on random input.

use std::path::Path;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::support::{FULL_FILE, MINIMAL_FILE, ManualRow, error_for_lines, manual_table, parse_and_verify};
use crate::error::ErrorKind;
use crate::problem::{InitialData, Problem};

fn encode_utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn every_encoding_gives_the_same_problem() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("wave.v2.toml");
    let with_byte_order_mark = format!("\u{feff}{FULL_FILE}");
    let (windows_1252, _, _) = encoding_rs::WINDOWS_1252.encode(FULL_FILE);
    for bytes in [
        with_byte_order_mark.clone().into_bytes(),
        encode_utf16(&with_byte_order_mark, u16::to_le_bytes),
        encode_utf16(&with_byte_order_mark, u16::to_be_bytes),
        encode_utf16(FULL_FILE, u16::to_le_bytes),
        encode_utf16(FULL_FILE, u16::to_be_bytes),
        windows_1252.into_owned(),
        FULL_FILE.replace('\n', "\r\n").into_bytes(),
        FULL_FILE.replace('\n', "\r").into_bytes(),
    ] {
        std::fs::write(&path, bytes).unwrap();
        let problem = Problem::load(&path, &[]).unwrap().with_overrides(&[]).unwrap();
        assert_eq!(problem.toml, FULL_FILE);
        assert_eq!(problem.output.file, Path::new("output/wave.v2.h5"));
        assert!(matches!(&problem.initial[0].value, InitialData::File { path, .. } if path.starts_with(&folder)));
    }
}

#[test]
fn lines_as_people_write_them_read_as_the_standard_ones() {
    let further_rows = [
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
    for ManualRow { written, standard } in manual_table("Lines that are accepted", &further_rows) {
        standard.parse::<toml_edit::DocumentMut>().unwrap();
        let problem = parse_and_verify(&format!("{MINIMAL_FILE}{written}"), &[]);
        assert_eq!(problem.differences_from(&format!("{MINIMAL_FILE}{standard}")).unwrap(), [], "{written}");
    }
}

#[test]
fn ambiguous_lines_are_shown_mended() {
    let further_rows = [["title = \"open", "title = \"open\""], ["title = shut\"", "title = \"shut\""]];
    for ManualRow { written, standard } in manual_table("Lines that are refused", &further_rows) {
        assert_eq!(error_for_lines(&written).help().unwrap(), format!("write `{standard}`"));
    }
}

#[test]
fn places_survive_mending_and_overrides() {
    let toml = format!("{MINIMAL_FILE}[parameters]\n“λ” = “\\tau − 1”\nk = 2 + λ\n");
    let problem = parse_and_verify(&toml, &["time.end=3*k"]);
    let [first, second] = &problem.parameters[..] else { panic!("the file has two parameters") };
    assert_eq!(first.place.written(), "λ");
    assert_eq!(first.value.place_of(5..8).written(), "−");
    assert_eq!(second.value.place.span.start, toml.find("2 + λ").unwrap());

    let place_in_override = problem.time.end.unwrap().place_of(2..3);
    assert_eq!(place_in_override.source.text, "time.end=3*k");
    assert_eq!(place_in_override.span, 11..12);
}

/// What a random edit may insert: mostly characters that mean something to TOML or to the mending.
const INSERTIONS: &[&str] =
    &["", "\"", "'", "\"\"\"", "“", "’", "\\", "[", "]", "{", "}", "=", ".", ",", "#", "\n", "\u{a0}", "−", "λ", "1"];

proptest! {
    #![proptest_config(Config {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn random_bytes_are_bad_input(bytes in prop::collection::vec(any::<u8>(), 0..64)) {
        let error = Problem::from_bytes(&bytes, Path::new("a"), &[]).unwrap_err();
        prop_assert_eq!(error.kind(), ErrorKind::Input);
    }

    #[test]
    fn a_mutated_file_is_refused_or_stored_as_read(
        edits in prop::collection::vec((any::<Index>(), 0..3_usize, select(INSERTIONS)), 1..4),
    ) {
        let mut characters: Vec<char> = FULL_FILE.chars().collect();
        for (position, removed_count, insertion) in edits {
            let start = position.index(characters.len() - removed_count);
            characters.splice(start..start + removed_count, insertion.chars());
        }
        match Problem::parse(&String::from_iter(characters), &["solver.step=1"]) {
            Ok(problem) => prop_assert_eq!(problem.differences_from(&problem.toml).unwrap(), []),
            Err(error) => {
                if let Some(place) = error.place() {
                    prop_assert!(place.source.text.get(place.span.clone()).is_some());
                }
            }
        }
    }
}
