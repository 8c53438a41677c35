//! Scalars, vectors and matrices of expressions, and the names of their components.
//!
//! A vector has one component for each axis, or else those that `[fields]` lists under `components`. The first kind
//! counts as one of the second whose other components are zero.

use crate::error::{Error, Result};
use crate::expr::Id;
use crate::problem::{FieldShape, Problem};
use crate::syntax::parse_name;

/// The directions that the indices of a tensor run over.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Frame {
    Axes,
    Listed,
}

/// The names of the directions in each frame.
#[derive(Default)]
pub(super) struct Frames {
    axes: Vec<String>,
    /// This is `None` unless some field lists its components.
    listed: Option<Vec<String>>,
}

/// An array of expressions with none, one or two indices.
#[derive(Clone)]
pub(super) struct Tensor {
    pub rank: u32,
    pub frame: Frame,
    /// The last index varies fastest.
    pub entries: Vec<Id>,
}

impl From<Id> for Tensor {
    fn from(scalar: Id) -> Self {
        Self { rank: 0, frame: Frame::Axes, entries: vec![scalar] }
    }
}

impl AsRef<[Id]> for Tensor {
    fn as_ref(&self) -> &[Id] {
        &self.entries
    }
}

impl Tensor {
    pub fn vector(frame: Frame, entries: Vec<Id>) -> Self {
        Self { rank: 1, frame, entries }
    }

    /// The words for its shape in a message.
    pub fn noun(&self) -> &'static str {
        ["a scalar", "a vector", "a matrix"][self.rank as usize]
    }

    pub fn scalar(&self) -> Result<Id> {
        if self.rank > 0 {
            let error = Error::input(format!("this is {}, where a scalar is needed", self.noun()));
            return Err(error.with_help("take a component such as u.x, or abs(u), div(u) or dot(a, b)"));
        }
        Ok(self.entries[0])
    }

    /// The tensor of the same shape that `function` makes of each entry.
    pub fn map(&self, function: impl FnMut(Id) -> Result<Id>) -> Result<Self> {
        let entries = self.entries.iter().copied().map(function).collect::<Result<_>>()?;
        Ok(Self { entries, ..*self })
    }

    fn is_lone_zero(&self) -> bool {
        self.entries == [Id::ZERO] && self.rank == 0
    }
}

impl Frames {
    pub fn new(problem: &Problem) -> Result<Self> {
        let axes: Vec<String> = problem.domain.iter().map(|axis| axis.name.clone()).collect();
        let mut listed: Option<Vec<String>> = None;
        for field in &problem.fields {
            let refusal = |fault: &str| Err(Error::input(format!("`{}` {fault}", field.name)).at(&field.place));
            let names: Vec<String> = match &field.value.shape {
                FieldShape::Components(texts) => texts.iter().map(|text| text.text.trim().to_owned()).collect(),
                FieldShape::Vector if axes.is_empty() => {
                    return refusal("is a vector without a [domain], so it needs components = [\"x\", \"y\"]");
                }
                _ => continue,
            };
            let is_faulty = |(index, name): (usize, &String)| {
                parse_name(name).is_none() || name.contains(['_', '.', '\'']) || names[..index].contains(name)
            };
            if names.is_empty() || names.iter().enumerate().any(is_faulty) {
                return refusal("needs components with distinct names that have no underscore");
            }
            if let Some(axis) = axes.iter().find(|axis| !names.contains(axis)) {
                return refusal(&format!("lacks a component along the axis {axis}"));
            }
            if *listed.get_or_insert_with(|| names.clone()) != names {
                return refusal("must list the same components, in the same order, as the vectors before it");
            }
        }
        Ok(Self { axes, listed })
    }

    /// The frame of a gradient. It is the listed one if that only puts the axes in another order.
    pub fn of_axes(&self) -> Frame {
        if self.listed.as_ref().is_some_and(|listed| listed.len() == self.axes.len()) {
            Frame::Listed
        } else {
            Frame::Axes
        }
    }

    /// The frame with `len` directions, if there is one.
    pub fn with_len(&self, len: usize) -> Option<Frame> {
        [Frame::Listed, Frame::Axes].into_iter().find(|&frame| len > 0 && self.names(frame).len() == len)
    }

    pub fn names(&self, frame: Frame) -> &[String] {
        match (frame, &self.listed) {
            (Frame::Listed, Some(listed)) => listed,
            (Frame::Listed, None) => &[],
            (Frame::Axes, _) => &self.axes,
        }
    }

    /// The axis of the domain along each direction of `frame`, where there is one.
    pub fn axes_of(&self, frame: Frame) -> Vec<Option<usize>> {
        self.names(frame).iter().map(|name| self.axes.iter().position(|axis| axis == name)).collect()
    }

    /// The names of the entries of a scalar or a vector that is called `name`.
    pub fn entry_names(&self, name: &str, tensor: &Tensor) -> Vec<String> {
        if tensor.rank == 0 {
            return vec![name.to_owned()];
        }
        self.names(tensor.frame).iter().map(|direction| format!("{name}.{direction}")).collect()
    }

    /// `tensor` in a `frame` that includes its own.
    pub fn widened(&self, tensor: Tensor, frame: Frame) -> Tensor {
        if tensor.rank == 0 || tensor.frame == frame {
            return tensor;
        }
        let mut sources = vec![Some(0)];
        for _ in 0..tensor.rank {
            let inner = self.axes_of(frame);
            let extend = |outer: Option<usize>| inner.iter().map(move |&axis| Some(outer? * self.axes.len() + axis?));
            sources = sources.into_iter().flat_map(extend).collect();
        }
        let entries =
            sources.into_iter().map(|source| source.map_or(Id::ZERO, |index| tensor.entries[index])).collect();
        Tensor { rank: tensor.rank, frame, entries }
    }

    /// The `operands` of a sum, an equation or a choice, all in one shape. A lone 0 takes the shape of the others.
    ///
    /// For a message, `verb` completes the words "a scalar and a vector cannot be".
    pub fn in_one_shape(&self, operands: Vec<Tensor>, verb: &str) -> Result<Vec<Tensor>> {
        let Some(model) = operands.iter().max_by_key(|operand| (operand.rank, operand.frame)).cloned() else {
            return Ok(operands);
        };
        let reshape = |operand: Tensor| {
            if operand.is_lone_zero() {
                model.map(|_| Ok(Id::ZERO))
            } else if operand.rank == model.rank {
                Ok(self.widened(operand, model.frame))
            } else {
                let error = Error::input(format!("{} and {} cannot be {verb}", operand.noun(), model.noun()));
                Err(error.with_help("vector(a, b) makes a vector of scalars, and u.x is one component"))
            }
        };
        operands.into_iter().map(reshape).collect()
    }
}
