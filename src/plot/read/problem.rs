//! Hints from the text of the problem that a file was made from. A picture can do without any of them.

use toml_edit::{DocumentMut, Item};

pub(in crate::plot) struct ProblemText(DocumentMut);

impl ProblemText {
    pub fn new(text: &str) -> Self {
        Self(text.parse().unwrap_or_default())
    }

    fn key(&self, key: &str) -> Option<&Item> {
        self.0.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, item)| item)
    }

    pub fn axis_names(&self) -> Vec<String> {
        let domain = self.key("domain").and_then(Item::as_table_like);
        domain.iter().flat_map(|domain| domain.iter()).map(|(name, _)| name.to_owned()).collect()
    }

    /// The equations and the definitions, without spaces.
    fn formulas(&self) -> Vec<String> {
        let equations = self.key("equations");
        let listed = equations.and_then(Item::as_array).into_iter().flatten().filter_map(|value| value.as_str());
        let definitions = self.key("definitions").and_then(Item::as_table_like).into_iter();
        let defined = definitions.flat_map(|table| table.iter()).filter_map(|(_, item)| item.as_str());
        let all = equations.and_then(Item::as_str).into_iter().chain(listed).chain(defined);
        all.map(|text| text.replace(char::is_whitespace, "").replace('−', "-")).collect()
    }

    /// What follows `field(t` in each use of `field` at another time.
    fn delayed_uses(&self, field: &str) -> Vec<String> {
        let call = format!("{field}(t");
        let mut uses = Vec::new();
        for formula in self.formulas() {
            for (start, _) in formula.match_indices(&call) {
                let rest = &formula[start + call.len()..];
                let in_longer_name = formula[..start].ends_with(|last: char| last.is_alphanumeric() || last == '_');
                if !in_longer_name && rest.starts_with(['-', '/', '*']) {
                    uses.push(rest.chars().take(200).take_while(|&letter| letter != ')').collect());
                }
            }
        }
        uses
    }

    pub fn is_delayed(&self, field: &str) -> bool {
        self.key("history").is_some() || !self.delayed_uses(field).is_empty()
    }

    /// The longest delay of `field` that is a plain product or quotient of numbers, pi and parameters.
    /// `swept` gives the parameters whose value is not that in the text.
    pub fn delay(&self, field: &str, swept: &[(&str, f64)]) -> Option<f64> {
        let uses = self.delayed_uses(field);
        let delays = uses.iter().filter_map(|rest| self.product(rest.strip_prefix('-')?, swept, &mut 64));
        delays.filter(|delay| delay.is_finite() && *delay > 0.0).reduce(f64::max)
    }

    /// `budget` bounds the parameters looked up, which may refer to each other.
    fn product(&self, text: &str, swept: &[(&str, f64)], budget: &mut u32) -> Option<f64> {
        let (mut value, mut dividing) = (1.0, false);
        for piece in text.split_inclusive(['*', '/']) {
            let factor = self.constant(piece.trim_end_matches(['*', '/']).trim(), swept, budget)?;
            value = if dividing { value / factor } else { value * factor };
            dividing = piece.ends_with('/');
        }
        Some(value)
    }

    fn constant(&self, word: &str, swept: &[(&str, f64)], budget: &mut u32) -> Option<f64> {
        if let Some(&(_, value)) = swept.iter().find(|(name, _)| name.rsplit('.').next() == Some(word)) {
            return Some(value);
        }
        let Some(item) = self.key("parameters").and_then(|parameters| parameters.get(word)) else {
            return if matches!(word, "pi" | "π") { Some(std::f64::consts::PI) } else { word.parse().ok() };
        };
        *budget = budget.checked_sub(1)?;
        let number = item.as_float().or(item.as_integer().map(|integer| integer as f64));
        number.or_else(|| self.product(item.as_str()?, swept, budget))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_plain_delays_and_guesses_no_others() {
        let problem = ProblemText::new(
            r#"equations = ["x' = x(t - tau) + x(t - 1) + xx(t - 9)", "y' = y(t - 1 - y^2)", "z' = z(t - a) + w(t)"]
               parameters = { tau = "b*pi/2", b = 3, a = "a*a" }"#,
        );
        assert_eq!(problem.delay("x", &[]), Some(1.5 * std::f64::consts::PI));
        assert_eq!(problem.delay("x", &[("tau", 7.0)]), Some(7.0));
        assert_eq!((problem.delay("y", &[]), problem.delay("z", &[])), (None, None));
        assert!(problem.is_delayed("y") && !problem.is_delayed("w"));
    }
}
