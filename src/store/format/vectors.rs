//! Vectors, which are stored as one quantity for each component.
//!
//! The components of `u` on the axes x and z are `u.x` and `u.z`, and those of its time derivative `u_t` are `u.x_t`
//! and `u.z_t`. A component such as `u.y` may lie beyond the axes. No other quantity has a dot in its name.

/// A vector of a result.
pub(crate) struct StoredVector {
    pub name: String,
    pub components: Vec<StoredComponent>,
}

pub(crate) struct StoredComponent {
    /// The index of the quantity that holds it.
    pub quantity: usize,
    /// The index of the axis along which it points. It is `None` for a component beyond the axes.
    pub axis: Option<usize>,
}

/// The vectors among the quantities with these `names`, in the order of their first components.
pub(crate) fn find_vectors(names: &[&str], axis_names: &[&str]) -> Vec<StoredVector> {
    let mut vectors: Vec<StoredVector> = Vec::new();
    for (quantity, name) in names.iter().enumerate() {
        let Some((stem, ending)) = name.split_once('.') else { continue };
        let direction = if axis_names.contains(&ending) { ending } else { without_time_subscript(ending) };
        let name = format!("{stem}{}", &ending[direction.len()..]);
        let component = StoredComponent { quantity, axis: axis_names.iter().position(|&axis| axis == direction) };
        match vectors.iter_mut().find(|vector| vector.name == name) {
            Some(vector) => vector.components.push(component),
            None => vectors.push(StoredVector { name, components: vec![component] }),
        }
    }
    vectors
}

/// Turns `x_t` or `x_tt` into `x`.
fn without_time_subscript(ending: &str) -> &str {
    match ending.rsplit_once('_') {
        Some((direction, subscript)) if subscript.chars().all(|letter| letter == 't') => direction,
        _ => ending,
    }
}
