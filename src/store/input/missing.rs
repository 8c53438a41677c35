//! The values by which a netCDF or HDF5 dataset marks an entry as missing, after the netCDF attribute conventions.

use hdf5::Dataset;
use hdf5::types::{FloatSize, TypeDescriptor};

use super::encoding::Signedness;

/// What netCDF leaves in a floating-point entry that was never written. It is 15·2^119, which `f32` holds exactly.
const DEFAULT_FLOAT_FILL: f64 = 9.969_209_968_386_869e36;
/// The same for its integers of 16, 32 and 64 bits. Bytes have too few values to spare one.
const DEFAULT_INTEGER_FILLS: [f64; 6] =
    [-32_767.0, 65_535.0, -2_147_483_647.0, u32::MAX as f64, i64::MIN as f64, u64::MAX as f64];

#[derive(Clone, Debug)]
pub(super) struct MissingMarks {
    fill_values: Vec<f64>,
    valid_min: f64,
    valid_max: f64,
}

impl MissingMarks {
    /// Reads the marks of `dataset`. An attribute that does not hold numbers marks nothing.
    pub fn read(dataset: &Dataset, signedness: Signedness) -> hdf5::Result<Self> {
        let is_single = dataset.dtype()?.to_descriptor()? == TypeDescriptor::Float(FloatSize::U4);
        let numbers = |name: &str| -> Vec<f64> {
            let values: Vec<f64> = dataset.attr(name).and_then(|attribute| attribute.read_raw()).unwrap_or_default();
            let values: Vec<f64> = values.into_iter().map(|value| signedness.decode(value)).collect();
            // An attribute is often more precise than the entries that it is to match.
            if is_single { values.iter().map(|&value| f64::from(value as f32)).collect() } else { values }
        };

        let mut fill_values = [numbers("_FillValue"), numbers("missing_value"), vec![DEFAULT_FLOAT_FILL]].concat();
        // HDF5's own fill value is often an ordinary number, such as zero. It counts only if netCDF has chosen it.
        if let Ok(Some(fill)) = dataset.dcpl()?.get_fill_value_as::<f64>()
            && DEFAULT_INTEGER_FILLS.contains(&fill)
        {
            fill_values.push(signedness.decode(fill));
        }
        let mut valid_min = numbers("valid_min").first().copied().unwrap_or(f64::NEG_INFINITY);
        let mut valid_max = numbers("valid_max").first().copied().unwrap_or(f64::INFINITY);
        if let [min, max] = numbers("valid_range")[..] {
            valid_min = min;
            valid_max = max;
        }
        Ok(Self { fill_values, valid_min, valid_max })
    }

    /// The reason why `value` stands for a missing entry, if it does.
    pub fn reason(&self, value: f64) -> Option<&'static str> {
        if self.fill_values.contains(&value) {
            Some("is the dataset's fill value")
        } else if value < self.valid_min || value > self.valid_max {
            Some("lies outside the dataset's valid range")
        } else {
            None
        }
    }
}
