//! Lists `problems/*.toml`, for the program to embed as its examples.

use std::{fs, io};

pub fn list() -> io::Result<String> {
    println!("cargo::rerun-if-changed=problems");
    let mut names = Vec::new();
    for entry in fs::read_dir("problems").into_iter().flatten() {
        let file = entry?.file_name();
        let name = file.to_str().and_then(|file| file.strip_suffix(".toml"));
        names.extend(name.filter(|name| !name.starts_with('.')).map(String::from));
    }
    names.sort();
    let entry = |name| {
        let path = format!("/problems/{name}.toml");
        format!("({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),\n")
    };
    Ok(format!("&[\n{}]\n", names.iter().map(entry).collect::<String>()))
}
