//! The types in which values are stored: real or complex, in single or double precision.

use hdf5::H5Type;
use hdf5::types::TypeDescriptor;
use num_complex::{Complex32, Complex64};

use crate::dataset::Entries;

/// The floating-point type of a real value, or of each part of a complex one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FloatWidth {
    Single,
    Double,
}

impl FloatWidth {
    pub fn bytes(self) -> usize {
        match self {
            Self::Single => size_of::<f32>(),
            Self::Double => size_of::<f64>(),
        }
    }
}

/// The type of the entries of a dataset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ElementType {
    pub is_complex: bool,
    pub width: FloatWidth,
}

impl ElementType {
    pub const FLOAT64: Self = Self { is_complex: false, width: FloatWidth::Double };

    /// The number of floats in one entry.
    pub fn parts(self) -> usize {
        if self.is_complex { 2 } else { 1 }
    }

    /// The size of one entry.
    pub fn bytes(self) -> usize {
        self.parts() * self.width.bytes()
    }

    /// An empty array of this type.
    pub fn no_entries(self) -> Entries {
        match self.width {
            FloatWidth::Single if self.is_complex => Entries::Complex64(Vec::new()),
            FloatWidth::Double if self.is_complex => Entries::Complex128(Vec::new()),
            FloatWidth::Single => Entries::Float32(Vec::new()),
            FloatWidth::Double => Entries::Float64(Vec::new()),
        }
    }

    /// The HDF5 type. A complex one is the compound `{r, i}`, as in h5py.
    pub fn descriptor(self) -> TypeDescriptor {
        match self.width {
            FloatWidth::Single if self.is_complex => Complex32::type_descriptor(),
            FloatWidth::Double if self.is_complex => Complex64::type_descriptor(),
            FloatWidth::Single => f32::type_descriptor(),
            FloatWidth::Double => f64::type_descriptor(),
        }
    }
}
