//! A simulation into a file: snapshots, checkpoints, interruption and resuming. Nothing here prints.

mod checkpoint;
mod disk;
mod layout;
mod pace;
mod resume;
mod snapshots;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicI32;

pub(crate) use disk::{check_disk, disk_bytes};
pub(crate) use layout::{counts, layout, layout_of_model, scheme_names};

use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::simulation::{Event, Options, Simulation};
use crate::store::{Claim, SnapshotWriter, Status};
use pace::{Duty, Pace};
use resume::Resumption;

/// Where a run goes, and what it may do to a file that is there.
pub(crate) struct Target<'a> {
    pub path: &'a Path,
    pub resume: bool,
    pub force: bool,
}

impl Target<'_> {
    /// Checks the problem and sets it up, touching no file. What cannot fit on the disk is refused before that.
    pub fn prepare(&self, problem: &Problem) -> Result<Simulation> {
        let mut options = Options::default();
        // A run that turns out to be finished needs no room.
        if !(self.resume && self.path.exists()) {
            let (problem, path) = (problem.clone(), self.path.to_owned());
            options.admit = Some(Arc::new(move |model| check_disk(&problem, model, &path).map(drop)));
        }
        Simulation::with(problem, &options)
    }
}

/// How a run begins.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Beginning {
    /// At the start, with an earlier result moved to this backup.
    Start(Option<PathBuf>),
    /// At the time of a checkpoint.
    Checkpoint(f64),
    /// Not at all: the file is complete, up to this time.
    Finished(f64),
}

/// How a run ends, unless it fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Done,
    /// By this signal.
    Interrupted(i32),
}

/// A simulation, and the sole right to its file.
pub(crate) struct Run<'a> {
    pub simulation: Simulation,
    pub beginning: Beginning,
    /// How many the file holds.
    pub snapshots: usize,
    /// Whether the simulation's latest snapshot is at hand. A checkpoint does not hold it.
    pub has_taken_snapshot: bool,
    warnings: Vec<String>,
    problem: &'a Problem,
    /// `None` once the file is closed.
    writer: Option<SnapshotWriter>,
    claim: Claim,
}

impl<'a> Run<'a> {
    /// Takes the file for a simulation from [`Target::prepare`], which is restored if the run is resumed.
    pub fn open(problem: &'a Problem, mut simulation: Simulation, target: &Target) -> Result<Self> {
        let path = target.path;
        let claim = Claim::take(path)?;
        let resumption =
            if target.resume { resume::find(problem, &mut simulation, path)? } else { Resumption::Nothing };
        if let Resumption::Finished { time, snapshots } = resumption {
            let beginning = Beginning::Finished(time);
            return Ok(Self {
                simulation,
                beginning,
                snapshots,
                has_taken_snapshot: false,
                warnings: Vec::new(),
                problem,
                writer: None,
                claim,
            });
        }
        let warnings = check_disk(problem, &simulation.equations.model, path)?.into_iter().collect();
        let mut layout = layout(problem, &simulation);
        let (beginning, writer) = match resumption {
            Resumption::Checkpoint { snapshots } => {
                layout.snapshots = snapshots + simulation.snapshots_left();
                (Beginning::Checkpoint(simulation.marcher.time), SnapshotWriter::reopen(&claim, layout, snapshots)?)
            }
            // What a killed run wrote is about to be written again, and must not push the real backup out.
            Resumption::Unfinished => (Beginning::Start(None), SnapshotWriter::create(&claim, layout)?),
            _ => (Beginning::Start(claim.make_room(target.force)?), SnapshotWriter::create(&claim, layout)?),
        };
        Ok(Self {
            simulation,
            beginning,
            snapshots: writer.len(),
            has_taken_snapshot: false,
            warnings,
            problem,
            writer: Some(writer),
            claim,
        })
    }

    /// The warnings since this was last called.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.extend(self.simulation.take_warnings());
        std::mem::take(&mut self.warnings)
    }

    /// Runs to the end, or until `signal` is not zero, and closes the file. `watch` is called ten times a second.
    pub fn solve(&mut self, signal: &AtomicI32, watch: &mut dyn FnMut(&mut Self)) -> Result<Ending> {
        let Some(mut writer) = self.writer.take() else { return Ok(Ending::Done) };
        let ending = self.march(&mut writer, signal, watch);
        let status = match ending {
            Ok(Ending::Done) => Status::Complete,
            Ok(Ending::Interrupted(_)) => Status::Interrupted,
            Err(_) => Status::Failed,
        };
        (self.has_taken_snapshot, self.snapshots) = (writer.len() > self.snapshots, writer.len());
        writer.set_scheme(&scheme_names(&self.simulation));
        let closed = writer.finish(status, counts(&self.simulation));
        let ending = ending.and_then(|ending| closed.map(|()| ending))?;
        if ending == Ending::Done {
            let explain =
                |error: Error| error.with_help("the result is complete, but --resume cannot go on from its end");
            self.save(self.snapshots, false).map_err(explain)?;
        }
        Ok(ending)
    }

    fn march(
        &mut self,
        writer: &mut SnapshotWriter,
        signal: &AtomicI32,
        watch: &mut dyn FnMut(&mut Self),
    ) -> Result<Ending> {
        let equations = &self.simulation.equations;
        let mut pace = Pace::new(signal, equations.model.settings.checkpoint_every, equations.space.team)?;
        let mut scratch = Vec::new();
        loop {
            match self.simulation.advance()? {
                Event::Step => {}
                Event::Snapshot => snapshots::write(&self.simulation.snapshot(), writer, &mut scratch)?,
                Event::End => return Ok(Ending::Done),
            }
            let Some(duty) = pace.duty(|| self.simulation.is_at_rest()) else { continue };
            watch(self);
            writer.set_scheme(&scheme_names(&self.simulation));
            if duty == Duty::Report {
                writer.flush_if_due()?;
                continue;
            }
            writer.flush()?;
            self.save(writer.len(), true)?;
            if let Duty::Stop(signal) = duty {
                return Ok(Ending::Interrupted(signal));
            }
            pace.note_checkpoint();
        }
    }

    fn save(&mut self, snapshots: usize, durable: bool) -> Result<()> {
        checkpoint::save(&mut self.simulation, snapshots, &self.claim, &self.problem.toml, durable)
    }
}
