//! How a netCDF dataset encodes its numbers, after the netCDF attribute conventions.

use hdf5::Dataset;
use hdf5::types::TypeDescriptor;

use crate::store::hdf;

/// The meaning of stored integers. The attribute `_Unsigned` may give them another signedness than their type has.
#[derive(Clone, Copy, Debug)]
pub(super) enum Signedness {
    AsStored,
    /// The type is signed, and has `count` values.
    Unsigned {
        count: f64,
    },
    /// The type is unsigned, and has `count` values.
    Signed {
        count: f64,
    },
}

impl Signedness {
    pub fn read(dataset: &Dataset) -> hdf5::Result<Self> {
        let Ok(mark) = hdf::read_text(dataset, "_Unsigned") else { return Ok(Self::AsStored) };
        let datatype = dataset.dtype()?;
        let count = 256f64.powi(datatype.size() as i32);
        Ok(match datatype.to_descriptor()? {
            TypeDescriptor::Integer(_) if mark.eq_ignore_ascii_case("true") => Self::Unsigned { count },
            TypeDescriptor::Unsigned(_) if mark.eq_ignore_ascii_case("false") => Self::Signed { count },
            _ => Self::AsStored,
        })
    }

    /// The number for which `stored` stands.
    pub fn decode(self, stored: f64) -> f64 {
        match self {
            Self::Unsigned { count } if stored < 0.0 => stored + count,
            Self::Signed { count } if stored >= count / 2.0 => stored - count,
            _ => stored,
        }
    }
}

pub(super) fn is_packed(dataset: &Dataset) -> bool {
    dataset.attr("scale_factor").is_ok() || dataset.attr("add_offset").is_ok()
}

/// Reads a one-dimensional dataset. A packed entry stands for `entry * scale_factor + add_offset`.
pub(super) fn read_unpacked(dataset: &Dataset) -> hdf5::Result<Vec<f64>> {
    let number = |name: &str| dataset.attr(name).ok()?.read_raw::<f64>().ok()?.first().copied();
    let factor = number("scale_factor").unwrap_or(1.0);
    let offset = number("add_offset").unwrap_or(0.0);
    let signedness = Signedness::read(dataset)?;
    let stored = hdf::read_range(dataset, 0..dataset.size())?;
    Ok(stored.into_iter().map(|entry| signedness.decode(entry) * factor + offset).collect())
}
