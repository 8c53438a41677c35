//! Complex quantities that are stored as two real datasets, for readers that lack compound types.
//!
//! The quantity `psi` becomes `psi_real` and `psi_imag`. A name that is taken gets an underscore at its end, so the
//! attributes `part` and `part_of` say what each dataset is.

use std::borrow::Cow;

use hdf5::{Dataset, File, Result};

use crate::store::hdf;

/// What a dataset holds of its quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StoredPart {
    Whole,
    Real,
    Imaginary,
}

impl StoredPart {
    /// The value of the attribute `part`, which also ends the name of the dataset. A whole quantity has none.
    pub fn label(self) -> Option<&'static str> {
        match self {
            Self::Whole => None,
            Self::Real => Some("real"),
            Self::Imaginary => Some("imag"),
        }
    }

    /// The name of the dataset that holds this part of `quantity`.
    pub fn dataset_name(self, quantity: &str, is_taken: impl Fn(&str) -> bool) -> String {
        let Some(label) = self.label() else { return quantity.to_owned() };
        let mut name = format!("{quantity}_{label}");
        while is_taken(&name) {
            name.push('_');
        }
        name
    }

    /// Takes this part from `values`, in which complex values are interleaved.
    pub fn extract(self, values: &[f64]) -> Cow<'_, [f64]> {
        match self {
            Self::Whole => values.into(),
            Self::Real => values.iter().step_by(2).copied().collect(),
            Self::Imaginary => values.iter().skip(1).step_by(2).copied().collect(),
        }
    }

    /// The names and the texts of the attributes that mark a dataset as this part of `quantity`.
    pub fn marks(self, quantity: &str) -> Vec<(&'static str, &str)> {
        match self.label() {
            Some(label) => vec![("part", label), ("part_of", quantity)],
            None => Vec::new(),
        }
    }

    pub fn mark(self, dataset: &Dataset, quantity: &str) -> Result<()> {
        for (name, text) in self.marks(quantity) {
            hdf::write_text(dataset, name, text)?;
        }
        Ok(())
    }

    /// Finds the dataset that holds this part of `quantity`.
    fn find(self, file: &File, quantity: &str) -> Option<Dataset> {
        let is_part = |dataset: Dataset| split_quantity_name(&dataset).is_some_and(|name| name == quantity);
        let is_another = |name: &str| file.link_exists(name) && !file.dataset(name).is_ok_and(is_part);
        file.dataset(&self.dataset_name(quantity, is_another)).ok()
    }
}

/// The name of the complex quantity of which `dataset` is a part, if it is one.
pub(crate) fn split_quantity_name(dataset: &Dataset) -> Option<String> {
    hdf::read_text(dataset, "part_of").ok()
}

/// The two real datasets of a complex quantity. They have the same shape.
pub(crate) struct SplitQuantity {
    pub real: Dataset,
    pub imaginary: Dataset,
}

impl SplitQuantity {
    /// Finds the parts of the quantity `name`, if the file has both.
    pub fn find(file: &File, name: &str) -> Option<Self> {
        let real = StoredPart::Real.find(file, name)?;
        let imaginary = StoredPart::Imaginary.find(file, name)?;
        let is_real = |dataset: &Dataset| hdf::is_complex(dataset).is_ok_and(|is_complex| !is_complex);
        let is_pair = real.shape() == imaginary.shape() && is_real(&real) && is_real(&imaginary);
        if is_pair { Some(Self { real, imaginary }) } else { None }
    }
}
