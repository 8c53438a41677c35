//! The ways to the φ-functions that `solver.phi` can name.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PhiMethod {
    // These four give the action on vectors.
    Krylov,
    Taylor,
    Leja,
    Rational,
    /// This gives the action too, and the functions of a dense block of L.
    Contour,
    // These two give the functions of a dense matrix.
    Pade,
    Schur,
}

impl PhiMethod {
    pub const NAMES: [(&str, Self); 7] = [
        ("krylov", Self::Krylov),
        ("taylor", Self::Taylor),
        ("leja", Self::Leja),
        ("rational", Self::Rational),
        ("contour", Self::Contour),
        ("pade", Self::Pade),
        ("schur", Self::Schur),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, method)| *method == self).expect("each method has a name").0
    }

    pub fn gives_action(self) -> bool {
        !matches!(self, Self::Pade | Self::Schur)
    }

    pub fn gives_matrices(self) -> bool {
        matches!(self, Self::Contour | Self::Pade | Self::Schur)
    }

    /// Whether the action solves linear systems, which need a preconditioner.
    pub fn solves_systems(self) -> bool {
        matches!(self, Self::Rational | Self::Contour)
    }
}
