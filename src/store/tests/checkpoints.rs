//! A checkpoint gives back the same bits, or an error.

use super::*;
use crate::error::ErrorKind;
use crate::store::{CheckpointReader, CheckpointWriter, stored_run};

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

fn save(claim: &Claim, problem: &str, state: &[f64]) {
    let mut writer = CheckpointWriter::create(claim, problem).unwrap();
    let middle = state.len() / 3;
    writer.put("state", state.len(), middle, &state[middle..]).unwrap();
    writer.put("history/times", 0, 0, &[]).unwrap();
    writer.put("state", state.len(), 0, &state[..middle]).unwrap();
    writer.finish(true).unwrap();
}

#[test]
fn arrays_come_back_bit_for_bit() {
    let (folder, path) = scratch();
    let claim = Claim::take(&path).unwrap();
    assert!(CheckpointReader::open(&path).unwrap().is_none());
    let mut state = values(0, 0, 100_000);
    state.extend([-0.0, f64::NAN, f64::from_bits(0xfff0_0000_0000_0001), f64::INFINITY, 5e-324]);
    let problem = "λ = 1\n".repeat(20_000);
    save(&claim, &problem, &state);

    let mut incomplete = CheckpointWriter::create(&claim, "later").unwrap();
    incomplete.put("state", 2, 0, &[1.0]).unwrap();
    assert!(incomplete.put("state", 2, 2, &[1.0]).is_err() && incomplete.finish(false).is_err());
    assert_eq!(names_in(&folder), ["a.h5.checkpoint", "a.h5.lock"]);

    let reader = CheckpointReader::open(&path).unwrap().unwrap();
    assert_eq!(reader.problem(), problem);
    assert_eq!((reader.len("state").unwrap(), reader.len("history/times").unwrap()), (state.len(), 0));
    assert_eq!(bits(&reader.get("state", 7..state.len()).unwrap()), bits(&state[7..]));
    assert!(reader.get("history/times", 0..0).unwrap().is_empty());
    assert!(reader.get("history/times", 0..1).is_err() && reader.len("other").is_err());
}

#[test]
fn damage_anywhere_is_reported_or_harmless() {
    let (folder, path) = scratch();
    let (file, state) = (folder.path().join("a.h5.checkpoint"), values(0, 0, 40));
    save(&Claim::take(&path).unwrap(), "a problem", &state);
    let whole = std::fs::read(&file).unwrap();
    for position in (0..whole.len()).step_by(13) {
        let (mut flipped, mut zeroed) = (whole.clone(), whole.clone());
        flipped[position] ^= 0x10;
        zeroed[position..].fill(0);
        for bytes in [&flipped[..], &zeroed[..], &whole[..position]] {
            std::fs::remove_file(&file).unwrap();
            std::fs::write(&file, bytes).unwrap();
            match CheckpointReader::open(&path).map(Option::unwrap) {
                Ok(reader) => assert!(reader.problem() == "a problem" && reader.get("state", 0..40).unwrap() == state),
                Err(error) => assert!(error.to_string().contains("is damaged"), "{error}"),
            }
        }
    }
}

#[test]
fn a_newer_format_is_refused() {
    let (folder, path) = scratch();
    run(&path, &layout(&[], 2), 2, Status::Complete);
    save(&Claim::take(&path).unwrap(), "a problem", &[1.0]);
    let script = "for path in sys.argv[1:]:\n with h5py.File(path, 'r+') as file: file.attrs['format_version'] = 2";
    python(script, [&path, &folder.path().join("a.h5.checkpoint")]);
    for error in [CheckpointReader::open(&path).err().unwrap(), stored_run(&path).unwrap_err()] {
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains("format version 2"), "{error}");
    }
}
