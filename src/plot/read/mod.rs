//! A result file, which may still be growing.

mod attributes;
mod problem;

use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5::types::TypeDescriptor;
use hdf5::{Dataset, File, Hyperslab, IndexType, IterationOrder, SliceOrIndex};
use ndarray::IxDyn;
use num_complex::Complex64;

pub(super) use problem::ProblemText;

use super::figure::{Between, Nodes};
use super::options::Part;
use crate::error::{Error, Result};

/// The most values read at once: 4 GiB of complex numbers.
const MOST_VALUES: usize = 1 << 28;

pub(super) struct Run {
    pub path: PathBuf,
    pub title: String,
    pub problem: ProblemText,
    /// The times of the snapshots that are whole; there is at least one.
    pub times: Vec<f64>,
    /// The swept parameters, which come before time in every quantity.
    pub parameters: Vec<Dimension>,
    pub axes: Vec<Dimension>,
    pub quantities: Vec<Quantity>,
    /// The local maxima that a sweep recorded, named by their expression.
    pub maxima: Option<Quantity>,
}

pub(super) struct Dimension {
    pub name: String,
    /// Finite, and at least one. Those of a parameter may be in any order.
    pub values: Vec<f64>,
    pub periodic: bool,
}

pub(super) struct Quantity {
    pub name: String,
    pub complex: bool,
    pub on_grid: bool,
    pub is_diagnostic: bool,
    pub shape: Vec<usize>,
    dataset: Dataset,
}

impl Dimension {
    /// The points of an axis.
    pub fn nodes(&self) -> Nodes {
        Nodes {
            positions: self.values.clone(),
            between: if self.periodic { Between::Periodic } else { Between::Cubic },
        }
    }

    fn read(name: &str, dataset: &Dataset) -> hdf5::Result<Self> {
        let values = coordinates(dataset)?;
        if values.is_empty() || !values.iter().all(|value| value.is_finite()) {
            return Err(format!("the coordinate {name} is empty or not finite").into());
        }
        let periodic = attributes::text(dataset, "basis").is_some_and(|basis| basis.eq_ignore_ascii_case("fourier"));
        Ok(Self { name: name.to_owned(), values, periodic })
    }
}

fn coordinates(dataset: &Dataset) -> hdf5::Result<Vec<f64>> {
    if dataset.ndim() != 1 || dataset.size() > MOST_VALUES {
        return Err(format!("{} is not a coordinate", dataset.name()).into());
    }
    dataset.read_raw()
}

impl Quantity {
    /// `leading` is the number of dimensions before the axes.
    fn new(name: String, dataset: Dataset, leading: usize) -> hdf5::Result<Self> {
        let complex = matches!(dataset.dtype()?.to_descriptor()?, TypeDescriptor::Compound(_));
        let is_diagnostic = attributes::text(&dataset, "role").is_some_and(|role| role == "diagnostic");
        let shape = dataset.shape();
        Ok(Self { name, complex, on_grid: shape.len() > leading, is_diagnostic, shape, dataset })
    }
}

impl Run {
    pub fn open(path: &Path) -> Result<Self> {
        let unreadable = |cause| Error::io(format_args!("cannot read {}", path.display()), cause);
        std::fs::File::open(path).map_err(unreadable)?;
        let file = File::with_options().with_fapl(|access| access.file_locking(false)).open(path).map_err(|_| {
            Error::input(format!("{} is not an HDF5 file, or it is damaged", path.display()))
                .with_help("plot takes the .h5 file that a run wrote")
        })?;
        let run = Self::read(path, &file)
            .map_err(|cause| Error::input(format!("{} is not a result of spectral-solve: {cause}", path.display())))?;
        if run.times.is_empty() {
            return Err(Error::input(format!("{} holds no snapshot yet", path.display())));
        }
        Ok(run)
    }

    fn read(path: &Path, file: &File) -> hdf5::Result<Self> {
        let dataset = |name: &str| file.dataset(name).map_err(|_| hdf5::Error::from(format!("it has no /{name}")));
        let mut times = coordinates(&dataset("t")?)?;
        times.truncate(times.iter().take_while(|time| time.is_finite()).count());
        let problem = ProblemText::new(&attributes::text(file, "problem").unwrap_or_default());
        let sweep = attributes::text(file, "sweep").unwrap_or_default();
        let swept: Vec<&str> = sweep.split(',').map(str::trim).filter(|name| !name.is_empty()).collect();
        let parameters = swept.iter().map(|name| Dimension::read(name, &dataset(name)?));
        let parameters = parameters.collect::<hdf5::Result<Vec<_>>>()?;

        let (mut axes, mut quantities, mut maxima) = (Vec::new(), Vec::new(), None);
        for name in member_names(file)?.into_iter().filter(|name| name != "t" && !swept.contains(&name.as_str())) {
            let Ok(dataset) = file.dataset(&name) else { continue };
            if attributes::text(&dataset, "basis").is_some() {
                axes.push(Dimension::read(&name, &dataset)?);
            } else if let Some(expression) = attributes::text(&dataset, "expression").filter(|_| name == "maxima") {
                maxima = Some(Quantity::new(expression, dataset, swept.len() + 1)?);
            } else if attributes::text(&dataset, "role").is_some() {
                quantities.push(Quantity::new(name, dataset, swept.len() + 1)?);
            }
        }
        let on_grid = quantities.iter().find(|quantity| quantity.on_grid);
        let order = on_grid.and_then(|quantity| attributes::dimension_names(file, &quantity.dataset));
        let order = order.unwrap_or_else(|| problem.axis_names());
        axes.sort_by_key(|axis| order.iter().rposition(|name| *name == axis.name));

        let title = attributes::text(file, "title").unwrap_or_default();
        let run = Self { path: path.to_owned(), title, problem, times, parameters, axes, quantities, maxima };
        run.check_shapes()?;
        Ok(run)
    }

    fn check_shapes(&self) -> hdf5::Result<()> {
        if self.quantities.is_empty() && self.maxima.is_none() {
            return Err("no dataset has the role of a field or a diagnostic".into());
        }
        if self.parameters.len() > 2 || self.axes.len() > 3 {
            return Err("it has more than two parameters or three axes".into());
        }
        let lengths = |dimensions: &[Dimension]| dimensions.iter().map(|one| one.values.len()).collect::<Vec<_>>();
        let (leading, grid) = (lengths(&self.parameters), lengths(&self.axes));
        let snapshots = self.quantities.iter().map(|quantity| (quantity, self.times.len(), quantity.on_grid));
        for (quantity, least, on_grid) in snapshots.chain(self.maxima.iter().map(|maxima| (maxima, 0, false))) {
            let own = quantity.shape.strip_prefix(leading.as_slice()).and_then(<[usize]>::split_first);
            if !own.is_some_and(|(&count, rest)| count >= least && rest == if on_grid { &grid[..] } else { &[] }) {
                return Err(format!("the shape of {} does not match its coordinates", quantity.name).into());
            }
        }
        Ok(())
    }

    /// One part of the values in `block`, which has a range for each dimension; the last varies fastest.
    pub fn values(&self, quantity: &Quantity, block: &[Range<usize>], part: Part) -> Result<Vec<f64>> {
        if !quantity.complex && part == Part::Real {
            return self.block(quantity, block);
        }
        Ok(self.complex_values(quantity, block)?.into_iter().map(|value| part.of(value)).collect())
    }

    pub fn complex_values(&self, quantity: &Quantity, block: &[Range<usize>]) -> Result<Vec<Complex64>> {
        if quantity.complex {
            return self.block(quantity, block);
        }
        Ok(self.block::<f64>(quantity, block)?.into_iter().map(Complex64::from).collect())
    }

    fn block<T: hdf5::H5Type>(&self, quantity: &Quantity, block: &[Range<usize>]) -> Result<Vec<T>> {
        match block.iter().map(Range::len).fold(1, usize::saturating_mul) {
            0 => return Ok(Vec::new()),
            1..=MOST_VALUES => {}
            count => {
                let message = format!("this picture needs {count} values of {} at once", quantity.name);
                return Err(Error::input(format!("{message}, and the limit is {MOST_VALUES}")));
            }
        }
        let slab = Hyperslab::from(block.iter().cloned().map(SliceOrIndex::from).collect::<Vec<_>>());
        let values = quantity.dataset.read_slice::<T, _, IxDyn>(slab).map_err(|cause| {
            Error::io(format_args!("cannot read {} from {}", quantity.name, self.path.display()), cause)
        })?;
        Ok(values.into_raw_vec_and_offset().0)
    }
}

/// In the order they were made if the file knows it, and otherwise with x2 before x10.
fn member_names(file: &File) -> hdf5::Result<Vec<String>> {
    file.member_names_by(IndexType::CreationOrder, IterationOrder::Increasing).or_else(|_| {
        let mut names = file.member_names()?;
        names.sort_by_cached_key(|name| (name.trim_end_matches(char::is_numeric).to_owned(), name.len()));
        Ok(names)
    })
}
