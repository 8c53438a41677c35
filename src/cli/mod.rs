//! Arguments, progress and messages: the only place that prints.

use std::process::ExitCode;

use clap::Parser;

use crate::error::{ErrorKind, Result};
use crate::problem::Problem;
use crate::simulation::Simulation;
use crate::store::{Claim, Coordinate, Counts, Layout, Quantity, SnapshotWriter, Status};

#[derive(Parser)]
struct Arguments {
    file: std::path::PathBuf,
    #[arg(short)]
    output: Option<std::path::PathBuf>,
    #[arg(long)]
    set: Vec<String>,
    #[arg(long, default_value = "1")]
    threads: usize,
}

/// Runs the `spectral-solve` program on the arguments of this process.
pub fn run_command_line() -> ExitCode {
    let arguments = Arguments::parse();
    let Ok(pool) = rayon::ThreadPoolBuilder::new().num_threads(arguments.threads).build() else {
        return ExitCode::FAILURE;
    };
    let Err(error) = pool.install(|| solve(&arguments)) else { return ExitCode::SUCCESS };
    eprintln!("error: {error}\n{}", error.help().unwrap_or_default());
    ExitCode::from(match error.kind() {
        ErrorKind::Io => 1,
        ErrorKind::Input => 2,
        ErrorKind::Numerical => 3,
    })
}

fn solve(arguments: &Arguments) -> Result<()> {
    let clock = std::time::Instant::now();
    let problem = Problem::load(&arguments.file, &arguments.set.iter().map(String::as_str).collect::<Vec<_>>())?;
    let mut simulation = Simulation::new(&problem)?;
    let (model, setup) = (&simulation.equations.model, clock.elapsed());
    let layout = Layout {
        title: problem.title.clone(),
        problem: problem.toml.clone(),
        scheme: simulation.marcher.plan.scheme.name.into(),
        axes: model
            .axes
            .iter()
            .map(|axis| Coordinate { name: axis.name.clone(), values: axis.coordinates(axis.points) })
            .collect(),
        periodic: model.axes.iter().map(|axis| axis.basis == crate::problem::Basis::Fourier).collect(),
        quantities: model
            .outputs
            .iter()
            .map(|o| Quantity {
                name: o.name.clone(),
                complex: o.parts.len() > 1,
                on_grid: o.on_grid,
                is_diagnostic: o.is_diagnostic,
            })
            .collect(),
        snapshots: model.settings.times.len(),
        compression: 0,
        single_precision: false,
    };
    let claim = Claim::take(arguments.output.as_ref().unwrap_or(&problem.output.file))?;
    let mut writer = SnapshotWriter::create(&claim, layout)?;
    while let Some(snapshot) = simulation.next_snapshot()? {
        for (index, output) in snapshot.outputs().iter().enumerate() {
            let parts: Vec<&[f64]> = snapshot.parts(index).collect();
            let values: Vec<f64> = (0..parts[0].len()).flat_map(|at| parts.iter().map(move |part| part[at])).collect();
            writer.put(index, if output.on_grid { snapshot.rows() } else { 0..1 }, &values)?;
        }
        writer.commit(snapshot.time())?;
    }
    let (counts, warnings) = (simulation.marcher.counts, simulation.take_warnings());
    eprintln!(
        "{counts:?} {} setup {setup:?} total {:?} {:?} {:?}",
        simulation.equations.evaluations,
        clock.elapsed(),
        warnings,
        simulation.notes()
    );
    writer.finish(
        Status::Complete,
        Counts {
            steps: counts.steps as u64,
            rejected_steps: counts.rejected as u64,
            evaluations: simulation.equations.evaluations as u64,
        },
    )
}
