//! `examples`: the files of `problems/`, built in.

use serde_json::{Value, json};

use super::console::Console;
use super::format::table;
use crate::error::{Error, Result, nearest};
use crate::problem::Problem;

/// The name and the text of each.
const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

fn find(name: &str) -> Option<(&'static str, &'static str)> {
    let plain = |name: &str| name.to_lowercase().trim_end_matches(".toml").replace('_', "-");
    EXAMPLES.iter().copied().find(|example| plain(example.0) == plain(name))
}

pub(super) fn exists(name: &str) -> bool {
    find(name).is_some()
}

fn title(text: &str) -> Result<String> {
    Ok(Problem::parse(text, &[])?.title)
}

pub(super) fn run(name: Option<&str>, console: &Console) -> Result<()> {
    let Some(name) = name else { return list(console) };
    let (name, text) = find(name).ok_or_else(|| {
        let names = || EXAMPLES.iter().map(|example| example.0);
        let guess = nearest(name, names()).or_else(|| names().find(|known| known.contains(name)));
        let guess = guess.map_or(String::new(), |near| format!("did you mean `{near}`? "));
        Error::input(format!("there is no example `{name}`"))
            .with_help(format!("{guess}`spectral-solve examples` lists them"))
    })?;
    console.json(json!({ "name": name, "title": title(text)?, "problem": text }));
    console.print(text)
}

fn list(console: &Console) -> Result<()> {
    let rows = EXAMPLES.iter().map(|&(name, text)| Ok([name.to_owned(), title(text)?])).collect::<Result<Vec<_>>>()?;
    let examples: Vec<Value> = rows.iter().map(|[name, title]| json!({ "name": name, "title": title })).collect();
    console.json(json!({ "examples": examples }));
    console.print(&table(&rows))
}
