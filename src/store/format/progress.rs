//! The root attributes that change while other programs can see a result: its status, its scheme and its work counts.
//!
//! They are created as blanks of a fixed size. Each is then overwritten by one plain write, which a kill cannot split.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use crate::store::hdf::ObjectHeader;

/// The room for the text of `status` or `scheme`. A shorter text is followed by nulls, at which readers stop.
const TEXT_BYTES: usize = 64;

/// The work that a run has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RunCounts {
    /// The accepted steps.
    pub steps: u64,
    pub rejected_steps: u64,
    /// The evaluations of N.
    pub evaluations: u64,
    /// The products with vectors that actions of φ-functions have taken. Sweeps do not count them.
    pub applications: u64,
}

/// How a run or a sweep ended, if it has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RunStatus {
    /// The run is under way, or was killed.
    Running,
    Complete,
    Interrupted,
    Failed,
}

impl RunStatus {
    const ALL: [Self; 4] = [Self::Running, Self::Complete, Self::Interrupted, Self::Failed];

    /// The value of the `status` attribute.
    pub fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Complete => "complete",
            Self::Interrupted => "interrupted",
            Self::Failed => "failed",
        }
    }

    pub(in crate::store) fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|status| status.name() == name)
    }
}

/// The address in the file of the value of each attribute.
pub(crate) struct ProgressAttributes {
    status: u64,
    scheme: u64,
    steps: u64,
    rejected_steps: u64,
    evaluations: u64,
    /// Only some results have this one.
    applications: Option<u64>,
}

impl ProgressAttributes {
    /// Finds the attributes in a file that libhdf5 has closed. `root_header` is the address of the root group's header.
    pub fn locate(file: &File, root_header: u64) -> io::Result<Self> {
        let header = ObjectHeader::read(file, root_header)?;
        Ok(Self {
            status: header.text_address("status", TEXT_BYTES)?,
            scheme: header.text_address("scheme", TEXT_BYTES)?,
            steps: header.attribute_address("steps")?,
            rejected_steps: header.attribute_address("rejected_steps")?,
            evaluations: header.attribute_address("evaluations")?,
            applications: header.attribute_address("applications").ok(),
        })
    }

    pub fn write_scheme(&self, file: &File, scheme: &str) -> io::Result<()> {
        overwrite_text(file, self.scheme, scheme)
    }

    /// Writes all the attributes. The status comes last, because a reader who sees it relies on the others.
    pub fn write(&self, file: &File, scheme: &str, counts: RunCounts, status: RunStatus) -> io::Result<()> {
        self.write_scheme(file, scheme)?;
        file.write_all_at(&counts.steps.to_ne_bytes(), self.steps)?;
        file.write_all_at(&counts.rejected_steps.to_ne_bytes(), self.rejected_steps)?;
        file.write_all_at(&counts.evaluations.to_ne_bytes(), self.evaluations)?;
        if let Some(address) = self.applications {
            file.write_all_at(&counts.applications.to_ne_bytes(), address)?;
        }
        overwrite_text(file, self.status, status.name())
    }
}

/// The text with which `status` and `scheme` are created.
pub(super) fn blank_text() -> String {
    " ".repeat(TEXT_BYTES)
}

/// Writes as many whole characters of `text` as fit in [`TEXT_BYTES`], and fills the rest with nulls.
fn overwrite_text(file: &File, address: u64, text: &str) -> io::Result<()> {
    let mut len = text.len().min(TEXT_BYTES);
    while !text.is_char_boundary(len) {
        len -= 1;
    }
    let mut bytes = [0; TEXT_BYTES];
    bytes[..len].copy_from_slice(&text.as_bytes()[..len]);
    file.write_all_at(&bytes, address)
}
