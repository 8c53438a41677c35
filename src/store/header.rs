//! The few bytes of metadata that change in a file that others can see.
//!
//! libhdf5 changes an attribute in several writes, and a kill between two of them leaves a broken file. In version 1
//! object headers and in the global heap, which have no checksums, each of these values can be replaced by a single
//! write. The structures are those of the HDF5 file format specification, with addresses and lengths of 8 bytes.

use std::fs::File;
use std::io::{Error, ErrorKind, Result};
use std::os::unix::fs::FileExt;

use super::layout::{Counts, Status};

/// The room for the value of `status` or `scheme`. A shorter text is followed by nulls, where readers stop.
pub(super) const TEXT_BYTES: usize = 64;
/// The attributes that hold [`Counts`].
pub(super) const COUNT_NAMES: [&str; 3] = ["steps", "rejected_steps", "evaluations"];

const DATASPACE: u64 = 0x01;
const DATA_LAYOUT: u64 = 0x08;
const ATTRIBUTE: u64 = 0x0c;
const CONTINUATION: u64 = 0x10;

/// The addresses of the values of the root attributes that change.
pub(super) struct Progress {
    status: u64,
    scheme: u64,
    counts: Vec<u64>,
}

impl Progress {
    /// `root` is the address of the root group's header.
    pub fn locate(file: &File, root: u64) -> Result<Self> {
        let header = Header::read(file, root)?;
        Ok(Self {
            status: header.text("status")?,
            scheme: header.text("scheme")?,
            counts: COUNT_NAMES.iter().map(|name| header.attribute(name)).collect::<Result<_>>()?,
        })
    }

    pub fn set_scheme(&self, file: &File, scheme: &str) -> Result<()> {
        write_text(file, self.scheme, scheme)
    }

    /// Writes the status last, because it vouches for the rest.
    pub fn set(&self, file: &File, scheme: &str, counts: Counts, status: Status) -> Result<()> {
        self.set_scheme(file, scheme)?;
        for (&address, count) in self.counts.iter().zip([counts.steps, counts.rejected_steps, counts.evaluations]) {
            file.write_all_at(&count.to_ne_bytes(), address)?;
        }
        write_text(file, self.status, status.name())
    }
}

fn write_text(file: &File, address: u64, text: &str) -> Result<()> {
    let length = (0..=TEXT_BYTES).rfind(|&length| text.is_char_boundary(length)).unwrap_or(0);
    let mut bytes = [0; TEXT_BYTES];
    bytes[..length].copy_from_slice(&text.as_bytes()[..length]);
    file.write_all_at(&bytes, address)
}

/// Cuts the first dimension of a contiguous dataset down to `length`, which leaves it `bytes` of data. The dataset is
/// readable after each of the writes.
pub(super) fn shorten(file: &File, address: u64, length: u64, bytes: u64) -> Result<()> {
    let header = Header::read(file, address)?;
    let (space, layout) = (header.message(DATASPACE)?, header.message(DATA_LAYOUT)?);
    // A dataspace of version 1; a layout of version 3 and class 1, contiguous.
    if header.integer(space, 1)? != 1 || header.integer(layout, 2)? != 0x0103 {
        return Err(unexpected());
    }
    let (rank, has_maximum) = (header.integer(space + 1, 1)?, header.integer(space + 2, 1)? & 1 == 1);
    file.write_all_at(&length.to_le_bytes(), space + 8)?;
    if has_maximum {
        file.write_all_at(&length.to_le_bytes(), space + 8 + 8 * rank)?;
    }
    // Address and size: a dataset with no data has no address.
    let data = if bytes == 0 { u64::MAX } else { header.integer(layout + 2, 8)? };
    file.write_all_at(&[data.to_le_bytes(), bytes.to_le_bytes()].concat(), layout + 2)
}

fn unexpected() -> Error {
    Error::new(ErrorKind::InvalidData, "the HDF5 library wrote a header of an unexpected kind")
}

/// A version 1 object header.
struct Header<'a> {
    file: &'a File,
    /// The type of each message, and the address of its body.
    messages: Vec<(u64, u64)>,
}

impl<'a> Header<'a> {
    fn read(file: &'a File, address: u64) -> Result<Self> {
        let mut header = Self { file, messages: Vec::new() };
        if header.integer(address, 1)? != 1 {
            return Err(unexpected());
        }
        let mut pieces = vec![(address + 16, header.integer(address + 8, 4)?)];
        while let Some((start, length)) = pieces.pop() {
            let mut message = start;
            while message + 8 <= start + length {
                let (kind, body) = (header.integer(message, 2)?, message + 8);
                if kind == CONTINUATION {
                    pieces.push((header.integer(body, 8)?, header.integer(body + 8, 8)?));
                }
                header.messages.push((kind, body));
                message = body + header.integer(message + 2, 2)?;
            }
        }
        Ok(header)
    }

    fn integer(&self, address: u64, size: usize) -> Result<u64> {
        let mut bytes = [0; 8];
        self.file.read_exact_at(&mut bytes[..size], address)?;
        Ok(u64::from_le_bytes(bytes))
    }

    fn message(&self, kind: u64) -> Result<u64> {
        self.messages.iter().find(|message| message.0 == kind).map(|message| message.1).ok_or_else(unexpected)
    }

    /// The address of an attribute's value, which follows its name, type and dataspace.
    fn attribute(&self, name: &str) -> Result<u64> {
        for &(_, body) in self.messages.iter().filter(|message| message.0 == ATTRIBUTE) {
            let (start, padding) = match self.integer(body, 1)? {
                1 => (body + 8, 8),
                2 => (body + 8, 1),
                3 => (body + 9, 1),
                _ => return Err(unexpected()),
            };
            let sizes = [self.integer(body + 2, 2)?, self.integer(body + 4, 2)?, self.integer(body + 6, 2)?];
            let mut stored = vec![0; sizes[0].saturating_sub(1) as usize];
            self.file.read_exact_at(&mut stored, start)?;
            if stored == name.as_bytes() {
                return Ok(start + sizes.iter().map(|size| size.next_multiple_of(padding)).sum::<u64>());
            }
        }
        Err(unexpected())
    }

    /// The address of the characters of a string attribute, whose value is (length, heap, index in the heap).
    fn text(&self, name: &str) -> Result<u64> {
        let value = self.attribute(name)?;
        let (heap, index) = (self.integer(value + 4, 8)?, self.integer(value + 12, 4)?);
        let (mut object, end) = (heap + 16, heap + self.integer(heap + 8, 8)?);
        while object < end {
            let size = self.integer(object + 8, 8)?;
            if self.integer(object, 2)? == index && size == TEXT_BYTES as u64 {
                return Ok(object + 16);
            }
            object += 16 + size.next_multiple_of(8);
        }
        Err(unexpected())
    }
}
