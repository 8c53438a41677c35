//! Two runs never share a file, and nothing that is in the way is lost unasked.

use std::fs;

use super::*;
use crate::error::ErrorKind;
use crate::store::{CheckpointReader, CheckpointWriter, free_space};

#[test]
fn a_second_claim_is_refused_until_the_first_is_dropped() {
    let (folder, path) = scratch();
    fs::write(folder.path().join("a.h5.lock"), "").unwrap();
    let first = Claim::take(&path).unwrap();
    fs::write(folder.path().join("a.h5.partial"), "the first run's").unwrap();
    for _ in 0..2 {
        assert_eq!(Claim::take(&path).unwrap_err().kind(), ErrorKind::Io);
    }
    assert_eq!(names_in(&folder), ["a.h5.lock", "a.h5.partial"]);
    drop(first);
    drop(Claim::take(&path).unwrap());
    assert!(names_in(&folder).is_empty());
}

#[test]
fn the_folder_is_made_if_it_can_be() {
    let (folder, path) = scratch();
    let deep = folder.path().join("b/c/a.h5");
    assert!(free_space(&deep).unwrap() > 0);
    assert_eq!(Claim::take(&deep).unwrap().path(), deep);
    assert_eq!(Claim::take(&folder.path().join("b/c")).unwrap_err().kind(), ErrorKind::Input);
    fs::write(&path, "a file").unwrap();
    assert_eq!(Claim::take(&path.join("a.h5")).unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn an_earlier_result_moves_aside_with_its_checkpoint() {
    let (folder, path) = scratch();
    let backup = folder.path().join("a.h5.bak");
    assert_eq!(Claim::take(&path).unwrap().make_room(false).unwrap(), None);
    for problem in ["first", "second"] {
        run(&path, &layout(&[3, 2], 2), 2, Status::Complete);
        let (claim, bytes) = (Claim::take(&path).unwrap(), fs::read(&path).unwrap());
        CheckpointWriter::create(&claim, problem).unwrap().finish(false).unwrap();
        assert_eq!(claim.make_room(false).unwrap().as_ref(), Some(&backup));
        assert_eq!(names_in(&folder), ["a.h5.bak", "a.h5.bak.checkpoint", "a.h5.lock"]);
        assert_eq!(fs::read(&backup).unwrap(), bytes);
        assert_eq!(CheckpointReader::open(&backup).unwrap().unwrap().problem(), problem);
    }
}

#[test]
fn a_foreign_file_is_replaced_only_by_force() {
    for name in ["a.h5", "a.h5.bak", "a.xdmf", "a.h5.grid"] {
        let (folder, path) = scratch();
        run(&path, &layout(&[3, 2], 2), 2, Status::Complete);
        let foreign = folder.path().join(name);
        match name {
            "a.h5" => hdf5::File::create(&foreign).unwrap().close().unwrap(),
            _ => fs::write(&foreign, "a thesis").unwrap(),
        }
        let claim = Claim::take(&path).unwrap();
        let before = (names_in(&folder), fs::read(&foreign).unwrap());
        let error = claim.make_room(false).unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(&format!("{name} exists")), "{error}");
        assert_eq!((names_in(&folder), fs::read(&foreign).unwrap()), before);
        assert_eq!(claim.make_room(true).unwrap().is_some(), name != "a.h5");
        SnapshotWriter::create(&claim, layout(&[3, 2], 2)).unwrap();
        assert!(claim.make_room(false).is_ok());
    }
}
