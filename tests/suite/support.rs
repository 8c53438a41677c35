//! Running the program in a scratch folder, and reading what it wrote.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

/// A path inside the project.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A scratch folder that holds `problem.toml`.
pub struct Folder(TempDir);

pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Finished {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    /// Asserts the exit code, and that standard error holds all of `words`.
    #[track_caller]
    pub fn ends_with(self, code: i32, words: &[&str]) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        words.iter().for_each(|word| assert!(self.stderr.contains(word), "no {word:?} in: {}", self.stderr));
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}{}", self.stdout, self.stderr))
    }
}

impl Folder {
    pub fn with(problem: &str) -> Self {
        let folder = Self(TempDir::new().unwrap());
        std::fs::write(folder.path("problem.toml"), problem).unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_spectral-solve"));
        command.args(arguments).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Finished {
        self.command(arguments).output().unwrap().into()
    }

    /// Solves the problem into `out.h5`, with each of `settings` after a `--set`.
    pub fn solve(&self, settings: &[&str]) -> Finished {
        let settings = settings.iter().flat_map(|setting| ["--set", setting]);
        self.run(&["problem.toml", "-o", "out.h5"].into_iter().chain(settings).collect::<Vec<_>>())
    }

    /// A real dataset of `out.h5`, flattened.
    pub fn dataset(&self, name: &str) -> Vec<f64> {
        hdf5::File::open(self.path("out.h5")).unwrap().dataset(name).unwrap().read_raw().unwrap()
    }

    /// A count among the attributes of `out.h5`.
    pub fn count(&self, name: &str) -> u64 {
        hdf5::File::open(self.path("out.h5")).unwrap().attr(name).unwrap().read_raw().unwrap()[0]
    }

    /// A text among the attributes of `out.h5`.
    pub fn text(&self, name: &str) -> String {
        let attribute = hdf5::File::open(self.path("out.h5")).unwrap().attr(name).unwrap();
        attribute.read_scalar::<hdf5::types::VarLenUnicode>().unwrap().to_string()
    }

    /// Runs a Python script here, with the interpreter in `$PYTHON`.
    pub fn python(&self, script: &str) -> Finished {
        let python = std::env::var("PYTHON").unwrap_or_else(|_| "python3".into());
        Command::new(python).args(["-c", script]).current_dir(self.0.path()).output().unwrap().into()
    }
}
