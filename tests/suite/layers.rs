//! The order of the layers: each module of `src/` imports only from those below it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::support::project;

/// The top-level modules, lowest first, as docs/architecture.md lists them.
const LAYERS: [&str; 24] = [
    "error",
    "monitor",
    "archive",
    "array",
    "dataset",
    "numerics",
    "parallel",
    "fft",
    "basis",
    "phi",
    "linear",
    "scheme",
    "integrate",
    "problem",
    "syntax",
    "expr",
    "model",
    "space",
    "delay",
    "store",
    "plot",
    "simulation",
    "run",
    "analysis",
];
/// The command line stands on all of them.
const TOP_LAYER: &str = "cli";

/// Lower layers that a layer must not know all the same.
const KEPT_APART: [(&str, &[&str]); 3] = [
    ("store", &["integrate", "model", "space", "delay"]),
    ("plot", &["integrate", "model", "space", "delay"]),
    ("model", &["fft", "linear", "parallel"]),
];

/// A module's path from the crate's root.
type ModulePath = Vec<String>;

/// The code of each module, without its comments and its tests.
fn modules() -> BTreeMap<ModulePath, String> {
    let root = project("src");
    let mut modules = BTreeMap::new();
    for file in rust_files(&root) {
        let relative = file.strip_prefix(&root).unwrap().with_extension("");
        let mut path: ModulePath = relative.iter().map(|part| part.to_str().unwrap().to_owned()).collect();
        if path.last().unwrap() == "mod" {
            path.pop();
        }
        if path == ["lib"] || path == ["main"] || path.iter().any(|part| part == "tests") {
            continue;
        }
        let text = std::fs::read_to_string(&file).unwrap();
        let before_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let code: Vec<&str> = before_tests.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        // A visibility names a module without importing it.
        modules.insert(path, code.join("\n").replace("pub(in crate::", "pub(in ").replace("pub(in super::", "pub(in "));
    }
    modules
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(rust_files(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    files
}

/// Reads the path at the start of `text`, which may end in a list in braces, and appends each whole path to `paths`.
/// Returns the text after it.
fn read_paths<'a>(mut text: &'a str, mut path: ModulePath, paths: &mut Vec<ModulePath>) -> &'a str {
    loop {
        if let Some(mut list) = text.strip_prefix('{') {
            loop {
                list = list.trim_start_matches([',', ' ', '\n']);
                if let Some(after) = list.strip_prefix('}') {
                    return after;
                }
                list = read_paths(list, path.clone(), paths);
                // This skips a renaming with `as`.
                list = list.trim_start_matches(|character| !matches!(character, ',' | '}'));
            }
        }
        let end = text.find(|character: char| !character.is_alphanumeric() && character != '_').unwrap_or(text.len());
        match &text[..end] {
            "crate" => path.clear(),
            "super" => drop(path.pop()),
            name => path.push(name.to_owned()),
        }
        let Some(after) = text[end..].strip_prefix("::") else {
            paths.push(path);
            return &text[end..];
        };
        text = after;
    }
}

/// The paths in `code` that start with `crate` or `super`, from the crate's root.
fn imports(module: &ModulePath, code: &str) -> Vec<ModulePath> {
    let mut paths = Vec::new();
    let mut text = code;
    while let Some(start) = [text.find("crate::"), text.find("super::")].into_iter().flatten().min() {
        text = read_paths(&text[start..], module.clone(), &mut paths);
    }
    paths
}

fn height(layer: &str) -> usize {
    let position = LAYERS.iter().chain([&TOP_LAYER]).position(|&known| known == layer);
    position.unwrap_or_else(|| panic!("`{layer}` has no place in the order of the layers"))
}

#[test]
fn the_scan_resolves_relative_paths_and_lists() {
    let module = vec!["a".to_owned(), "b".to_owned()];
    let found = imports(&module, "use super::{c::{D, E as F}, G};\nfn f() { crate::h::i(super::super::j); }");
    let found: Vec<String> = found.iter().map(|path| path.join("::")).collect();
    assert_eq!(found, ["a::c::D", "a::c::E", "a::G", "h::i", "j"]);
}

#[test]
fn each_layer_imports_only_from_those_below() {
    let mut faults = BTreeSet::new();
    for (module, code) in modules() {
        let layer = module[0].as_str();
        for import in imports(&module, &code) {
            let imported = import[0].as_str();
            let is_kept_apart = KEPT_APART.iter().any(|(name, unknown)| *name == layer && unknown.contains(&imported));
            if height(imported) > height(layer) || is_kept_apart {
                faults.insert(format!("{} imports {imported}", module.join("::")));
            }
        }
        if code.contains("hdf5") && height(layer) < height("store") {
            faults.insert(format!("{} uses HDF5", module.join("::")));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn no_files_import_each_other() {
    let modules = modules();
    let mut imported: BTreeMap<&ModulePath, BTreeSet<ModulePath>> = BTreeMap::new();
    for (module, code) in &modules {
        for mut path in imports(module, code) {
            while !path.is_empty() && !modules.contains_key(&path) {
                path.pop();
            }
            imported.entry(module).or_default().insert(path);
        }
    }
    // Take away the files that import none of those that are left. What stays is in a cycle, or imports one.
    loop {
        let left: BTreeSet<&ModulePath> = imported.keys().copied().collect();
        imported.retain(|&module, others| others.iter().any(|other| other != module && left.contains(other)));
        if imported.len() == left.len() {
            break;
        }
    }
    let tied: Vec<String> = imported.keys().map(|module| module.join("::")).collect();
    assert!(tied.is_empty(), "{tied:#?}");
}

#[test]
fn the_manual_lists_the_layers_in_this_order() {
    let page = std::fs::read_to_string(project("docs/architecture.md")).unwrap();
    let section = page.split("## Layers").nth(1).unwrap().split("\n## ").next().unwrap();
    let first_cells = section.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    let listed: Vec<&str> = first_cells.map(|cell| cell.trim_end_matches('/').trim_end_matches(".rs")).collect();
    assert_eq!(listed, [&LAYERS[..], &[TOP_LAYER]].concat());
}
