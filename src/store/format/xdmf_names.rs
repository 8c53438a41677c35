//! The name of a result's XDMF description, and the way in which that description names files.
//!
//! The XDMF reader trims every byte that is not visible ASCII from both ends of a reference. So a reference starts with
//! `./`, and ends in a name that the program has chosen.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::provenance::XDMF_PROLOGUE;
use crate::error::Result;
use crate::store::files::{paths, remove_if_present};

/// The dataset of `<result>.grid` that holds the points of the mesh.
pub(crate) const POINTS_DATASET: &str = "points";
/// The first reference to the mesh lies within this many bytes, even with the longest file name, escaped.
const MAX_HEAD_BYTES: u64 = 4096;

/// The path of the description of `result`: `a.xdmf` for `a.h5`, or `a.h5.xdmf` if that describes, say, `a.hdf5`.
pub(crate) fn description_path(result: &Path) -> PathBuf {
    let short = paths::with_type(result, "xdmf");
    let mut long = paths::with_suffix(result, ".xdmf");
    if long == short {
        long = paths::with_suffix(&short, ".xdmf");
    }
    // A description that was renamed with its result, or has outlived it, stands in nobody's way.
    let owns_short = |other: PathBuf| other != result && other.exists() && paths::with_type(&other, "xdmf") == short;
    if described_result(&short).is_some_and(owns_short) || describes(&long, result) { long } else { short }
}

/// Removes a description of `result` that has lost part of its name, such as `mu0.xdmf` for `mu0.1`.
///
/// Earlier releases wrote such files, and they would go out of date.
pub(crate) fn remove_misnamed_description(result: &Path) -> Result<()> {
    let misnamed = result.with_extension("xdmf");
    if misnamed != paths::with_type(result, "xdmf") && describes(&misnamed, result) {
        remove_if_present(&misnamed)?;
    }
    Ok(())
}

fn describes(description: &Path, result: &Path) -> bool {
    described_result(description).is_some_and(|described| described == result)
}

/// The result that a native description refers to. One without a snapshot refers to none.
fn described_result(description: &Path) -> Option<PathBuf> {
    let mut head = Vec::new();
    File::open(description).ok()?.take(MAX_HEAD_BYTES).read_to_end(&mut head).ok()?;
    let head = String::from_utf8_lossy(&head);
    let (before_mesh, _) = head.strip_prefix(XDMF_PROLOGUE)?.split_once(&format!(".grid:/{POINTS_DATASET}<"))?;
    let (_, reference) = before_mesh.rsplit_once('>')?;
    let name = reference.trim_start_matches("FILE:").trim_start_matches("./");
    Some(description.with_file_name(unescape_xml(name)))
}

/// The start of a reference to a dataset of `<result>.grid`. A reference has the form `[driver:]file:/dataset`.
pub(crate) fn grid_reference(result: &Path) -> String {
    let name = escaped_file_name(&paths::grid(result));
    // Without the driver, the part of a name before a colon would be taken for one.
    let driver = if name.contains(':') { "FILE:" } else { "" };
    format!("{driver}./{name}:/")
}

/// The reference to the bytes of `result`. There is none if the reader would trim the end of its name.
pub(crate) fn binary_reference(result: &Path) -> Option<String> {
    let name = escaped_file_name(result);
    if name.ends_with(|last: char| last.is_ascii_graphic()) { Some(format!("./{name}")) } else { None }
}

fn escaped_file_name(path: &Path) -> String {
    escape_xml(&path.file_name().expect("a claimed path names a file").to_string_lossy())
}

/// Makes text fit to stand in an XML element or between double quotes.
pub(crate) fn escape_xml(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    text.replace(char::is_control, "\u{fffd}")
}

fn unescape_xml(text: &str) -> String {
    text.replace("&quot;", "\"").replace("&gt;", ">").replace("&lt;", "<").replace("&amp;", "&")
}
