//! The ways to make a [`Problem`]: from a file, from text, from another problem, or from the text stored in a result.

use std::path::Path;
use std::sync::Arc;

use super::differences::{self, Difference};
use super::lenient::decode;
use super::parse::{self, ParsedFile};
use super::spec::Problem;
use super::tree::TomlNode;
use super::{overrides, read, unknown_keys};
use crate::error::Result;
use crate::monitor::Monitor;

impl Problem {
    /// Reads a problem file and applies `overrides`, each of the form `solver.step=0.01`.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Io`](crate::ErrorKind::Io) if the file cannot be read, and
    /// [`ErrorKind::Input`](crate::ErrorKind::Input) if it is larger than 16 MB or a key or value is wrong.
    /// Expressions are checked later, when the problem is solved.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Problem> {
        let path = path.as_ref();
        let bytes = decode::read_file(path)?;
        Self::from_bytes(&bytes, path, overrides)
    }

    /// Like [`Problem::load`], for text that stands for `problem.toml` in the current folder.
    ///
    /// ```
    /// let toml = r#"
    ///     equations = "u' = -u"
    ///     initial.u = 1
    ///     time.end = 2
    /// "#;
    /// assert!(spectral_solve::Problem::parse(toml, &["time.end=2*pi"]).is_ok());
    ///
    /// let error = spectral_solve::Problem::parse(toml, &["solver.sceme=rk4"]).unwrap_err();
    /// assert_eq!(error.help(), Some("did you mean `scheme`?"));
    /// ```
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Input`](crate::ErrorKind::Input) if a key or value is wrong.
    pub fn parse(toml: &str, overrides: &[&str]) -> Result<Problem> {
        Self::from_bytes(toml.as_bytes(), Path::new("problem.toml"), overrides)
    }

    /// Returns this problem with further overrides. Earlier overrides count as part of the file.
    ///
    /// It has no monitor, since a point of a sweep that is interrupted must not count as one that failed.
    pub(crate) fn with_overrides(&self, overrides: &[&str]) -> Result<Problem> {
        let file = ParsedFile { tree: TomlNode::clone(&self.tree), toml: self.toml.clone() };
        Ok(Self { arrays: self.arrays.clone(), ..Self::from_parsed(file, &self.path, overrides)? })
    }

    /// Reads the problem that a result or a checkpoint holds, as if it stood in this problem's file.
    pub(crate) fn read_stored(&self, stored_toml: &str) -> Result<Problem> {
        let file = parse_stored(stored_toml)?;
        Ok(Self { arrays: self.arrays.clone(), ..Self::from_parsed(file, &self.path, &[])? })
    }

    /// A copy of this problem whose computations `monitor` can interrupt.
    pub(crate) fn watched_by(&self, monitor: &Monitor) -> Problem {
        Self { monitor: monitor.clone(), ..self.clone() }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Lists the keys whose values have changed from `stored_toml` to this problem.
    pub(crate) fn differences_from(&self, stored_toml: &str) -> Result<Vec<Difference>> {
        let stored = parse_stored(stored_toml)?;
        Ok(differences::between(&stored.tree, &self.tree))
    }

    /// Reads `bytes` as the contents of the problem file at `path`.
    pub(super) fn from_bytes(bytes: &[u8], path: &Path, overrides: &[&str]) -> Result<Problem> {
        let source = decode::source_text(path.display().to_string(), bytes)?;
        let file = parse::parse_file(&source)?;
        Self::from_parsed(file, path, overrides)
    }

    fn from_parsed(mut file: ParsedFile, path: &Path, overrides: &[&str]) -> Result<Problem> {
        overrides::apply(&mut file, overrides)?;
        unknown_keys::check(&file.tree)?;
        read::read_problem(&Arc::new(file.tree), file.toml, path)
    }
}

/// Parses the text of the problem that a result or a checkpoint holds.
fn parse_stored(toml: &str) -> Result<ParsedFile> {
    let source = decode::source_text("the stored problem".into(), toml.as_bytes())?;
    parse::parse_file(&source)
}
