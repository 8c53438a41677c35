//! The life of a snapshot file: writing, reading meanwhile, ending and resuming.

use super::*;
use crate::error::ErrorKind;
use crate::store::stored::{StoredRun, stored_run};

#[test]
fn every_size_of_snapshot_and_every_end_leaves_no_nan() {
    let folder = TempDir::new().unwrap();
    let cases: [(&[usize], usize, usize, Status); 5] = [
        (&[], 10_000, 10_000, Status::Complete),
        (&[100], 300, 123, Status::Interrupted),
        (&[70, 70], 5, 4, Status::Failed),
        (&[3, 300, 250], 3, 2, Status::Complete),
        (&[8, 3], 5, 0, Status::Failed),
    ];
    let (mut paths, mut wanted) = (Vec::new(), Vec::new());
    for (shape, capacity, count, status) in cases {
        for (compression, single_precision) in [(0, false), (1, true)] {
            let single_precision = single_precision && count < 1000;
            paths.push(folder.path().join(format!("{}.h5", paths.len())));
            let layout = Layout { compression, single_precision, ..layout(shape, capacity) };
            run(paths.last().unwrap(), &layout, count, status);
            output(Command::new("ncdump").arg("-h").arg(paths.last().unwrap()));
            wanted.push(format!("{count} {count} {}", status.name()));
        }
    }
    assert_eq!(checked(paths), wanted);
}

#[test]
fn a_running_file_can_be_read_and_shows_only_whole_snapshots() {
    let (_folder, path) = scratch();
    let (claim, layout) = (Claim::take(&path).unwrap(), layout(&[6], 9));
    let mut writer = SnapshotWriter::create(&claim, layout.clone()).unwrap();
    fill(&mut writer, &layout, 3).unwrap();
    put(&mut writer, &layout).unwrap();
    writer.flush().unwrap();
    writer.set_scheme("a much longer name");
    assert_eq!(checked([&path]), ["3 9 running"]);
    assert!(output(Command::new("ncdump").arg(&path)).contains(":scheme = \"a much longer name\" ;"));

    writer.commit(time(3)).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(600));
    writer.flush_if_due().unwrap();
    assert_eq!(checked([&path]), ["4 9 running"]);

    writer.set_scheme(&format!("a{}", "λ".repeat(40)));
    writer.finish(Status::Complete, COUNTS).unwrap();
    assert_eq!(python("print(len(h5py.File(sys.argv[1]).attrs['scheme']))", [&path]), "32\n");
}

#[test]
fn resuming_keeps_the_first_snapshots_and_takes_a_new_capacity_and_problem() {
    for compression in [0, 6] {
        let (folder, path) = scratch();
        assert_eq!(stored_run(&path).unwrap(), None);
        run(&path, &Layout { compression, ..layout(&[30, 20], 5) }, 5, Status::Complete);

        let longer = Layout { problem: "longer ".repeat(20_000), compression, ..layout(&[30, 20], 8) };
        let claim = Claim::take(&path).unwrap();
        let mut writer = SnapshotWriter::reopen(&claim, longer.clone(), 3).unwrap();
        let wanted =
            StoredRun { problem: longer.problem.clone(), status: Status::Running, times: vec![0.0, 0.25, 0.5] };
        assert_eq!(stored_run(&path).unwrap(), Some(wanted));
        fill(&mut writer, &longer, 8).unwrap();
        writer.finish(Status::Complete, COUNTS).unwrap();
        drop(claim);
        assert_eq!(checked([&path]), ["8 8 complete"]);
        assert_eq!(names_in(&folder), ["a.h5", "a.h5.grid", "a.xdmf"]);
    }
}

#[test]
fn a_file_that_does_not_fit_is_not_resumed_and_not_touched() {
    let (_folder, path) = scratch();
    run(&path, &layout(&[6], 5), 3, Status::Interrupted);
    let (before, claim) = (std::fs::read(&path).unwrap(), Claim::take(&path).unwrap());
    let mut renamed = layout(&[6], 5);
    renamed.quantities[0].name = "v".into();
    for (layout, keep, reason) in [
        (layout(&[6], 5), 4, "it has 3 snapshots"),
        (layout(&[6], 2), 3, "asks for only 2"),
        (layout(&[7], 5), 3, "another shape"),
        (renamed, 3, "does not hold v"),
    ] {
        let error = SnapshotWriter::reopen(&claim, layout, keep).err().unwrap();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(reason), "{error}");
    }
    assert_eq!(std::fs::read(&path).unwrap(), before);
}

#[test]
fn a_snapshot_that_is_incomplete_misshapen_or_one_too_many_is_refused() {
    let (_folder, path) = scratch();
    let (claim, layout) = (Claim::take(&path).unwrap(), Layout { single_precision: true, ..layout(&[6], 1) });
    let mut writer = SnapshotWriter::create(&claim, layout.clone()).unwrap();
    assert!(writer.put(0, 0..7, &[0.0; 7]).is_err() && writer.put(1, 0..6, &[0.0; 6]).is_err());
    assert!(writer.put(4, 0..1, &[0.0]).is_err() && writer.commit(0.0).is_err());
    assert_eq!(writer.put(2, 0..1, &[1e39]).unwrap_err().kind(), ErrorKind::Numerical);
    fill(&mut writer, &layout, 1).unwrap();
    assert!(put(&mut writer, &layout).is_err());
    writer.finish(Status::Failed, COUNTS).unwrap();
    assert_eq!(checked([&path]), ["1 1 failed"]);
}

#[test]
fn thousands_of_numbers_may_have_any_names() {
    let (_folder, path) = scratch();
    let mut layout = layout(&[], 3);
    let names = (0..4200).map(|index| format!("λ{index}")).chain(["x".into(), "complex128".into()]);
    layout.quantities.extend(names.map(|name| Quantity { name, complex: false, on_grid: false, is_diagnostic: false }));
    run(&path, &layout, 3, Status::Complete);
    let text = output(Command::new("ncdump").args(["-v", "x"]).arg(&path));
    assert!(text.contains("double λ4199(t) ;") && text.contains("x = 420401, 421401, 422401 ;"));
}

#[test]
fn the_size_is_estimated_well_and_never_overflows() {
    let (folder, path) = scratch();
    let small = layout(&[64, 48], 10);
    run(&path, &small, 10, Status::Complete);
    let size = |name| folder.path().join(name).metadata().unwrap().len();
    assert!((size("a.h5") + size("a.h5.grid")).abs_diff(small.bytes()) < small.bytes() / 50);
    let huge = layout(&[64, 48], usize::MAX);
    assert_eq!(huge.bytes(), u64::MAX);
    assert!(SnapshotWriter::create(&Claim::take(&path).unwrap(), huge).is_err());
}

#[test]
fn a_file_shortened_in_place_opens_everywhere_and_resumes() {
    for count in [0, 3] {
        let (_folder, path) = scratch();
        let (claim, layout) = (Claim::take(&path).unwrap(), layout(&[6, 5], 9));
        let mut writer = SnapshotWriter::create(&claim, layout.clone()).unwrap();
        fill(&mut writer, &layout, count).unwrap();
        // A file that has lost its name cannot be replaced by a copy.
        let moved = path.with_extension("moved");
        std::fs::rename(&path, &moved).unwrap();
        assert!(writer.finish(Status::Failed, COUNTS).unwrap_err().to_string().contains("moved or removed"));
        std::fs::rename(&moved, &path).unwrap();
        assert_eq!(checked([&path]), [format!("{count} {count} failed")]);
        output(Command::new("ncdump").arg(&path));
        let script = "import xarray; print(xarray.load_dataset(sys.argv[1]).u.shape)";
        assert_eq!(python(script, [&path]), format!("({count}, 6, 5)\n"));

        let mut writer = SnapshotWriter::reopen(&claim, layout.clone(), count).unwrap();
        fill(&mut writer, &layout, 9).unwrap();
        writer.finish(Status::Complete, COUNTS).unwrap();
        assert_eq!(checked([&path]), ["9 9 complete"]);
    }
}
