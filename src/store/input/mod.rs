//! Initial data from HDF5, `.npy` and text files. Each reader makes an [`Array`](crate::array::Array).

mod blocks;
mod dataset;
mod dimensions;
mod encoding;
mod lookup;
mod missing;
mod npy;
mod open;
mod request;
mod text;

pub(crate) use open::read_array;
