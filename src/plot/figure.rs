//! What a picture shows, in the units of the data.

/// Panels on a grid, under one title.
pub(super) struct Figure {
    pub title: String,
    pub panels: Vec<Panel>,
}

/// One pair of axes and what is drawn in them.
pub(super) struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub content: Content,
    pub zero_lines: bool,
    /// A unit is as long on one axis as on the other.
    pub true_aspect: bool,
}

#[derive(Clone)]
pub(super) struct Axis {
    pub label: String,
    pub log: bool,
    pub range: Bounds,
    /// Leave some room beyond the range.
    pub padded: bool,
}

pub(super) enum Content {
    Curves(Vec<Series>),
    Image(Image),
}

/// A set of points. One that is not finite, or not positive on a logarithmic axis, leaves a gap.
#[derive(Clone, Debug, Default)]
pub(crate) struct Series {
    /// The entry in the legend; none if empty.
    pub label: String,
    pub points: Vec<(f64, f64)>,
    pub style: Style,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Style {
    #[default]
    Line,
    Markers,
    LineWithMarkers,
}

/// Values on a grid of at least one node: row by row from the lowest y, with x varying fastest.
pub(super) struct Image {
    pub x: Nodes,
    pub y: Nodes,
    pub values: Vec<f64>,
    pub shading: Shading,
    /// The colour bar.
    pub bar: Axis,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shading {
    /// Sequential colours, or diverging ones if the values have both signs.
    Values,
    /// Cyclic colours over [-π, π].
    Angle,
    /// Filled where the value is at most 1.
    Region,
}

/// Ascending positions along an axis, and how to fill the space between them.
#[derive(Clone)]
pub(super) struct Nodes {
    pub positions: Vec<f64>,
    pub between: Between,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Between {
    Nearest,
    Linear,
    Cubic,
    /// Cubic on evenly spaced nodes that repeat, the first coming again one spacing after the last.
    Periodic,
}

/// The least and the greatest of some finite numbers, if there were any.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Bounds(pub Option<[f64; 2]>);

impl Bounds {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let finite = values.into_iter().filter(|value| value.is_finite());
        Self(finite.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]))
    }

    pub fn union(self, other: Self) -> Self {
        Self::of(self.0.into_iter().chain(other.0).flatten())
    }
}

impl Nodes {
    /// The stretch of the axis that the nodes stand for.
    pub fn bounds(&self) -> Bounds {
        let ends = Bounds::of(self.positions.iter().copied());
        match (self.between, self.positions.as_slice()) {
            (Between::Periodic, [first, second, ..]) => {
                ends.union(Bounds::of([first + (second - first) * self.positions.len() as f64]))
            }
            (Between::Nearest, all @ [first, second, ..]) => {
                let (before, last) = (all[all.len() - 2], all[all.len() - 1]);
                ends.union(Bounds::of([first - (second - first) / 2.0, last + (last - before) / 2.0]))
            }
            _ => ends,
        }
    }
}

impl Axis {
    fn new(label: &str, range: Bounds, log: bool, padded: bool) -> Self {
        Self { label: label.to_owned(), log, range, padded }
    }
}

impl Panel {
    /// Curves on linear axes.
    pub fn curves(x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        Self::scaled_curves(x_label, y_label, [false; 2], series)
    }

    /// Curves on axes that are logarithmic where `log` says so.
    pub fn scaled_curves(x_label: &str, y_label: &str, log: [bool; 2], series: Vec<Series>) -> Self {
        let placed = |value: f64, log: bool| value.is_finite() && (!log || value > 0.0);
        let points = series.iter().flat_map(|series| &series.points).filter(|point| placed(point.0, log[0]));
        let x = Bounds::of(points.clone().map(|point| point.0));
        let y = Bounds::of(points.map(|point| point.1).filter(|&y| placed(y, log[1])));
        Self {
            title: String::new(),
            x: Axis::new(x_label, x, log[0], true),
            y: Axis::new(y_label, y, log[1], true),
            content: Content::Curves(series),
            zero_lines: false,
            true_aspect: false,
        }
    }

    /// An image; `labels` are those of x, y and the colour bar.
    pub fn image(labels: [&str; 3], x: Nodes, y: Nodes, values: Vec<f64>, shading: Shading) -> Self {
        let bar = Axis::new(labels[2], Bounds::of(values.iter().copied()), false, false);
        Self {
            title: String::new(),
            x: Axis::new(labels[0], x.bounds(), false, false),
            y: Axis::new(labels[1], y.bounds(), false, false),
            content: Content::Image(Image { x, y, values, shading, bar }),
            zero_lines: false,
            true_aspect: false,
        }
    }

    pub fn titled(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Ends the x axis where the data ends.
    pub fn tight(mut self) -> Self {
        self.x.padded = false;
        self
    }
}

impl Figure {
    /// Widens every range to hold that of the same panel in `other`.
    pub fn widen_to(&mut self, other: &Self) {
        for (panel, other) in self.panels.iter_mut().zip(&other.panels) {
            panel.x.range = panel.x.range.union(other.x.range);
            panel.y.range = panel.y.range.union(other.y.range);
            if let (Content::Image(image), Content::Image(other)) = (&mut panel.content, &other.content) {
                image.bar.range = image.bar.range.union(other.bar.range);
            }
        }
    }
}

/// `value` to at most `digits` significant digits, as it would be typeset.
pub(super) fn number(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits.saturating_sub(1));
    let Some((mantissa, exponent)) = scientific.split_once('e') else { return scientific };
    let trimmed = |text: &str| (text.parse().unwrap_or(value) + 0.0).to_string().replace('-', "−");
    match exponent.parse().unwrap_or(0) {
        -4..=5 => trimmed(&scientific),
        exponent if trimmed(mantissa) == "1" => power_of_ten(exponent),
        exponent => format!("{}×{}", trimmed(mantissa), power_of_ten(exponent)),
    }
}

pub(super) fn power_of_ten(exponent: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |digit: char| digit.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    "10".chars().chain(exponent.to_string().chars().map(raise)).collect()
}
