//! The README and the pages of `docs/`: their problems are solved, and their links lead somewhere.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Folder, project};

struct Page {
    path: PathBuf,
    /// The lines outside fenced blocks.
    prose: Vec<String>,
    toml_blocks: Vec<String>,
}

impl Page {
    fn read(path: &Path) -> Self {
        let mut page = Self { path: path.into(), prose: Vec::new(), toml_blocks: Vec::new() };
        let text = fs::read_to_string(path).unwrap();
        let mut lines = text.lines();
        while let Some(line) = lines.next() {
            let Some(language) = line.trim().strip_prefix("```") else {
                page.prose.push(line.into());
                continue;
            };
            let block: Vec<&str> = lines.by_ref().take_while(|line| line.trim() != "```").collect();
            page.toml_blocks.extend((language == "toml").then(|| block.join("\n")));
        }
        page
    }

    fn all() -> Vec<Self> {
        let docs = fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path());
        let paths = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
        paths.chain([project("README.md")]).map(|path| Self::read(&path)).collect()
    }

    /// The targets of Markdown links and of HTML images, outside code.
    fn links(&self) -> Vec<String> {
        let text: String = self.prose.join("\n").split('`').step_by(2).collect();
        let between = |(open, close)| text.split(open).skip(1).filter_map(move |rest| rest.split(close).next());
        [("](", ')'), ("src=\"", '"')].into_iter().flat_map(between).map(String::from).collect()
    }

    /// As GitHub derives them from the headings.
    fn anchors(&self) -> Vec<String> {
        let anchor = |line: &String| {
            let heading = line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            heading.chars().filter(|&letter| letter.is_alphanumeric() || "-_".contains(letter)).collect()
        };
        self.prose.iter().filter(|line| line.starts_with('#')).map(anchor).collect()
    }
}

#[test]
fn every_problem_is_solved_without_a_warning() {
    let mut solved = 0;
    for page in Page::all() {
        for block in page.toml_blocks.iter().filter(|block| block.contains("equations")) {
            let folder = Folder::with(block);
            let run = folder.run(&["problem.toml", "-o", "out.h5", "--quiet"]);
            assert_eq!((run.code, run.stderr.as_str()), (Some(0), ""), "{}:\n{block}", page.path.display());
            assert!(folder.count("steps") > 0);
            solved += 1;
        }
    }
    assert!(solved > 0);
}

#[test]
fn every_relative_link_resolves() {
    let mut resolved = 0;
    for page in Page::all() {
        for link in page.links().iter().filter(|link| !link.contains(':')) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.path.clone() } else { page.path.parent().unwrap().join(file) };
            assert!(target.exists(), "{} links to {link}, which does not exist", page.path.display());
            if !anchor.is_empty() && target.extension().is_some_and(|ending| ending == "md") {
                let anchors = Page::read(&target).anchors();
                assert!(anchors.iter().any(|one| one == anchor), "{}: no heading for {link}", page.path.display());
            }
            resolved += 1;
        }
    }
    assert!(resolved > 0);
}
