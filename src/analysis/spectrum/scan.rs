//! The rightmost eigenvalues against one or two parameters, and the values at which the stability changes.
//!
//! Each point has the bits of `spectrum` alone with `--set`. The *growth rate* is the largest real part, once the
//! eigenvalues that are zero at all points are left out. Those come from conserved quantities and symmetries.
//! Where it changes sign along the last parameter, its zero is found by the Illinois method.

use rayon::prelude::*;

use super::find::{DEFAULT_COUNT, SpectrumRequest, find_spectrum};
use super::result::{Eigenvalue, SteadySpectrum};
use crate::analysis::progress::ProgressCallback;
use crate::analysis::variation::{Variation, count_points, label_of, values_at, varied_problem};
use crate::error::{Error, Result};
use crate::numerics::{BracketEnd, find_zero};
use crate::problem::Problem;

/// A crossing is located to this share of the distance between its two points. Ten digits are printed.
const CROSSING_PRECISION: f64 = 1e-10;
/// The growth rate jumps if it is still above this share of its change between the two points where it changes sign.
const MAX_CONTINUOUS_SHARE: f64 = 1e-4;

pub(crate) struct SpectrumScan {
    pub variations: Vec<Variation>,
    /// The last variation runs fastest.
    pub points: Vec<ScanPoint>,
    pub crossings: Vec<Crossing>,
    pub warnings: Vec<String>,
}

pub(crate) struct ScanPoint {
    /// The value of each variation.
    pub values: Vec<f64>,
    /// The spectrum, without its steady state.
    pub spectrum: Result<SteadySpectrum>,
    /// The eigenvalue that has the growth rate as its real part.
    pub leading: Option<Eigenvalue>,
}

/// A zero of the growth rate.
pub(crate) struct Crossing {
    /// The value of each variation.
    pub values: Vec<f64>,
    /// The modulus of the imaginary part. It is zero unless the instability oscillates.
    pub frequency: f64,
    /// Whether the state is unstable at larger values of the last variation.
    pub is_unstable_above: bool,
}

/// It is an error if no point has a spectrum. Otherwise a point that fails draws a warning.
pub(crate) fn scan_spectrum(
    problem: &Problem,
    variations: Vec<Variation>,
    request: SpectrumRequest,
    progress: ProgressCallback,
) -> Result<SpectrumScan> {
    // 1. Compute the spectra. A few eigenvalues are needed beyond those that are always zero, even if one is asked for.
    let point_count = count_points(&variations, "spectrum")?;
    if let [first, second] = &variations[..]
        && first.name == second.name
    {
        return Err(Error::input(format!("both --vary are called `{}`", first.name)).with_help("vary each key once"));
    }
    let shown = request.count.unwrap_or(DEFAULT_COUNT);
    let request = SpectrumRequest { count: request.count.filter(|&count| count > DEFAULT_COUNT), ..request };
    let mut scanner = Scanner { problem, variations: &variations, request, neutral_count: 0 };
    let point_at = |index: usize| {
        let values = values_at(&variations, index);
        ScanPoint { spectrum: scanner.spectrum_at(&values), values, leading: None }
    };
    let mut points = in_batches(problem, point_count, "spectra", progress, point_at)?;
    let Some(neutral_count) = points.iter().flat_map(|point| &point.spectrum).map(SteadySpectrum::zero_count).min()
    else {
        return Err(points.swap_remove(0).spectrum.err().expect("every point has failed"));
    };
    scanner.neutral_count = neutral_count;
    let mut warnings = Vec::new();
    for point in &mut points {
        let label = label_of(&variations, &point.values);
        match &mut point.spectrum {
            Ok(spectrum) => {
                point.leading = spectrum.leading_without_zeros(neutral_count);
                warnings.extend(spectrum.warnings.iter().map(|warning| format!("at {label}: {warning}")));
                spectrum.eigenvalues.truncate(shown);
            }
            Err(error) => warnings.push(format!("at {label}: {error}")),
        }
    }

    // 2. Locate the changes of sign.
    let line_len = variations.last().expect("a scan has a variation").values.len();
    let brackets: Vec<[&ScanPoint; 2]> = points.chunks(line_len).flat_map(sign_changes).collect();
    let mut crossings = Vec::new();
    for located in in_batches(problem, brackets.len(), "crossings", progress, |index| scanner.locate(brackets[index]))?
    {
        match located {
            Ok(crossing) => crossings.push(crossing),
            Err(error) => warnings.push(error.to_string()),
        }
    }
    Ok(SpectrumScan { variations, points, crossings, warnings })
}

/// Does `work` for each index in parallel, and reports the progress between batches.
fn in_batches<T: Send>(
    problem: &Problem,
    count: usize,
    label: &str,
    progress: ProgressCallback,
    work: impl Fn(usize) -> T + Sync,
) -> Result<Vec<T>> {
    let mut results = Vec::new();
    while results.len() < count {
        progress(results.len() as f64 / count as f64, label.into());
        let batch = results.len()..count.min(results.len() + rayon::current_num_threads());
        results.par_extend(batch.into_par_iter().map(&work));
        problem.monitor.check_interrupt()?;
    }
    Ok(results)
}

/// The neighbours along one `line` whose growth rates have opposite signs, each pair in rising order of the parameter.
/// Points at which the sign is unknown are passed over.
fn sign_changes(line: &[ScanPoint]) -> Vec<[&ScanPoint; 2]> {
    let mut signed: Vec<&ScanPoint> = line.iter().filter(|point| point.has_sign()).collect();
    signed.sort_by(|a, b| a.last_value().total_cmp(&b.last_value()));
    let pairs = signed.windows(2).map(|pair| [pair[0], pair[1]]);
    pairs.filter(|[lower, upper]| (lower.growth_rate() > 0.0) != (upper.growth_rate() > 0.0)).collect()
}

impl ScanPoint {
    /// It is NaN if the point has failed.
    pub fn growth_rate(&self) -> f64 {
        self.leading.map_or(f64::NAN, |leading| leading.value.re)
    }

    pub fn last_value(&self) -> f64 {
        self.values[self.values.len() - 1]
    }

    fn has_sign(&self) -> bool {
        let (Ok(spectrum), Some(leading)) = (&self.spectrum, &self.leading) else { return false };
        leading.value.re.abs() > spectrum.tolerance_of(leading)
    }
}

struct Scanner<'a> {
    problem: &'a Problem,
    variations: &'a [Variation],
    request: SpectrumRequest,
    /// The number of eigenvalues that are zero at all points.
    neutral_count: usize,
}

impl Scanner<'_> {
    fn spectrum_at(&self, values: &[f64]) -> Result<SteadySpectrum> {
        let problem = varied_problem(self.problem, self.variations, values)?;
        let spectrum = find_spectrum(&problem, self.request, &|_, _| {})?;
        Ok(SteadySpectrum { steady_state: Vec::new(), ..spectrum })
    }

    /// The zero of the growth rate between two points. Both the parameter and the rate are scaled to their change.
    fn locate(&self, [lower, upper]: [&ScanPoint; 2]) -> Result<Crossing> {
        let change = upper.growth_rate() - lower.growth_rate();
        let mut values = lower.values.clone();
        let last = values.len() - 1;
        let mut leading = Ok(None);
        let scaled_rate = |share: f64| {
            values[last] = lower.last_value() + share * (upper.last_value() - lower.last_value());
            leading = self.spectrum_at(&values).map(|spectrum| spectrum.leading_without_zeros(self.neutral_count));
            match &leading {
                // A real part within its own error of zero cannot be improved.
                Ok(Some(Eigenvalue { value, error })) if value.re.abs() <= *error => 0.0,
                Ok(Some(eigenvalue)) => eigenvalue.value.re / change,
                _ => f64::NAN,
            }
        };
        let end = |t: f64, point: &ScanPoint| BracketEnd { t, value: point.growth_rate() / change };
        find_zero(scaled_rate, end(0.0, lower), end(1.0, upper), CROSSING_PRECISION);

        let [from, to] = [lower, upper].map(|point| label_of(self.variations, &point.values));
        let context = format!("the stability changes between {from} and {to}, but no crossing was located");
        let leading = leading.map_err(|error| error.with_context(&context))?;
        let is_zero =
            |leading: &Eigenvalue| leading.value.re.abs() <= leading.error.max(MAX_CONTINUOUS_SHARE * change.abs());
        let Some(leading) = leading.filter(is_zero) else {
            let reason = "the growth rate jumps, as it does where Newton's method finds another steady state";
            return Err(Error::numerical(reason).with_context(context));
        };
        let frequency =
            if leading.value.im.abs() <= leading.significance_bound() { 0.0 } else { leading.value.im.abs() };
        Ok(Crossing { values, frequency, is_unstable_above: change > 0.0 })
    }
}
