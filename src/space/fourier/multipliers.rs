//! The values of Fourier multipliers m(k) along the lines of a grid.
//!
//! A Nyquist mode stands for a cosine, which has both signs of its wavenumber. So the value of a multiplier there is
//! its mean over both signs, along every axis on which the mode is the Nyquist mode.

use num_complex::Complex64;

use crate::expr::{Graph, Id, NodeRole, Op, Program, ProgramWorkspace};
use crate::fft::modes::Modes;
use crate::space::grid::Grid;

/// The real and the imaginary part of a multiplier, as expressions in the wavenumbers.
pub(super) type MultiplierParts = [Id; 2];

/// A wavenumber for each axis.
type WaveVector = [f64; 3];

/// Several multipliers, compiled for evaluation along one line at a time.
pub(super) struct MultiplierProgram<'a> {
    grid: &'a Grid,
    graph: &'a Graph,
    /// Outputs 2j and 2j + 1 are the parts of multiplier j.
    program: Program,
    /// It has one point for each mode of a line, and a last one for the opposite of the highest mode.
    workspace: ProgramWorkspace,
}

impl<'a> MultiplierProgram<'a> {
    pub fn new(grid: &'a Grid, graph: &'a Graph, multipliers: &[MultiplierParts]) -> Self {
        let program = Program::compile(graph, multipliers.as_flattened(), |_| NodeRole::Computed);
        let workspace = ProgramWorkspace::new(&program, grid.modes_per_line() + 1);
        Self { grid, graph, program, workspace }
    }

    /// The values on this rank's line `line`, with the shape (multiplier, mode).
    pub fn values_on_line(&mut self, line: usize) -> Vec<Complex64> {
        let multiplier_count = self.program.output_count() / 2;
        if multiplier_count == 0 {
            return Vec::new();
        }
        let modes = self.grid.along_line.as_ref();
        let mode_count = self.grid.modes_per_line();
        let wave_vectors = self.fixed_wave_vectors(line);
        let mut means = vec![Complex64::ZERO; multiplier_count * mode_count];
        for wave_vector in &wave_vectors {
            self.evaluate(modes, wave_vector);
            for (multiplier, means) in means.chunks_mut(mode_count).enumerate() {
                for (position, mean) in means.iter_mut().enumerate() {
                    *mean += self.value_at_mode(multiplier, modes, position) / wave_vectors.len() as f64;
                }
            }
        }
        means
    }

    /// The wavenumbers that are fixed along `line`, with every choice of sign for those of Nyquist modes.
    fn fixed_wave_vectors(&self, line: usize) -> Vec<WaveVector> {
        let mut wave_vectors = vec![WaveVector::default()];
        for (modes, position) in self.grid.fixed_modes(line) {
            let wavenumber = self.grid.wavenumber(modes, position);
            let signs: &[f64] = if modes.is_nyquist(position) { &[1.0, -1.0] } else { &[1.0] };
            for mut wave_vector in std::mem::take(&mut wave_vectors) {
                for sign in signs {
                    wave_vector[modes.axis] = sign * wavenumber;
                    wave_vectors.push(wave_vector);
                }
            }
        }
        wave_vectors
    }

    /// Runs the program along the `modes` of a line. The wavenumbers of the other axes are those in `fixed`.
    fn evaluate(&mut self, modes: Option<&Modes>, fixed: &WaveVector) {
        for (slot, &input) in self.program.inputs().iter().enumerate() {
            let Op::Wavenumber(axis) = *self.graph.op(input) else {
                unreachable!("a multiplier holds only wavenumbers and constants");
            };
            let wavenumbers = self.workspace.input_mut(slot);
            if let Some(modes) = modes.filter(|modes| modes.axis == axis) {
                for (position, wavenumber) in wavenumbers[..modes.len()].iter_mut().enumerate() {
                    *wavenumber = self.grid.wavenumber(modes, position);
                }
                let minus_highest = 1.0 - modes.non_negative as f64;
                wavenumbers[modes.len()] = self.grid.axes[axis].wavenumber(minus_highest);
            } else {
                wavenumbers.fill(fixed[axis]);
            }
        }
        self.workspace.run(&self.program, &[]);
    }

    /// The latest value of a multiplier at the mode at `position` along the line.
    fn value_at_mode(&self, multiplier: usize, modes: Option<&Modes>, position: usize) -> Complex64 {
        let real_part = self.workspace.output(2 * multiplier);
        let imaginary_part = self.workspace.output(2 * multiplier + 1);
        let value = |point: usize| Complex64::new(real_part[point], imaginary_part[point]);
        match modes {
            Some(modes) if modes.is_nyquist(position) => 0.5 * (value(position) + value(modes.len())),
            _ => value(position),
        }
    }
}
