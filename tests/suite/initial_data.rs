//! Initial data from netCDF are placed by the names and the coordinates of their dimensions, or draw a warning.

use crate::support::Folder;

const PROBLEM: &str = r#"equations = "u_t = 0"
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 16 }
domain.y = { basis = "fourier", interval = [0, "2*pi"], points = 16 }
initial.u = "sin(x) + cos(x + 2*y)"
diagnostics.error = "max(abs(u - sin(x) - cos(x + 2*y)))"
time.end = 1
"#;

const PRELUDE: &str = r#"
import h5py, numpy as np, xarray as xr
def periodic(n): return 2*np.pi*np.arange(n)/n
def field(x=periodic(16), y=periodic(16)):
    return xr.DataArray(np.sin(x[:, None]) + np.cos(x[:, None] + 2*y), dict(x=x, y=y), ("x", "y"), "u")
u = field()
"#;

/// Starts from `dataset` of the file `<name>.nc`, and returns the messages.
fn start_from(folder: &Folder, name: &str, dataset: &str) -> String {
    folder.solve(&[&format!("initial.u={{file='{name}.nc', dataset='{dataset}'}}")]).succeeds().stderr
}

fn assert_exact(folder: &Folder, name: &str) {
    let error = folder.dataset("error")[0];
    assert!(error < 1e-13, "{name}: {error}");
}

#[test]
fn names_and_coordinates_are_found_wherever_the_file_keeps_them() {
    let folder = Folder::with(PROBLEM);
    let script = r#"
u[::-1].T.to_netcdf("group.nc", group="a/b")
u[::-1].to_netcdf("packed.nc", encoding={"x": dict(dtype="i4", scale_factor=1e-8, add_offset=1.0, _FillValue=-1)})
u[::-1].T.swap_dims(x="i", y="j").to_netcdf("auxiliary.nc")
u[::-1].assign_coords(x=u.x.values[::-1].round(3)).to_netcdf("rounded.nc")
u.T.drop_vars(["x", "y"]).to_netcdf("bare.nc")
xr.DataArray(u.values, name="u").to_netcdf("unnamed.nc")
field(periodic(40)).to_netcdf("fine.nc")
xr.concat([0*u, u.T], "t").to_netcdf("times.nc")
xr.concat([0*u, u, 0*u], "time").assign_coords(time=[0, 1, np.nan]).T.to_netcdf("time_last.nc")
with h5py.File("labels.nc", "w") as file:
    file["u"] = u.T
    file["u"].dims[1].label = "x"
    file["u"].dims[0].label = "y"
u.T.rename(x="\u00b5").to_netcdf("micro.nc")
u.expand_dims(member=2).to_netcdf("members.nc")
"#;
    folder.python(&format!("{PRELUDE}{script}")).succeeds();
    for name in ["group", "packed", "auxiliary", "rounded", "bare", "unnamed", "fine", "times", "time_last", "labels"] {
        let messages = start_from(&folder, name, if name == "group" { "a/b/u" } else { "u" });
        assert!(!messages.contains("warning"), "{name}: {messages}");
        assert_exact(&folder, name);
    }
    folder.solve(&["initial.u={file='members.nc'}"]).ends_with(2, &["(member, x, y)"]);

    let with_micro = PROBLEM.replace("domain.x", "domain.\"\u{b5}\"").replace("(x", "(\u{b5}");
    std::fs::write(folder.path("problem.toml"), with_micro).unwrap();
    assert!(!start_from(&folder, "micro", "u").contains("warning"));
    assert_exact(&folder, "micro");
}

#[test]
fn a_guessed_order_ignored_coordinates_and_lost_detail_draw_warnings() {
    let folder = Folder::with(PROBLEM);
    let script = r#"
u.T.rename(y="lat").to_netcdf("one_name.nc")
u.T.rename(x="X", y="Y").to_netcdf("capitals.nc")
u[::-1].rename(x="a", y="b").to_netcdf("other_names.nc")
u.assign_coords(x=u.x + np.pi/16).to_netcdf("centres.nc")
u.assign_coords(y=2*u.y).to_netcdf("longer.nc")
fine = field(periodic(64))
(fine + np.sin(20*fine.x)).rename("u").to_netcdf("detail.nc")
"#;
    folder.python(&format!("{PRELUDE}{script}")).succeeds();
    for (name, warning) in [
        ("one_name", "(lat, x) are taken as the axes (y, x)"),
        ("capitals", "(Y, X) are taken as the axes (y, x)"),
        ("other_names", "(a, b) are taken as the axes (x, y)"),
        ("centres", "the coordinates x are no Fourier grid"),
        ("longer", "the coordinates y are no Fourier grid"),
        ("detail", "from 64 points changes them by 1.0e0"),
    ] {
        let messages = start_from(&folder, name, "u");
        assert!(messages.contains(warning), "{name}: {messages}");
        assert_exact(&folder, name);
    }
}

#[test]
fn a_result_that_xarray_has_changed_serves_as_initial_data() {
    let folder = Folder::with(PROBLEM);
    folder.run(&["problem.toml", "-o", "added.nc"]).succeeds();
    let script = r#"
data = xr.load_dataset("added.nc")
data.transpose("t", "y", "x").to_netcdf("saved.nc")
data.isel(t=-1).to_netcdf("last.nc")
xr.Dataset({"w": data.u[-1].T.drop_vars("t")}).to_netcdf("added.nc", mode="a")
"#;
    folder.python(&format!("{PRELUDE}{script}")).succeeds();
    for (name, dataset) in [("saved", "u"), ("last", "u"), ("added", "w")] {
        start_from(&folder, name, dataset);
        assert_exact(&folder, name);
    }
    folder.run(&["problem.toml", "-o", "saved.nc", "--resume"]).ends_with(2, &["saved again by another program"]);
}

#[test]
fn bytes_that_are_marked_as_unsigned_are_read_so() {
    let folder = Folder::with(PROBLEM);
    let script = r#"
signed = u.copy(data=np.full((16, 16), 200, "u1").view("i1")).assign_attrs(_Unsigned="true")
signed.assign_attrs(valid_range=np.array([0, 250], "u1").view("i1")).to_netcdf("bytes.nc")
signed.assign_attrs(missing_value=np.int8(200 - 256)).to_netcdf("gaps.nc")
"#;
    folder.python(&format!("{PRELUDE}{script}")).succeeds();
    start_from(&folder, "bytes", "u");
    assert_eq!(folder.dataset("u")[0], 200.0);
    folder.solve(&["initial.u={file='gaps.nc'}"]).ends_with(2, &["is missing"]);
}
