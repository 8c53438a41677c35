//! A result in memory, in the data model of netCDF and xarray: named arrays with named dimensions, and attributes.

use num_complex::{Complex32, Complex64};

/// The contents of a result file, which `docs/output.md` describes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dataset {
    /// The attributes of the file's root, each with its name.
    pub attributes: Vec<(String, Attribute)>,
    /// The coordinates, fields and diagnostics, in the order of the file. A coordinate has the name of its dimension.
    pub variables: Vec<Variable>,
}

/// One array of a [`Dataset`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// The name of the field, diagnostic or coordinate.
    pub name: String,
    /// The name of each dimension.
    pub dimensions: Vec<String>,
    /// The length of each dimension.
    pub shape: Vec<usize>,
    /// The entries, with the last dimension running fastest.
    pub entries: Entries,
    /// The attributes, each with its name.
    pub attributes: Vec<(String, Attribute)>,
}

/// The entries of an array. The variants have the names of NumPy's types.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Entries {
    /// Real numbers.
    Float64(Vec<f64>),
    /// Real numbers in single precision.
    Float32(Vec<f32>),
    /// Complex numbers.
    Complex128(Vec<Complex64>),
    /// Complex numbers in single precision.
    Complex64(Vec<Complex32>),
}

/// The value of an attribute.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Attribute {
    /// A string.
    Text(String),
    /// A whole number.
    Integer(i64),
    /// One or more real numbers.
    Numbers(Vec<f64>),
}

impl Dataset {
    /// The variable of this name, if there is one.
    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.name == name)
    }
}

/// Evaluates an expression on the vector of any variant of [`Entries`].
macro_rules! on_vector {
    ($entries:expr, $vector:ident => $expression:expr) => {
        match $entries {
            Entries::Float64($vector) => $expression,
            Entries::Float32($vector) => $expression,
            Entries::Complex128($vector) => $expression,
            Entries::Complex64($vector) => $expression,
        }
    };
}

impl Entries {
    pub(crate) fn len(&self) -> usize {
        on_vector!(self, vector => vector.len())
    }

    pub(crate) fn is_complex(&self) -> bool {
        matches!(self, Self::Complex128(_) | Self::Complex64(_))
    }

    /// Makes room for `len` entries in all. Returns whether the system had the memory.
    pub(crate) fn try_make_room(&mut self, len: usize) -> bool {
        on_vector!(self, vector => vector.try_reserve_exact(len.saturating_sub(vector.len())).is_ok())
    }

    /// Keeps the first `len` entries, and frees all other room.
    pub(crate) fn trim(&mut self, len: usize) {
        on_vector!(self, vector => vector.truncate(len));
        on_vector!(self, vector => vector.shrink_to_fit());
    }

    /// Appends `values`, rounded to the type of the entries. Complex values are interleaved.
    pub(crate) fn append(&mut self, values: &[f64]) {
        let pairs = values.chunks_exact(2);
        match self {
            Self::Float64(vector) => vector.extend_from_slice(values),
            Self::Float32(vector) => vector.extend(values.iter().map(|&value| value as f32)),
            Self::Complex128(vector) => vector.extend(pairs.map(|pair| Complex64::new(pair[0], pair[1]))),
            Self::Complex64(vector) => vector.extend(pairs.map(|pair| Complex32::new(pair[0] as f32, pair[1] as f32))),
        }
    }

    /// The entries as `f64` values, with complex ones interleaved.
    pub(crate) fn into_values(self) -> Vec<f64> {
        match self {
            Self::Float64(vector) => vector,
            Self::Float32(vector) => vector.into_iter().map(f64::from).collect(),
            Self::Complex128(vector) => vector.into_iter().flat_map(|z| [z.re, z.im]).collect(),
            Self::Complex64(vector) => vector.into_iter().flat_map(|z| [z.re.into(), z.im.into()]).collect(),
        }
    }
}
