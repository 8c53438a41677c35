//! Real kills and failing writes. Each test runs this binary again, with itself as the only test, to be the victim.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

use super::*;
use crate::error::ErrorKind;
use crate::store::{CheckpointReader, CheckpointWriter, stored_run};

const VICTIM: &str = "SPECTRAL_SOLVE_TEST_VICTIM";

fn victim(test: &str, path: &Path) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", &format!("store::tests::crashes::{test}"), "--nocapture"]).env(VICTIM, path);
    command
}

/// Resumes, writes, checkpoints and finishes over and over, so that a kill may fall in any of them.
fn run_until_killed(path: &Path) -> Result<()> {
    let claim = Claim::take(path)?;
    let shape: &[usize] = if path.ends_with("large.h5") { &[90, 80] } else { &[500] };
    for round in 0..500 {
        let keep = match CheckpointReader::open(path)? {
            Some(checkpoint) => checkpoint.get("snapshots", 0..1)?[0] as usize,
            None => 0,
        };
        let layout = Layout { compression: u8::from(round % 3 == 1), ..layout(shape, keep + 10 + round % 2) };
        let mut writer = if (1..20).contains(&keep) {
            SnapshotWriter::reopen(&claim, layout.clone(), keep)?
        } else {
            SnapshotWriter::create(&claim, layout.clone())?
        };
        println!("started");
        let count = writer.len() + 10;
        fill(&mut writer, &layout, count - 3)?;
        writer.flush()?;
        let mut checkpoint = CheckpointWriter::create(&claim, &layout.problem)?;
        checkpoint.put("snapshots", 1, 0, &[writer.len() as f64])?;
        checkpoint.finish(false)?;
        fill(&mut writer, &layout, count)?;
        writer.finish(Status::Complete, COUNTS)?;
    }
    Ok(())
}

#[test]
fn a_kill_at_any_moment_leaves_a_file_that_opens_and_resumes() {
    if let Some(path) = std::env::var_os(VICTIM) {
        return run_until_killed(Path::new(&path)).unwrap();
    }
    let folder = TempDir::new().unwrap();
    let (mut seed, mut copies) = (1u64, Vec::new());
    for kill in 0..60 {
        let path = folder.path().join(["small.h5", "large.h5"][kill % 2]);
        let mut command = victim("a_kill_at_any_moment_leaves_a_file_that_opens_and_resumes", &path);
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().ends_with("started")), "the run did not resume");
        assert_eq!(Claim::take(&path).unwrap_err().kind(), ErrorKind::Io);
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        std::thread::sleep(Duration::from_micros((seed >> 33) % 60_000));
        child.kill().unwrap();
        assert_eq!(child.wait().unwrap().code(), None, "the run ended by itself");

        let stored = stored_run(&path).unwrap().unwrap();
        if let Some(checkpoint) = CheckpointReader::open(&path).unwrap() {
            assert!(checkpoint.get("snapshots", 0..1).unwrap()[0] <= stored.times.len() as f64);
        }
        copies.push(folder.path().join(format!("{kill}.h5")));
        std::fs::copy(&path, &copies[kill]).unwrap();
    }
    let script = r#"
import netCDF4
for path in sys.argv[1:]:
    count, length, status = check(path)
    assert status == "running" or (status == "complete" and count == length), (count, length, status)
    with netCDF4.Dataset(path) as file:
        assert file["u"].shape[0] == length
"#;
    python(script, copies);
}

/// From now on, a write beyond `bytes` into any file fails, as it would on a full disk.
fn limit_files(bytes: u64) {
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: plain system calls with valid arguments, in a process that runs no other test.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        assert_eq!(libc::setrlimit(libc::RLIMIT_FSIZE, &limit), 0);
    }
}

fn run_out_of_room(path: &Path) {
    let (claim, mut layout) = (Claim::take(path).unwrap(), layout(&[100], 1000));
    layout.quantities.push(layout.quantities[0].clone());
    layout.quantities[4].name = "last".into();
    let mut writer = SnapshotWriter::create(&claim, layout.clone()).unwrap();
    let save = |length: usize| {
        let mut checkpoint = CheckpointWriter::create(&claim, "a problem")?;
        checkpoint.put("state", length, 0, &values(0, 0, length))?;
        checkpoint.finish(false)
    };
    save(3).unwrap();
    // The limit falls in the middle of the last dataset.
    limit_files(path.metadata().unwrap().len() - 400_000);
    let mut errors = vec![fill(&mut writer, &layout, 1000).unwrap_err(), writer.flush().unwrap_err()];
    errors.push(writer.finish(Status::Complete, COUNTS).unwrap_err());
    limit_files(1000);
    errors.extend([save(10).unwrap_err(), save(100_000).unwrap_err()]);
    errors.push(SnapshotWriter::reopen(&claim, layout, 100).err().unwrap());
    for error in errors {
        assert!(error.kind() == ErrorKind::Io && error.to_string().contains("File too large"), "{error}");
    }
    assert_eq!(CheckpointReader::open(path).unwrap().unwrap().len("state").unwrap(), 3);
}

#[test]
fn a_full_disk_is_an_error_that_keeps_what_was_written() {
    if let Some(path) = std::env::var_os(VICTIM) {
        return run_out_of_room(Path::new(&path));
    }
    let (folder, path) = scratch();
    let ended = victim("a_full_disk_is_an_error_that_keeps_what_was_written", &path).output().unwrap();
    assert!(ended.status.success() && ended.stderr.is_empty(), "{ended:?}");
    // There was room for 500, and they are written up to 40 at a time.
    let count = stored_run(&path).unwrap().unwrap().times.len();
    assert!((461..=500).contains(&count), "{count}");
    assert_eq!(checked([&path]), [format!("{count} {count} failed")]);
    assert_eq!(names_in(&folder), ["a.h5", "a.h5.checkpoint"]);
}
