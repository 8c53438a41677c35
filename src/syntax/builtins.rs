//! The built-in functions, and what other languages call them.

/// Every function and operator but the derivatives `dx`, `dy`, ..., whose names depend on the axes.
#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[&str] = &[
    "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "sech", "asinh",
    "exp", "log", "log10", "sqrt", "abs", "sign", "erf", "floor", "mod", "min", "max",
    "conj", "real", "imag", "arg", "if", "random",
    "lap", "inv_lap", "multiplier", "integral", "mean",
];

const ALIASES: &[(&str, &[&str])] = &[
    ("log", &["ln"]),
    ("asin", &["arcsin"]),
    ("acos", &["arccos"]),
    ("atan", &["arctan"]),
    ("atan2", &["arctan2"]),
    ("asinh", &["arcsinh", "arsinh"]),
    ("abs", &["fabs", "absolute"]),
    ("sign", &["sgn"]),
    ("min", &["minimum"]),
    ("max", &["maximum"]),
    ("conj", &["conjugate"]),
    ("real", &["re"]),
    ("imag", &["im"]),
    ("arg", &["angle"]),
    ("if", &["where", "ifelse"]),
    ("lap", &["laplacian"]),
];

/// The built-in function that `word` means, unless the problem has given either name another meaning.
pub(super) fn function(word: &str, declared: &dyn Fn(&str) -> bool) -> Option<String> {
    if declared(word) {
        return None;
    }
    let lower = word.to_lowercase();
    let name = if FUNCTIONS.contains(&lower.as_str()) {
        lower
    } else if let Some((name, _)) = ALIASES.iter().find(|(_, aliases)| aliases.contains(&lower.as_str())) {
        (*name).into()
    } else {
        let axis = word.strip_prefix(['d', 'D']).filter(|axis| axis.chars().count() == 1)?;
        format!("d{}", [axis.into(), axis.to_lowercase()].into_iter().find(|axis: &String| declared(axis))?)
    };
    (!declared(&name)).then_some(name)
}

/// Whether a call of `word` may have more than one argument.
pub(super) fn takes_several(word: &str) -> bool {
    ["atan2", "mod", "min", "max", "if", "multiplier", "integral"].contains(&word)
        || word.starts_with('d') && word.chars().count() == 2
}
