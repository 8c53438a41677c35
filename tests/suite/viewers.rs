//! Results in ParaView and Octave themselves.

use std::fs;
use std::process::Command;

use crate::support::{Finished, Folder, project};

/// Its fields are known at all times. Two of their names are not ASCII, and one of those starts with a third name.
const WAVES: &str = r#"equations = ["i*ψ_t = -lap(ψ)", "u_t = 1", "uθ_t = -1"]
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 6 }
domain.y = { basis = "fourier", interval = [0, "4*pi"], points = 8 }
initial = { "ψ" = "exp(i*(x + y/2))", u = "sin(x) + cos(y/2)", "uθ" = "cos(x)*sin(y/2)" }
diagnostics = { "ω" = "2*u" }
time.end = 1
output.every = 0.5
"#;
const THIRD_AXIS: &str = "domain.z={basis='fourier', interval=[0, 3], points=5}";

/// `check` compares what a reader shows at one time with the solution of [`WAVES`].
const PARAVIEW_PRELUDE: &str = r#"
import os, subprocess
import numpy as np
from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy

def xdmf2(name): return simple.XDMFReader(FileNames=[os.path.abspath(name)])
def xdmf3(name): return simple.Xdmf3ReaderS(FileName=[os.path.abspath(name)])

def check(reader, t, size, shows_complex=True, bound=1e-12, more=lambda *point: 0):
    reader.UpdatePipeline(t)
    mesh = reader.GetClientSideObject().GetOutputDataObject(0)
    x, y, z = np.array([mesh.GetPoint(j) for j in range(mesh.GetNumberOfPoints())]).T
    u, psi = np.sin(x) + np.cos(y/2) + t + more(x, y, z), np.exp(1j*(x + y/2 - 1.25*t))
    exact = {"u": u, "ω": 2*u, "uθ": np.cos(x)*np.sin(y/2) - t}
    if shows_complex:
        exact |= {"real(ψ)": psi.real, "imag(ψ)": psi.imag}
    data = mesh.GetPointData()
    assert {data.GetArrayName(j) for j in range(data.GetNumberOfArrays())} == set(exact)
    for name, values in exact.items():
        # The Xdmf3 reader rounds the points of a mesh to single precision.
        slack = 1e-5 if mesh.GetPoints().GetData().GetDataTypeAsString() == "float" else 0
        assert abs(vtk_to_numpy(data.GetArray(name)) - values).max() < bound + slack, name
    integral = simple.IntegrateVariables(Input=reader)
    integral.UpdatePipeline(t)
    found = integral.GetClientSideObject().GetOutputDataObject(0).GetCellData().GetArray("Volume" if z.any() else "Area")
    assert abs(found.GetValue(0)/size - 1) < 1e-6, found.GetValue(0)
"#;

/// Runs a script in ParaView, which must not report any error of its own.
fn paraview(folder: &Folder, script: &str) {
    fs::write(folder.path("script.py"), format!("{PARAVIEW_PRELUDE}\n{script}")).unwrap();
    let mut command = Command::new("pvpython");
    command.arg("script.py").env("PROGRAM", env!("CARGO_BIN_EXE_spectral-solve")).current_dir(folder.path(""));
    let stderr = Finished::from(command.output().unwrap()).succeeds().stderr;
    assert!(!stderr.contains("ERR") && !stderr.contains("Error"), "{stderr}");
}

fn solve_into(folder: &Folder, output: &str, settings: &[&str]) {
    let mut arguments = vec!["problem.toml", "-o", output];
    arguments.extend(settings.iter().flat_map(|setting| ["--set", setting]));
    folder.run(&arguments).succeeds();
}

#[test]
fn both_readers_of_paraview_show_every_field_on_the_whole_domain() {
    let folder = Folder::with(WAVES);
    let varies_in_z = "initial.u=sin(x) + cos(y/2) + sin(2*pi*z/3)";
    solve_into(&folder, "étude 100%.h5", &[]);
    solve_into(&folder, "box.h5", &[THIRD_AXIS, varies_in_z]);
    solve_into(&folder, "long.h5", &[THIRD_AXIS, varies_in_z, "domain.x.points=10", "output.precision=float32"]);
    solve_into(&folder, "parts.h5", &[THIRD_AXIS, "output.complex=parts", "output.compression=true"]);
    solve_into(&folder, "θ", &[]);
    // The files are found from the description, wherever they are moved and whatever the current folder is.
    let script = r#"
os.mkdir("moved")
for name in os.listdir():
    if name != "moved":
        os.rename(name, "moved/" + name)
area = 8*np.pi**2
for t in [1, 0.5]:
    for reader in [xdmf2, xdmf3]:
        shows_compound = reader is xdmf2
        in_z = lambda x, y, z: np.sin(2*np.pi*z/3)
        check(reader("moved/étude 100%.xdmf"), t, area, shows_compound)
        check(reader("moved/box.xdmf"), t, 3*area, shows_compound, more=in_z)
        check(reader("moved/long.xdmf"), t, 3*area, shows_compound, bound=1e-6, more=in_z)
        check(reader("moved/parts.xdmf"), t, 3*area)
        check(reader("moved/θ.xdmf"), t, area, shows_complex=False)
"#;
    paraview(&folder, script);
}

/// Its vectors are known at all times. The axes are not in the order of their names, and B has a component beyond them.
const VECTORS: &str = r#"equations = ["u_tt = 0", "B_t = 0", "T_t = 0"]
fields = { u = "vector", B = { components = ["x", "y", "z"] } }
domain.z = { basis = "fourier", interval = [0, "2*pi"], points = 6 }
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 8 }
initial = { u = "vector(sin(x), cos(z))", u_t = "vector(1, 2)", B = "vector(sin(z), 3, cos(x))", T = "sin(x + z)" }
diagnostics = { slope = "grad(T)", lift = "vector(T, 0)" }
time.end = 1
output.every = 0.5
"#;

#[test]
fn both_readers_of_paraview_show_vectors_along_the_axes_of_the_mesh() {
    let folder = Folder::with(VECTORS);
    solve_into(&folder, "plane 100%.h5", &[]);
    solve_into(&folder, "small.h5", &["output.precision=float32", "output.compression=true"]);
    solve_into(&folder, "parts.h5", &["output.complex=parts", "initial.B=vector(sin(z), 3, i*cos(x))"]);
    solve_into(&folder, "compound.h5", &["initial.B=vector(sin(z), 3, i*cos(x))"]);
    let third_axis = "domain.y={basis='fourier', interval=[0, '2*pi'], points=5}";
    // Three components are listed in the order of those of B.
    let in_box = ["initial.u=vector(cos(z), sin(y), sin(x))", "initial.u_t=vector(2, 0, 1)", "diagnostics={}"];
    solve_into(&folder, "box.h5", &[&[third_axis], &in_box[..]].concat());
    let script = r#"
def vectors(reader, t):
    reader.UpdatePipeline(t)
    mesh = reader.GetClientSideObject().GetOutputDataObject(0)
    data = mesh.GetPointData()
    arrays = {data.GetArrayName(j): vtk_to_numpy(data.GetArray(j)) for j in range(data.GetNumberOfArrays())}
    assert abs(arrays["u.x"] - arrays["u"][:, 1]).max() == 0
    points = np.array([mesh.GetPoint(j) for j in range(mesh.GetNumberOfPoints())]).T
    if "imag(B.z)" in arrays:
        assert abs(arrays["imag(B.z)"] - np.cos(points[1])).max() < 1e-5
    return points, {name: values for name, values in arrays.items() if values.ndim == 2}

for reader in [xdmf2, xdmf3]:
    for name in ["plane 100%", "small", "parts", "compound", "box"]:
        for t in [1, 0.5]:
            (z, x, y), found = vectors(reader(name + ".xdmf"), t)
            exact = {"u": [np.sin(x) + t, np.cos(z) + 2*t, np.sin(y)], "u_t": [1, 2, 0]}
            if name != "box":
                exact |= {"slope": [np.cos(x + z), np.cos(x + z), 0], "lift": [np.sin(x + z), 0, 0]}
            if name == "parts":
                exact |= {"real(B)": [0, np.sin(z), 3], "imag(B)": [np.cos(x), 0, 0]}
            elif name != "compound":
                exact |= {"B": [np.cos(x), np.sin(z), 3]}
            assert set(found) == set(exact), (name, set(found))
            for vector, components in exact.items():
                assert found[vector].shape == (len(x), 3)
                for values, component in zip(found[vector].T, components):
                    assert abs(values - component).max() < 1e-5, (name, vector)
"#;
    paraview(&folder, script);
}

#[test]
fn vectors_are_drawn_resumed_and_read_back_by_their_names() {
    let folder = Folder::with(VECTORS);
    let run = ["problem.toml", "-o", "a.h5", "--resume", "--plot", "a.svg"];
    folder.run(&run).succeeds();
    folder.run(&[&run[..], &["--set", "time.end=2"]].concat()).ends_with(0, &["resuming"]);
    let picture = fs::read_to_string(folder.path("a.svg")).unwrap();
    assert!(["|u|", "|u_t|", "|B|"].iter().all(|label| picture.contains(label)));
    solve_into(&folder, "b.h5", &["initial.u={file='a.h5'}", "initial.u_t={file='a.h5'}", "initial.B={file='a.h5'}"]);
    let by_components = ["initial={u_t=0, B=0, T=0, 'u.z'=0}", "initial.\"u.x\".file=a.h5"];
    solve_into(&folder, "c.h5", &by_components);
    let script = r#"
import numpy as np, xarray as xr
a, b, c = (xr.open_dataset(name, engine="netcdf4") for name in ["a.h5", "b.h5", "c.h5"])
np.testing.assert_allclose(c["u.x"][0], a["u.x"][-1], atol=1e-13)
for name in ["u.x", "u.z", "u.x_t", "u.z_t", "B.x", "B.y", "B.z"]:
    assert b[name].dims == ("t", "z", "x")
    np.testing.assert_allclose(b[name][0], a[name][-1], atol=1e-13)
assert abs(b["u.x"][-1] - np.cos(b.z) - 6).max() < 1e-12
"#;
    folder.python(script).succeeds();
}

#[test]
fn a_loaded_description_stays_right_when_its_run_is_extended_or_trimmed() {
    // With the complex field last, its place in the file depends on the number of snapshots.
    let folder = Folder::with(&WAVES.replace(r#""i*ψ_t = -lap(ψ)", "u_t = 1""#, r#""u_t = 1", "i*ψ_t = -lap(ψ)""#));
    solve_into(&folder, "a.h5", &[]);
    solve_into(&folder, "stopped.h5", &["time={end=9, stop_when='t > 1.2'}"]);
    let script = r#"
reader = xdmf2("a.xdmf")
check(reader, 0, 8*np.pi**2)
subprocess.run([os.environ["PROGRAM"], "problem.toml", "-o", "a.h5", "--resume", "--set", "time.end=20"], check=True)
check(reader, 1, 8*np.pi**2)
check(xdmf2("a.xdmf"), 20, 8*np.pi**2)
check(xdmf2("stopped.xdmf"), 1, 8*np.pi**2)
check(xdmf3("stopped.xdmf"), 1, 8*np.pi**2, shows_complex=False)
"#;
    paraview(&folder, script);
}

#[test]
fn each_result_has_a_description_and_a_picture_of_its_own() {
    let folder = Folder::with(WAVES);
    let results = [("mu0.1", "mu0.1"), ("mu0.2", "mu0.2"), ("a.h5", "a"), ("a.nc", "a.nc"), ("a", "a.xdmf")];
    for _ in 0..2 {
        for (result, _) in results {
            solve_into(&folder, result, &[]);
        }
    }
    for (result, stem) in results {
        let description = fs::read_to_string(folder.path(&format!("{stem}.xdmf"))).unwrap();
        assert!(description.contains(&format!("./{result}.grid:")), "{result}");
    }
    // A description that is copied with its result is taken over.
    fs::copy(folder.path("mu0.1.xdmf"), folder.path("b.xdmf")).unwrap();
    solve_into(&folder, "b.h5", &[]);
    assert!(fs::read_to_string(folder.path("b.xdmf")).unwrap().contains("./b.h5.grid:"));
    assert_eq!(folder.run(&["plot", "mu0.1", "--json"]).succeeds().json()["picture"], "mu0.1.png");
}

fn octave(folder: &Folder, script: &str) -> Finished {
    let mut command = Command::new("octave-cli");
    command.args(["--norc", "--quiet", "--eval", script]).current_dir(folder.path(""));
    Finished::from(command.output().unwrap()).succeeds()
}

#[test]
fn octave_loads_the_parts_of_a_complex_field_as_the_manual_says() {
    let folder = Folder::with(&WAVES.replace('ψ', "psi"));
    solve_into(&folder, "output/a.h5", &["output.complex=parts"]);
    let manual = fs::read_to_string(project("docs/output.md")).unwrap();
    let example = manual.split("```octave\n").nth(1).unwrap().split("```").next().unwrap();
    octave(&folder, &format!("{example}\nassert(last, exp(1i*(data.x(:) + data.y(:)'/2 - 1.25)), 1e-12)"));
}

#[test]
fn an_array_that_octave_saves_keeps_its_indices() {
    let folder = Folder::with(
        r#"equations = "u_t = 0"
        domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 8 }
        domain.y = { basis = "fourier", interval = [0, "2*pi"], points = 8 }
        initial.u = { file = "data.h5" }
        diagnostics.error = "max(abs(u - sin(x) - i*cos(2*y)))"
        time.end = 1"#,
    );
    octave(
        &folder,
        "[x, y] = ndgrid(2*pi*(0:7)/8); a = sin(x) + 1i*cos(2*y); save -hdf5 data.h5 a; save -v7 old.mat a; \
         s.a = a; save -hdf5 struct.h5 s",
    );
    for setting in ["title=Octave", "initial.u.dataset=a", "initial.u.dataset=a/value"] {
        folder.solve(&[setting]).succeeds();
        assert!(folder.dataset("error")[0] < 1e-14, "{setting}");
    }
    folder.solve(&["initial.u.file=struct.h5"]).ends_with(2, &["dataset = \"s/value/a\""]);
    folder.solve(&["initial.u={file='struct.h5', dataset='s/value/a'}"]).succeeds();
    assert!(folder.dataset("error")[0] < 1e-14);
    folder.solve(&["initial.u.file=old.mat"]).ends_with(2, &["version 7", "-v7.3"]);
}

#[test]
fn complex_parts_are_resumed_drawn_swept_and_read_like_the_compound_type() {
    let problem = r#"equations = "i*psi_t = -a*psi_xx"
        parameters.a = 1
        domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 8 }
        initial.psi = "exp(i*x) + cos(2*x)"
        diagnostics = { psi_real = "max(abs(psi))", moment = "mean(psi^2)" }
        time = { end = 1, stop_when = "t > 1.7" }
        output.every = 0.25"#;
    let folder = Folder::with(problem);
    for form in ["compound", "parts"] {
        let setting = format!("output.complex={form}");
        let result = format!("{form}.h5");
        let run = ["problem.toml", "-o", &result, "--resume", "--plot", "--set", &setting];
        folder.run(&run).succeeds();
        folder.run(&[&run[..], &["--set", "time.end=2"]].concat()).ends_with(0, &["resuming"]);
        solve_into(&folder, &format!("{form}-next.h5"), &[&setting, &format!("initial.psi={{file='{result}'}}")]);
        let sweep = ["sweep", "problem.toml", "--vary", "parameters.a=1:2:3", "-o", &format!("{form}-sweep.h5")];
        folder.run(&[&sweep[..], &["--set", &setting, "--set", "time.end=2"]].concat()).succeeds();
    }
    assert!(fs::read(folder.path("parts.png")).unwrap() == fs::read(folder.path("compound.png")).unwrap());
    let script = r#"
import h5py, numpy as np
for ending in [".h5", "-next.h5", "-sweep.h5"]:
    compound, parts = h5py.File("compound" + ending), h5py.File("parts" + ending)
    joined = {}
    for name, data in parts.items():
        assert data.dtype == float
        whole = data.attrs.get("part_of", name)
        joined[whole] = joined.get(whole, 0) + data[:]*(1j if data.attrs.get("part") == "imag" else 1)
    assert set(joined) == set(compound) - {"complex128"} and {"psi_real_", "psi_imag", "moment_real"} < set(parts)
    for name, values in joined.items():
        assert np.array_equal(values, compound[name], equal_nan=True), name
"#;
    folder.python(script).succeeds();
}
