//! Numbers and quantities on some of the axes: in results, in pictures, in the analyses, and as initial data.

use std::fs;
use std::process::Command;

use serde_json::json;
use spectral_solve::{Dataset, Entries, MemoryRun, Monitor, Problem, Simulation};

use crate::support::{Finished, Folder};

/// A Chebyshev axis between two Fourier axes, with fields and diagnostics on each set of them.
const BOX: &str = r#"
equations = ["u_t = -k*u", "a_t = a_xx", "b_t = -b", "c_t = i*c", "m' = -m"]
fields = { a = { axes = ["x"] }, b = { axes = ["y"] }, c = { axes = ["x", "z"] }, m = "number" }
parameters.k = 1
time.end = 1
output.every = 0.5
solver.tolerance = 1e-10
[domain]
x = { basis = "fourier", interval = [0, "2*pi"], points = 12 }
y = { basis = "chebyshev", interval = [0, 1], points = 7 }
z = { basis = "fourier", interval = [0, "2*pi"], points = 10 }
[initial]
u = "(2 + sin(x))*(1 + y^2)*(3 + cos(z))"
a = "sin(x) + cos(2*x)"
b = "y^3"
c = "cos(x) + i*sin(z)"
m = 3
[diagnostics]
xy = "mean(u, z)"
yz = "u(x=pi/2)"
along_z = "i*mean(u(y=1), x)"
"#;

/// Makes [`BOX`] a problem on three Fourier axes, which ranks can share.
#[cfg(feature = "mpi")]
const PERIODIC: [&str; 4] = [
    "domain.y={basis='fourier', interval=[0, '2*pi'], points=8}",
    "initial.u=(2 + sin(x))*(2 + sin(y))*(3 + cos(z))",
    "initial.b=cos(y)",
    "diagnostics.along_z=i*mean(u(y=0), x)",
];

/// `check` compares a result with the solution of [`BOX`], in its dimensions and its values.
const EXACT: &str = r#"
import numpy as np, xarray as xr

def load(name):
    return xr.load_dataset(name, engine="netcdf4", auto_complex=True)

def check(d, bound=1e-9, start=0, k=1, t=None, suffix=""):
    t = start + (d.t if t is None else t)
    x, y, z = d.x, d.y, d.z
    periodic = y.basis == "fourier"
    f, g, h, decay = 2 + np.sin(x), 2 + np.sin(y) if periodic else 1 + y**2, 3 + np.cos(z), np.exp(-k*t)
    exact = {
        "u": ("xyz", decay*f*g*h),
        "a": ("x", np.exp(-t)*np.sin(x) + np.exp(-4*t)*np.cos(2*x)),
        "b": ("y", np.exp(-t)*(np.cos(y) if periodic else y**3)),
        "c": ("xz", np.exp(1j*t)*(np.cos(x) + 1j*np.sin(z))),
        "m": ("", 3*np.exp(-t)),
        "xy": ("xy", 3*decay*f*g),
        "yz": ("yz", 3*decay*g*h),
        "along_z": ("z", 4j*decay*h),
    }
    leading = d["m" + suffix].dims
    for name, (axes, values) in exact.items():
        name += suffix
        found = d[name] if name in d else d[name + "_real"] + 1j*d[name + "_imag"]
        assert found.dims == (*leading, *axes), (name, found.dims)
        assert abs(found - values).max(skipna=False) < bound, (name, abs(found - values).max())
"#;

/// Starts each field of [`BOX`] from the file `first.h5`.
const FROM_FIRST: [&str; 5] = [
    "initial.u={file='first.h5'}",
    "initial.a={file='first.h5'}",
    "initial.b={file='first.h5'}",
    "initial.c={file='first.h5'}",
    "initial.m={file='first.h5'}",
];

/// Neumann's solution of the Stefan problem, whose front is at 2 q √t.
const STEFAN: &str = r#"
equations = ["u_t = u_xx/s^2 + x*speed/s*u_x", "s' = speed"]
boundary = ["u(x=0) = 1", "u(x=1) = 0"]
fields.s = "number"
parameters.q = 0.8006013628056081
definitions.speed = "-2*u_x(x=1)/s"
domain.x = { basis = "chebyshev", interval = [0, 1], points = 20 }
initial = { u = "1 - erf(q*x)/erf(q)", s = "2*q*sqrt(t)" }
time = { start = 0.25, end = 1 }
solver.tolerance = 1e-9
output.every = 0.25
"#;
const STEFAN_ROOT: f64 = 0.8006013628056081;

#[track_caller]
fn check(folder: &Folder, script: &str) {
    folder.python(&format!("{EXACT}\n{script}")).succeeds();
}

/// The words of `command`, followed by each of `settings` after a `--set`.
fn arguments<'a>(command: &'a str, settings: &[&'a str]) -> Vec<&'a str> {
    command.split_whitespace().chain(settings.iter().flat_map(|&setting| ["--set", setting])).collect()
}

fn run(folder: &Folder, command: &str, settings: &[&str]) -> Finished {
    folder.run(&arguments(command, settings))
}

#[test]
fn each_form_of_a_file_holds_a_quantity_on_its_own_axes() {
    let folder = Folder::with(BOX);
    let summary = run(&folder, "problem.toml -o plain.h5 --json", &[]).succeeds().json();
    run(&folder, "problem.toml -o small.h5", &["output.compression=true", "output.precision=float32"]).succeeds();
    run(&folder, "problem.toml -o parts.h5", &["output.complex=parts"]).succeeds();
    check(&folder, "check(load('plain.h5')); check(load('small.h5'), 2e-6); check(load('parts.h5'))");

    let decay = (-1.0f64).exp();
    assert!((summary["final"]["m"].as_f64().unwrap() - 3.0 * decay).abs() < 1e-9);
    assert!((summary["final"]["b"]["max"].as_f64().unwrap() - decay).abs() < 1e-9);
    assert!((summary["final"]["along_z"]["min_modulus"].as_f64().unwrap() - 8.0 * decay).abs() < 1e-9);
}

#[test]
fn a_resumed_run_keeps_the_axes() {
    let folder = Folder::with(BOX);
    folder.solve(&["output.compression=true"]).succeeds();
    run(&folder, "problem.toml -o out.h5 --resume", &["time.end=2"]).succeeds();
    check(&folder, "d = load('out.h5'); assert list(d.t) == [0, 0.5, 1, 1.5, 2]; check(d)");
}

#[test]
fn the_library_gives_the_shapes_of_the_file() {
    let folder = Folder::with(BOX);
    folder.solve(&[]).succeeds();
    let stored = Dataset::read(folder.path("out.h5")).unwrap();
    let problem = Problem::parse(BOX, &[]).unwrap();
    let mut in_memory = MemoryRun::new(&problem, &Monitor::default()).unwrap();
    in_memory.advance(usize::MAX).unwrap();
    let dataset = in_memory.take_dataset();
    assert_eq!(dataset.variable("c").unwrap().dimensions, ["t", "x", "z"]);
    assert_eq!(dataset.variable("c").unwrap().shape, [3, 12, 10]);
    for name in ["u", "a", "b", "c", "m", "xy", "yz", "along_z"] {
        assert_eq!(dataset.variable(name), stored.variable(name), "{name}");
    }

    let mut simulation = Simulation::new(&problem).unwrap();
    let snapshot = simulation.next_snapshot().unwrap().unwrap();
    let lengths = ["u", "a", "b", "c", "m"].map(|name| snapshot.real(name).unwrap().len());
    assert_eq!(lengths, [12 * 7 * 10, 12, 7, 12 * 10, 1]);
    assert_eq!(snapshot.imaginary("along_z").unwrap().len(), 10);
    assert!((snapshot.imaginary("along_z").unwrap()[5] - 8.0).abs() < 1e-12);
}

#[test]
fn check_names_the_axes_and_counts_only_the_stored_values() {
    let folder = Folder::with(BOX);
    let text = run(&folder, "check problem.toml", &[]).succeeds().stdout;
    for line in ["u (real): ", "b (real, along y): ", "c (complex, along x and z): ", "m (real number): "] {
        assert!(text.contains(line), "no {line:?} in {text}");
    }
    let report = |settings| run(&folder, "check problem.toml --json", settings).succeeds().json();
    let (short, long) = (report(&["time.end=1"]), report(&["time.end=2"]));
    let axes: Vec<_> = short["fields"].as_array().unwrap().iter().map(|field| &field["axes"]).collect();
    assert_eq!(json!(axes), json!([["x", "y", "z"], ["x"], ["y"], ["x", "z"], []]));

    // The time comes first, and then the quantities in their order. The longer run has two snapshots more.
    let values_per_snapshot = 1 + 12 * 7 * 10 + 12 + 7 + 2 * 12 * 10 + 1 + 12 * 7 + 7 * 10 + 2 * 10;
    let further_bytes = long["disk_bytes"].as_u64().unwrap() - short["disk_bytes"].as_u64().unwrap();
    assert_eq!(further_bytes, 2 * 8 * values_per_snapshot);
}

#[test]
fn paraview_shows_only_what_fills_the_grid() {
    let folder = Folder::with(BOX);
    folder.solve(&[]).succeeds();
    let script = r#"
import os
from paraview import simple
name = os.path.abspath("out.xdmf")
for reader in simple.XDMFReader(FileNames=[name]), simple.Xdmf3ReaderS(FileName=[name]):
    reader.UpdatePipeline(0)
    assert reader.PointData.keys() == ["u"], reader.PointData.keys()
    low, high = reader.PointData["u"].GetRange()
    assert abs(low - 2) + abs(high - 24) < 1e-12
"#;
    fs::write(folder.path("script.py"), script).unwrap();
    let output = Command::new("pvpython").arg("script.py").current_dir(folder.path("")).output().unwrap();
    let stderr = Finished::from(output).succeeds().stderr;
    assert!(!stderr.contains("ERR"), "{stderr}");
}

#[cfg(feature = "mpi")]
#[test]
fn ranks_write_and_read_quantities_with_and_without_the_first_axis() {
    let folder = Folder::with(BOX);
    let on_three_ranks = |command: &str, settings: &[&str]| {
        let mut launcher = Command::new("mpirun");
        launcher.args(["--oversubscribe", "--allow-run-as-root", "--timeout", "120", "-n", "3"]);
        launcher.arg(env!("CARGO_BIN_EXE_spectral-solve")).args(arguments(command, settings));
        Finished::from(launcher.current_dir(folder.path("")).output().unwrap()).succeeds();
    };
    on_three_ranks("problem.toml -o first.h5", &PERIODIC);
    on_three_ranks("problem.toml -o out.h5", &[&PERIODIC[..], &FROM_FIRST, &["domain.y.points=12"]].concat());
    check(&folder, "check(load('first.h5')); check(load('out.h5'), start=1)");
}

#[test]
fn a_sweep_stores_a_quantity_on_the_axes_that_it_has_at_any_point() {
    let folder = Folder::with(BOX);
    let settings = ["time.stop_when=t > 0.75", "diagnostics.mixed=(k - 1)*a + (k - 2)*b"];
    run(&folder, "sweep problem.toml -o out.h5 --vary k=1,2", &settings).succeeds();
    check(
        &folder,
        "d = load('out.h5').isel(t=[0, 1])\n\
         check(d, k=d.k); check(d, k=d.k, t=0.75, suffix='_at_stop')\n\
         assert d.mixed.dims == ('k', 't', 'x', 'y')\n\
         assert abs(d.mixed - (d.k - 1)*d.a - (d.k - 2)*d.b).max(skipna=False) < 1e-12",
    );
    assert_eq!(labels(&folder, "--field b", &["x", "y", "k", "b"]), ["y", "k", "b"]);
    assert_eq!(labels(&folder, "--field yz", &["y", "k", "max |yz|"]), ["k", "max |yz|"]);
    assert_eq!(labels(&folder, "--field yz --slice y=1", &["y", "z", "k"]), ["z", "k"]);
}

#[test]
fn the_maxima_of_a_sweep_need_a_number() {
    let folder = Folder::with(BOX);
    let sweep = "sweep problem.toml -o out.h5 --vary k=1,2 --maxima";
    run(&folder, &format!("{sweep} b"), &[]).ends_with(2, &["--maxima needs one real number"]);
    run(&folder, &format!("{sweep} t*m"), &["time.end=2"]).succeeds();
    check(&folder, "assert abs(load('out.h5').maxima[:, 0] - 3/np.e).max(skipna=False) < 1e-9");
}

#[test]
fn converge_compares_each_quantity_on_its_own_axes() {
    let folder = Folder::with(BOX);
    let study = |exact: &str| {
        let command = "converge problem.toml --json --schemes rk4 --steps 0.02 --exact";
        run(&folder, &format!("{command} {exact}"), &[])
    };
    // Classical Runge-Kutta has the relative error t h⁴/120 in exp(-t), to leading order.
    let expected = 0.02f64.powi(4) / 120.0;
    for exact in ["b=y^3*exp(-t)", "m=3*exp(-t)", "yz=3*(1+y^2)*(3+cos(z))*exp(-t)"] {
        let error = study(exact).succeeds().json()["runs"][0]["error"].as_f64().unwrap();
        assert!((error / expected - 1.0).abs() < 0.03, "{exact}: {error}");
    }
    study("b=x*y").ends_with(2, &["the exact value of `b` varies along x"]);
    study("m=z").ends_with(2, &["the exact value of `m` varies in space"]);
}

#[test]
fn verify_sees_a_coarse_partial_field_and_the_chosen_grid_resolves_it() {
    let folder = Folder::with(BOX);
    let rough = "initial.c=exp(2*sin(z))";
    let verify = |settings: &[&str]| run(&folder, "problem.toml -o out.h5 --verify --json", settings);
    let report = verify(&[rough]).ends_with(0, &["`c` differs", "the cause is the grid"]).json();
    for name in ["u", "a", "b", "m"] {
        assert!(report["verification"]["differences"][name][2].as_f64().unwrap() < 1e-12, "{report}");
    }
    let report = verify(&[rough, "domain.z={basis='fourier', interval=[0, '2*pi']}"]).succeeds().json();
    assert_eq!(report["verification"]["verified"], true);
}

#[test]
fn verify_measures_the_error_of_a_number() {
    let folder = Folder::with(STEFAN);
    folder.solve(&["solver={scheme='etdrk4', step=0.002, verify=true}", "domain.x.points=6"]).succeeds();
    let error = (folder.dataset("s")[3] - 2.0 * STEFAN_ROOT).abs();
    let estimate = folder.dataset("verification_s")[3];
    assert!((estimate / error - 1.0).abs() < 0.1, "{estimate} for {error}");
}

#[test]
fn spectrum_gives_each_steady_field_on_its_own_axes() {
    let folder = Folder::with(
        r#"equations = ["u_t = lap(u) - u + m", "b_t = b_yy - b + 2*sin(y)", "m' = 2 - m"]
        fields = { b = { axes = ["y"] }, m = "number" }
        domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 6 }
        domain.y = { basis = "fourier", interval = [0, "2*pi"], points = 4 }
        initial = { u = 0, b = 0, m = 0 }
        time.end = 1"#,
    );
    let report = run(&folder, "spectrum problem.toml --json", &[]).succeeds().json();
    assert_eq!(report["shapes"], json!({ "u": [6, 4], "b": [4], "m": [] }));
    assert!((report["steady_state"]["m"].as_f64().unwrap() - 2.0).abs() < 1e-10);
    let found: Vec<f64> = serde_json::from_value(report["steady_state"]["b"].clone()).unwrap();
    assert_eq!(found.len(), 4);
    assert!(found.iter().zip([0.0, 1.0, 0.0, -1.0]).all(|(found, exact)| (found - exact).abs() < 1e-10), "{found:?}");
    let text = run(&folder, "spectrum problem.toml", &[]).succeeds().stdout;
    assert!(text.contains("b from -1 to 1") && text.contains("m = 2"), "{text}");
}

#[test]
fn a_run_restarts_from_its_result_on_any_grid() {
    let folder = Folder::with(BOX);
    run(&folder, "problem.toml -o first.h5", &["output.complex=parts"]).succeeds();
    let other_grid = ["domain.x.points=16", "domain.y.points=9", "domain.z.points=8"];
    let open_grid = ["domain.z={basis='fourier', interval=[0, '2*pi']}"];
    for grid in [&[][..], &other_grid, &open_grid] {
        let report = run(&folder, "problem.toml -o out.h5 --verify --json", &[&FROM_FIRST, grid].concat());
        assert_eq!(report.succeeds().json()["verification"]["verified"], true);
        check(&folder, "check(load('out.h5'), start=1)");
    }
}

#[test]
fn a_stefan_problem_restarts_from_its_result() {
    let folder = Folder::with(STEFAN);
    run(&folder, "problem.toml -o first.h5", &[]).succeeds();
    folder.solve(&["initial.u={file='first.h5'}", "initial.s={file='first.h5'}", "time={start=1, end=4}"]).succeeds();
    for (t, front) in folder.dataset("t").into_iter().zip(folder.dataset("s")) {
        assert!((front - 2.0 * STEFAN_ROOT * t.sqrt()).abs() < 1e-7, "{front} at t = {t}");
    }
}

#[test]
fn tables_and_arrays_lie_along_the_axes_of_their_field() {
    let folder = Folder::with(BOX);
    let script = "import numpy as np\n\
                  x, z = (2*np.pi*np.arange(n)/n for n in (12, 10))\n\
                  y = (1 + np.cos(np.pi*np.arange(5)/4))/2\n\
                  np.savetxt('a.csv', np.sin(x) + np.cos(2*x))\n\
                  np.savetxt('b.csv', np.c_[y, y**3], delimiter=',', header='y,b', comments='')\n\
                  np.save('c.npy', np.cos(x)[:, None] + 1j*np.sin(z))\n\
                  np.save('m.npy', 3.0)\n\
                  np.savetxt('m.csv', [3.0])";
    folder.python(script).succeeds();
    for number in ["initial.m={file='m.npy'}", "initial.m={file='m.csv'}"] {
        let files = ["initial.a={file='a.csv'}", "initial.b={file='b.csv'}", "initial.c={file='c.npy'}", number];
        folder.solve(&files).succeeds();
        check(&folder, "check(load('out.h5'))");
    }
}

#[test]
fn an_array_in_memory_is_resampled_along_the_axes_of_its_field() {
    let text =
        BOX.replace("b = \"y^3\"", "b = { file = \"given\" }").replace("solver.t", "solver.verify = true\nsolver.t");
    let mut problem = Problem::parse(&text, &[]).unwrap();
    let exact: Vec<f64> =
        (0..7).map(|j| (0.5 - 0.5 * (f64::from(j) * std::f64::consts::PI / 6.0).cos()).powi(3)).collect();
    problem.set_array("given", &[7], Entries::Float64(exact.clone()), &[]).unwrap();
    let mut simulation = Simulation::new(&problem).unwrap();
    while let Some(snapshot) = simulation.next_snapshot().unwrap() {
        let decay = (-snapshot.time()).exp();
        assert!(snapshot.real("b").unwrap().iter().zip(&exact).all(|(b, exact)| (b - decay * exact).abs() < 1e-9));
    }
    assert_eq!(simulation.take_warnings(), Vec::<String>::new());
}

#[test]
fn data_on_other_axes_are_refused() {
    let folder = Folder::with(BOX);
    run(&folder, "problem.toml -o first.h5", &["domain.z.points=12"]).succeeds();
    folder.python("import numpy as np; np.save('plane.npy', np.ones((12, 10)))").succeeds();
    for (setting, message) in [
        (
            "initial.a={file='first.h5', dataset='along_z'}",
            "vary along z, but [fields] says that `a` varies along x alone",
        ),
        ("initial.m={file='first.h5', dataset='a'}", "vary along x, but [fields] says that `m` is a number"),
        ("initial.a={file='plane.npy'}", "the shape [12, 10], but [fields] says that `a` varies along x alone"),
        ("initial.m={file='plane.npy'}", "the shape [12, 10], but [fields] says that `m` is a number"),
        ("initial.c={file='first.h5', dataset='m'}", "`c` varies along x and z alone"),
        ("initial.u={file='first.h5', dataset='c'}", "the data need one dimension for each axis"),
    ] {
        folder.solve(&[setting]).ends_with(2, &[message]);
    }
}

/// Draws `out.h5` with `flags`, and returns the SVG.
fn picture(folder: &Folder, flags: &str) -> String {
    run(folder, &format!("plot out.h5 -o out.svg {flags}"), &[]).succeeds();
    fs::read_to_string(folder.path("out.svg")).unwrap()
}

/// Those of `candidates` that are a whole text of the picture.
fn labels<'a>(folder: &Folder, flags: &str, candidates: &[&'a str]) -> Vec<&'a str> {
    let svg = picture(folder, flags);
    candidates.iter().copied().filter(|label| svg.contains(&format!(">{label}<"))).collect()
}

#[test]
fn a_partial_field_is_drawn_like_a_field_of_that_dimension() {
    let line = Folder::with(
        r#"equations = "b_t = -b"
        domain.y = { basis = "chebyshev", interval = [0, 1], points = 7 }
        initial.b = "y^3"
        time.end = 1
        output.every = 0.5"#,
    );
    let plane = Folder::with(
        r#"equations = "c_t = i*c"
        domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 12 }
        domain.z = { basis = "fourier", interval = [0, "2*pi"], points = 10 }
        initial.c = "cos(x) + i*sin(z)"
        time.end = 1
        output.every = 0.5"#,
    );
    let whole = Folder::with(BOX);
    whole.solve(&[]).succeeds();
    for (alone, name, slice) in [(&line, "b", "y=0.75"), (&plane, "c", "x=1")] {
        // The two runs differ by rounding, so the values are copied.
        alone.solve(&[]).succeeds();
        let source = whole.path("out.h5");
        let copy = format!("with h5py.File('out.h5', 'r+') as f: f['{name}'][:] = h5py.File({source:?})['{name}'][:]");
        alone.python(&format!("import h5py\n{copy}")).succeeds();
        for kind in ["auto", "auto --time 0.5", "field", "map", "series", "spectrum", "phase"] {
            for slices in [String::new(), format!("--slice {slice}")] {
                let flags = format!("--field {name} --kind {kind} {slices}");
                assert!(picture(&whole, &flags) == picture(alone, &flags), "{flags}");
            }
        }
        let animation = |folder: &Folder| {
            run(folder, &format!("plot out.h5 -o out.gif --size 300x200 --field {name}"), &[]).succeeds();
            fs::read(folder.path("out.gif")).unwrap()
        };
        assert!(animation(&whole) == animation(alone), "the animation of {name}");
    }
}

#[test]
fn quantities_of_all_dimensions_share_a_picture() {
    let folder = Folder::with(BOX);
    run(&folder, "problem.toml -o out.h5 --plot out.gif", &["output.fields=['u', 'b', 'm']"]).succeeds();
    let names = ["u", "b", "m", "xy", "yz", "|along_z|"];
    assert_eq!(labels(&folder, "", &names), names);
    assert_eq!(labels(&folder, "--kind field", &names), ["u", "b"]);
    let modes = ["Fourier mode in x", "Chebyshev degree in y", "Fourier mode in z"];
    assert_eq!(labels(&folder, "--kind spectrum --field b --field along_z", &modes), modes[1..]);
    assert_eq!(labels(&folder, "--kind field --field b --field along_z", &["x", "y", "z"]), ["y", "z"]);
    for kind in ["field", "map", "spectrum"] {
        let command = format!("plot out.h5 --kind {kind} --field b --field m");
        run(&folder, &command, &[]).ends_with(2, &["m does not vary in space"]);
    }

    // Without its scales, nothing says along which axis `b` lies.
    folder.python("import h5py\nwith h5py.File('out.h5', 'r+') as f: del f['b'].attrs['DIMENSION_LIST']").succeeds();
    run(&folder, "plot out.h5", &[]).ends_with(2, &["the dimensions of b are not axes"]);
}
