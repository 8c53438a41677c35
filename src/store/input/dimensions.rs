//! The names and the coordinates of the dimensions of an HDF5 or netCDF dataset.
//!
//! They come from its dimension scales, from the variables that its attribute `coordinates` lists, or from its labels.

use hdf5::Dataset;
use hdf5::types::VarLenAscii;

use super::encoding::read_unpacked;
use crate::array::StoredAxis;
use crate::problem::spelling::plain_letter;
use crate::store::hdf;

/// The attribute `NAME` of a scale starts like this if netCDF has made it for a dimension without coordinates.
const BARE_DIMENSION_MARK: &str = "This is a netCDF dimension but not a netCDF variable";

/// Describes each dimension of `dataset`. What the file lacks, or holds in an unreadable form, is left empty.
///
/// Of several coordinates of one dimension, this takes the first that is named like an axis, or else the first of all.
pub(super) fn read_dimensions(dataset: &Dataset, axis_names: &[&str]) -> Vec<StoredAxis> {
    let mut scales = hdf::all_dimension_scales(dataset).unwrap_or_default();
    scales.resize(dataset.ndim(), Vec::new());
    for coordinate in auxiliary_coordinates(dataset) {
        let own_scales = hdf::dimension_scales(&coordinate).unwrap_or_default();
        let [own_scale] = &own_scales[..] else { continue };
        for candidates in scales.iter_mut().filter(|candidates| paths(candidates).contains(&own_scale.name())) {
            candidates.push(coordinate.clone());
        }
    }
    let labels: Vec<VarLenAscii> =
        dataset.attr("DIMENSION_LABELS").and_then(|list| list.read_raw()).unwrap_or_default();

    let mut dimensions = Vec::new();
    for (index, (candidates, length)) in scales.iter().zip(dataset.shape()).enumerate() {
        let named_like_axis = candidates.iter().find(|scale| axis_names.contains(&dimension_name(scale).as_str()));
        dimensions.push(match named_like_axis.or(candidates.first()) {
            Some(scale) => read_scale(scale, length),
            None => {
                // A label that was never set is a null pointer.
                let label = labels.get(index).filter(|label| !label.as_ptr().is_null());
                let name = String::from_utf8_lossy(label.map_or(&[], |label| label.as_bytes())).into_owned();
                StoredAxis { name, values: Vec::new(), periodic: None }
            }
        });
    }
    dimensions
}

fn paths(datasets: &[Dataset]) -> Vec<String> {
    datasets.iter().map(|dataset| dataset.name()).collect()
}

/// The variables in the group of `dataset` that its attribute `coordinates` lists.
fn auxiliary_coordinates(dataset: &Dataset) -> Vec<Dataset> {
    let (Ok(list), Ok(file)) = (hdf::read_text(dataset, "coordinates"), dataset.file()) else { return Vec::new() };
    let path = dataset.name();
    let group = path.rsplit_once('/').map_or("", |(group, _)| group);
    list.split_whitespace().filter_map(|name| file.dataset(&format!("{group}/{name}")).ok()).collect()
}

fn read_scale(scale: &Dataset, length: usize) -> StoredAxis {
    let is_bare = hdf::read_text(scale, "NAME").is_ok_and(|name| name.starts_with(BARE_DIMENSION_MARK));
    let mut values = Vec::new();
    if !is_bare && scale.shape() == [length] && hdf::is_complex(scale).is_ok_and(|is_complex| !is_complex) {
        values = read_unpacked(scale).unwrap_or_default();
    }
    // Only this program writes the attribute `basis`.
    let periodic = hdf::read_text(scale, "basis").ok().map(|basis| basis == "fourier");
    StoredAxis { name: dimension_name(scale), values, periodic }
}

/// The name of `scale` without its group, in the letters that the names of a problem have.
fn dimension_name(scale: &Dataset) -> String {
    let path = scale.name();
    let name = path.rsplit_once('/').map_or(path.as_str(), |(_, name)| name);
    name.chars().map(plain_letter).collect()
}
