//! The list of all schemes, and their look-up by name.

use super::definition::Scheme;
use super::{explicit, gradient_flow, lawson, multistep, parallel_stages, radau, rosenbrock, structured};
use crate::error::{Error, Result, closest_word};

/// Other names of schemes, as pairs (alias, name).
pub(crate) const ALIASES: [(&str, &str); 8] = [
    // These are the names in the survey by Andò, Cangiotti and Sensi (2025).
    ("exprk2", "etdrk2"),
    ("exprk4", "etdrk4"),
    ("rb2", "ros2"),
    ("rb4", "ros4-lstable"),
    // This one names the set of coefficients.
    ("ros4-shampine", "ros4"),
    // These are names of embedded pairs. The published estimates of the last two cannot see forcing, and are not used.
    ("etd21", "etdrk2"),
    ("etd34", "krogstad4"),
    ("if34", "lawson4"),
];

/// All schemes, in the order in which they are listed to the user.
pub(crate) fn all() -> impl Iterator<Item = &'static Scheme> {
    let families = [
        explicit::SCHEMES,
        parallel_stages::SCHEMES,
        lawson::SCHEMES,
        multistep::SCHEMES,
        rosenbrock::SCHEMES,
        radau::SCHEMES,
        gradient_flow::SCHEMES,
        structured::SCHEMES,
    ];
    families.into_iter().flatten()
}

/// Finds a scheme by its name or an alias. Case and surrounding spaces are ignored, and `_` may stand for `-`.
pub(crate) fn named(name: &str) -> Result<&'static Scheme> {
    let normalised = name.trim().to_lowercase().replace('_', "-");
    let wanted = resolve_alias(&normalised);
    if let Some(scheme) = all().find(|scheme| scheme.name == wanted) {
        return Ok(scheme);
    }
    let suggestion = match closest_word(wanted, all().map(|scheme| scheme.name)) {
        Some(similar) => format!("did you mean `{similar}`? "),
        None => String::new(),
    };
    let help = format!("{suggestion}`spectral-solve schemes` lists them");
    Err(Error::input(format!("unknown scheme `{name}`")).with_help(help))
}

/// The name for which `name` is an alias, or `name` itself if it is none.
fn resolve_alias(name: &str) -> &str {
    for (alias, target) in ALIASES {
        if alias == name {
            return target;
        }
    }
    name
}
