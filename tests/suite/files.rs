//! Files to and from other programs and earlier releases.

use std::fs;
use std::process::Command;

use crate::support::{Finished, Folder, project};

const HEAT: &str = r#"equations = "u_t = u_xx"
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 16 }
initial.u = "sin(x) + cos(3*x)"
time.end = 0.1
output.times = []
"#;

fn distance(found: &[f64], exact: impl Iterator<Item = f64>) -> f64 {
    let exact: Vec<f64> = exact.collect();
    assert_eq!(found.len(), exact.len());
    found.iter().zip(exact).map(|(found, exact)| (found - exact).abs()).max_by(f64::total_cmp).unwrap()
}

/// How far the last snapshot is from the solution of [`HEAT`] at `t`.
fn heat_error(folder: &Folder, t: f64) -> f64 {
    let (x, u) = (folder.dataset("x"), folder.dataset("u"));
    distance(&u[x.len()..], x.iter().map(|x| (-t).exp() * x.sin() + (-9.0 * t).exp() * (3.0 * x).cos()))
}

#[test]
fn a_result_starts_a_run_on_another_grid() {
    let folder = Folder::with(HEAT);
    folder.run(&["problem.toml", "-o", "first.h5"]).succeeds();
    for points in ["domain.x.points=16", "domain.x.points=45", "domain.x.points=12"] {
        folder.solve(&["initial.u={file='first.h5'}", points]).succeeds();
        assert!(heat_error(&folder, 0.2) < 1e-14);
    }
    folder.solve(&["initial.u={file='first.h5', dataset='v'}"]).ends_with(2, &["first.h5", "v"]);
    let second_axis = "domain.y={basis='fourier', interval=[0, 1], points=4}";
    folder.solve(&["initial.u={file='first.h5'}", second_axis]).ends_with(2, &["first.h5", "shape"]);
}

#[test]
fn numpy_and_csv_files_start_a_run_if_their_shape_fits() {
    let folder = Folder::with(HEAT);
    let script = r#"
import numpy as np
x = 2*np.pi*np.arange(16)/16
u = np.sin(x) + np.cos(3*x)
np.save("a.npy", u)
np.savetxt("a.csv", u)
np.savetxt("b.csv", np.c_[x, u], delimiter=";", header="x;u", comments="")
np.save("short.npy", u[:15])
np.savetxt("short.csv", u[:15])
np.save("square.npy", u.reshape(4, 4))
"#;
    folder.python(script).succeeds();
    let solve = |file: &str| folder.solve(&[&format!("initial.u={{file='{file}'}}")]);
    for file in ["short.npy", "short.csv", "square.npy"] {
        solve(file).ends_with(2, &[file, "shape", "16"]);
    }
    solve("absent.npy").ends_with(2, &["absent.npy does not exist"]);
    assert!(!folder.path("out.h5").exists());
    for file in ["a.npy", "a.csv", "b.csv"] {
        solve(file).succeeds();
        assert!(heat_error(&folder, 0.1) < 1e-14, "{file}");
    }
}

#[test]
fn tables_with_units_and_remarks_are_read_and_spoilt_ones_refused() {
    let folder = Folder::with(&format!("```toml\n{HEAT}```\n"));
    let solve = |table: &str| {
        fs::write(folder.path("a.csv"), table).unwrap();
        folder.solve(&["initial.u={file='a.csv'}", "domain.x.points=3", "domain.x.interval=[0, 3]"])
    };
    for table in [
        "x,u\nm,K\n0,0.5\n1,2\n2,3\n",
        "x;u;remarks\n0;0,5;checked\n1;2;\n2;3;a guess\n",
        "x,by,u\n0,A,0.5\n1,,2\n2,B,3\n",
        "```csv\nx,u\n0,0.5\n1,2\n2,3\n```\n",
    ] {
        solve(table).succeeds();
        assert!(distance(&folder.dataset("u")[..3], [0.5, 2.0, 3.0].into_iter()) < 1e-14, "{table}");
    }
    for (table, reason) in [
        ("x,u\n0,\n1,\n2,\n", "line 2: the column u is empty"),
        ("x\n0\n1\n2\n", "no column u"),
        ("x,u\nn/a,0.5\n1,2\n2,3\n", "line 2: \"n/a\" in column 1 is not a number"),
        ("0.5\n#DIV/0!\n2\n3\n", "line 2: \"#DIV/0!\""),
        ("#N/A\n0.5\n2\n3\n", "line 1: \"#N/A\""),
    ] {
        solve(table).ends_with(2, &[reason]);
    }
}

#[test]
fn dimension_scales_give_the_order_and_the_grid_of_initial_data() {
    let folder = Folder::with(
        r#"equations = "u_t = 0"
        domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 12 }
        domain.y = { basis = "fourier", interval = [0, "2*pi"], points = 12 }
        initial.u = { file = "data.h5", dataset = "u" }
        diagnostics.error = "max(abs(u - sin(x)*cos(2*y)))"
        time.end = 1"#,
    );
    // The last scales are indices.
    for (points, scale) in [(12, "grid"), (8, "grid"), (12, "range(12)")] {
        let script = format!(
            r#"
import h5py, numpy as np
grid = np.arange({points})*2*np.pi/{points}
with h5py.File("data.h5", "w") as file:
    file["u"] = np.outer(np.cos(2*grid), np.sin(grid))
    for dimension, name in zip(file["u"].dims, "yx"):
        file[name] = {scale}
        file[name].make_scale()
        dimension.attach_scale(file[name])
"#
        );
        folder.python(&script).succeeds();
        folder.solve(&[]).succeeds();
        let error = folder.dataset("error")[0];
        assert!(error < 1e-14, "{points} points, {scale}: {error}");
    }
}

#[test]
fn h5py_xarray_and_ncdump_open_a_result() {
    let folder = Folder::with(
        r#"title = "Schrödinger"
        equations = "i*psi_t = -lap(psi)"
        boundary = ["psi(y=0) = 0", "psi(y=pi) = 0"]
        domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 12 }
        domain.y = { basis = "chebyshev", interval = [0, "pi"], points = 21 }
        initial.psi = "exp(2*i*x)*sin(y)"
        diagnostics = { mass = "integral(abs(psi)^2)", density = "abs(psi)^2" }
        time.end = 1
        output.every = 0.25"#,
    );
    let script = r#"
import h5py, numpy as np, tomllib, xarray as xr
with h5py.File("out.h5") as file:
    assert (file.attrs["status"], file.attrs["title"]) == ("complete", "Schrödinger")
    assert tomllib.loads(file.attrs["problem"])["output"]["every"] == 0.25
    assert file["psi"].shape == (5, 12, 21)
    bound = {"c16": 1e-11, "c8": 1e-6}[file["psi"].dtype.str[1:]]
    print(file["psi"].dtype, file["psi"].compression)
with xr.open_dataset("out.h5", auto_complex=True) as data:
    assert data.psi.dims == data.density.dims == ("t", "x", "y")
    assert abs(data.psi - np.exp(2j*data.x - 5j*data.t)*np.sin(data.y)).max() < bound
    assert abs(data.mass/np.pi**2 - 1).max() < bound
"#;
    let small = ["output.precision=float32", "output.compression=4"];
    for (settings, stored) in [(&[][..], "complex128 None\n"), (&small, "complex64 gzip\n")] {
        folder.solve(settings).succeeds();
        assert_eq!(folder.python(script).succeeds().stdout, stored);
        let dump = Finished::from(Command::new("ncdump").arg("-h").arg(folder.path("out.h5")).output().unwrap());
        assert!(dump.succeeds().stdout.contains(" psi(t, x, y) ;") && folder.path("out.xdmf").exists());
    }
}

#[test]
fn a_run_is_drawn_at_once_or_later() {
    let folder = Folder::with(HEAT);
    let json = folder.run(&["problem.toml", "--plot", "--json", "--set", "output.every=0.02"]).succeeds().json();
    assert_eq!(json["picture"], "output/problem.png");
    folder.run(&["plot", "output/problem.h5", "-o", "later.png"]).succeeds();
    let [at_once, later] = ["output/problem.png", "later.png"].map(|name| fs::read(folder.path(name)).unwrap());
    assert!(at_once.starts_with(b"\x89PNG") && at_once == later);
    folder.run(&["plot", "output/problem.h5", "-o", "a.gif", "--size", "300x200"]).succeeds();
    assert!(fs::read(folder.path("a.gif")).unwrap().starts_with(b"GIF89a"));
    folder.run(&["problem.toml", "--plot", "new/a.svg"]).succeeds();
    assert!(fs::read_to_string(folder.path("new/a.svg")).unwrap().contains("</svg>"));
    folder.run(&["plot", "output/problem.h5", "--field", "w"]).ends_with(2, &["`w`"]);
    folder.run(&["plot", "problem.toml"]).ends_with(2, &["problem.toml"]);
}

/// A run to t = 1 in format 1, whose problem is in its own attribute. These files must never be made anew.
fn fixture(name: &str) -> Folder {
    let folder = Folder::with("");
    for ending in ["h5", "h5.checkpoint"] {
        let bytes = fs::read(project(&format!("tests/fixtures/format-1/{name}.{ending}"))).unwrap();
        fs::write(folder.path(&format!("out.{ending}")), bytes).unwrap();
    }
    fs::write(folder.path("problem.toml"), folder.text("problem")).unwrap();
    folder
}

/// Extends a fixture, and compares it with a run from the start.
fn assert_extends(folder: &Folder) {
    let (fresh, stored) = (Folder::with(&folder.text("problem")), folder.dataset("u"));
    let run = folder.run(&["problem.toml", "-o", "out.h5", "--resume", "--set", "time.end=2", "--json"]);
    assert_eq!(run.succeeds().json()["resumed_from"], 1.0);
    fresh.solve(&["time.end=2"]).succeeds();
    assert!(folder.dataset("u").starts_with(&stored));
    let error = distance(&folder.dataset("u"), fresh.dataset("u").into_iter());
    assert!(error < 1e-9, "{error}");
}

#[test]
fn files_of_format_1_are_drawn_and_resumed() {
    for name in ["fourier", "chebyshev", "delay", "elements", "logistic", "reduction"] {
        let folder = fixture(name);
        assert_eq!(folder.count("format_version"), 1);
        folder.run(&["plot", "out.h5"]).succeeds();
        assert!(fs::read(folder.path("out.png")).unwrap().starts_with(b"\x89PNG"));
        assert_extends(&folder);
    }
}

#[test]
fn a_run_keeps_the_elements_with_which_it_began() {
    let folder = fixture("elements");
    for end in ["time.end=1.5", "time.end=2"] {
        folder.run(&["problem.toml", "-o", "out.h5", "--resume", "--set", end]).succeeds();
    }
    assert_eq!(folder.dataset("t"), [0.0, 0.5, 1.0, 1.5, 2.0]);
}

#[test]
fn a_checkpoint_in_a_basis_of_other_signs_is_resumed_from_its_values() {
    let folder = fixture("chebyshev");
    let script = r#"
import h5py, numpy as np
with h5py.File("out.h5.checkpoint", "r+") as file:
    for array in [file["state"], file["adams_slopes"]]:
        array[::2] = -array[::2]
        z = array[:].view(np.uint64) + np.arange(1, len(array) + 1, dtype=np.uint64)*np.uint64(0x9e3779b97f4a7c15)
        for shift, factor in [(30, 0xbf58476d1ce4e5b9), (27, 0x94d049bb133111eb), (31, 1)]:
            z = (z ^ (z >> np.uint64(shift)))*np.uint64(factor)
        array.attrs["checksum"] = z.sum()
"#;
    folder.python(script).succeeds();
    assert_extends(&folder);
}
