//! Nothing of the user's is lost or misread: additions to a result, links, modes, pictures, and gaps in initial data.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::CommandExt;

use crate::support::{Finished, Folder};

const HEAT: &str = r#"equations = "u_t = lap(u)"
domain.x = { basis = "fourier", interval = [0, "2*pi"], points = 24 }
domain.y = { basis = "fourier", interval = [0, "2*pi"], points = 24 }
initial.u = "sin(x)*cos(2*y)"
time = { end = 1, stop_when = "t > 2.2" }
output.every = 0.5
"#;

fn resume(folder: &Folder, output: &str, end: f64) -> Finished {
    folder.run(&["problem.toml", "-o", output, "--resume", "--json", "--set", &format!("time.end={end}")])
}

const ADD_WITH_H5PY: &str = r#"
import h5py, numpy as np
with h5py.File("out.h5", "r+", libver=("v110", "v110")) as file:
    file.attrs.update({"author": "Noémie", "tags": ["a", "bc"], "empty": h5py.Empty("f4"), "best": file["u"].ref})
    file["u"].attrs["units"] = np.bytes_("K")
    file["t"].attrs["limits"] = np.array([(1, 2.5)], dtype="i2, f8")
    file.create_dataset("notes/deep/table", data=np.arange(999), compression="gzip").attrs["source"] = "by hand"
    file["notes"].attrs["long"] = np.arange(20000.0)
    file["notes/words"] = ["α", "beta"]
    file["notes/field"] = file["alias"] = file["u"]
    file["notes/root"] = file
    file["soft"], file["outside"] = h5py.SoftLink("/nowhere"), h5py.ExternalLink("other.h5", "/a")
    file["kind"] = np.dtype("i4")
    file.create_dataset("references", (2,), h5py.ref_dtype)[0] = file["notes/deep"].ref
    file["peak"] = file["u"][:].max(axis=2)
    file["peak"].dims[0].attach_scale(file["t"])
    file["peak"].dims[1].attach_scale(file["x"])
    file["degrees"] = np.degrees(file["x"])
    file["degrees"].make_scale()
    file["u"].dims[1].attach_scale(file["degrees"])
    file.copy("u", "u_before")
"#;
const CHECK_WITH_H5PY: &str = r#"
import h5py, numpy as np
with h5py.File("out.h5") as file:
    assert (file.attrs["author"], list(file.attrs["tags"])) == ("Noémie", ["a", "bc"])
    assert file.attrs["empty"] == h5py.Empty("f4") and file[file.attrs["best"]] == file["u"]
    assert file["u"].attrs["units"] == b"K" and file["t"].attrs["limits"].tolist() == [(1, 2.5)]
    table = file["notes/deep/table"]
    assert (table[:] == np.arange(999)).all() and (table.compression, table.attrs["source"]) == ("gzip", "by hand")
    assert (file["notes"].attrs["long"] == np.arange(20000)).all() and list(file["notes/words"].asstr()) == ["α", "beta"]
    assert file["notes/field"] == file["alias"] == file["u"] and file["notes/root"] == file["/"]
    assert file.get("soft", getlink=True).path == "/nowhere" and file.get("outside", getlink=True).filename == "other.h5"
    assert file["kind"].dtype == "i4" and file[file["references"][0]] == file["notes/deep"] and not file["references"][1]
    assert (file["peak"][:] == file["u"][:3].max(axis=2)).all() and (file["u_before"][:] == file["u"][:3]).all()
    assert list(file["peak"].dims[0][0]) == [0, 0.5, 1] and h5py.h5ds.is_attached(file["peak"].id, file["x"].id, 1)
    assert file["u"].dims[1].values() == [file["x"], file["degrees"]] and file["u"].dims[0].values() == [file["t"]]
"#;

#[test]
fn additions_outlast_extending_trimming_and_compressing() {
    for problem in [HEAT.to_owned(), format!("{HEAT}output.compression = true")] {
        let folder = Folder::with(&problem);
        folder.solve(&[]).succeeds();
        folder.python(ADD_WITH_H5PY).succeeds();
        for (end, snapshots) in [(2.0, 5), (9.0, 6)] {
            resume(&folder, "out.h5", end).succeeds();
            assert_eq!(folder.dataset("t").len(), snapshots);
            folder.python(CHECK_WITH_H5PY).succeeds();
        }
        folder.run(&["plot", "out.h5"]).succeeds();
    }
}

#[test]
fn additions_outlast_a_new_start_for_want_of_a_checkpoint() {
    let folder = Folder::with(HEAT);
    folder.solve(&[]).succeeds();
    folder.python(ADD_WITH_H5PY).succeeds();
    folder.python("import h5py\nh5py.File('out.h5', 'r+').attrs['status'] = 'running'").succeeds();
    fs::remove_file(folder.path("out.h5.checkpoint")).unwrap();
    resume(&folder, "out.h5", 1.0).succeeds();
    assert_eq!(folder.text("status"), "complete");
    folder.python(CHECK_WITH_H5PY).succeeds();
}

#[test]
fn a_variable_that_xarray_appends_is_still_read_by_xarray() {
    let folder = Folder::with(HEAT);
    folder.solve(&[]).succeeds();
    let append = r#"
import xarray as xr
square = (xr.load_dataset("out.h5").u**2).assign_attrs({f"a{j}": j for j in range(20)})
square.to_dataset(name="square").to_netcdf("out.h5", mode="a")
"#;
    folder.python(append).succeeds();
    resume(&folder, "out.h5", 2.0).succeeds();
    let check = r#"
import xarray as xr
data = xr.load_dataset("out.h5")
assert data.u.dims == ("t", "x", "y") and data.square.dims == ("t_earlier", "x", "y") and data.square.a19 == 19
assert (data.square == data.u.sel(t=data.t_earlier)**2).all() and data.t.size == 5
"#;
    folder.python(check).succeeds();
}

#[test]
fn strings_that_netcdf_adds_are_still_read_by_netcdf() {
    let folder = Folder::with(HEAT);
    folder.solve(&[]).succeeds();
    let append = r#"
import xarray as xr
notes = xr.Dataset({"note": "first run", "depth": ("probe", [1.0, 2.0])}, {"probe": ["left", "ρ"]})
notes.to_netcdf("out.h5", mode="a")
notes.to_netcdf("out.h5", mode="a", group="inner")
"#;
    folder.python(append).succeeds();
    let check = r#"
import xarray as xr
for group in [None, "inner"]:
    data = xr.load_dataset("out.h5", group=group)
    assert data.note == "first run" and data.depth.sel(probe="ρ") == 2
"#;
    for end in [2.0, 9.0] {
        resume(&folder, "out.h5", end).succeeds();
        folder.python(check).succeeds();
    }
}

#[test]
fn a_title_that_the_user_sets_stays_until_that_of_the_problem_changes() {
    let folder = Folder::with(&format!("{HEAT}title = 'Heat'"));
    folder.solve(&[]).succeeds();
    folder.python("import netCDF4\nwith netCDF4.Dataset('out.h5', 'a') as file: file.title = 'Mine'").succeeds();
    resume(&folder, "out.h5", 2.0).succeeds();
    assert_eq!(folder.text("title"), "Mine");
    folder.run(&["problem.toml", "-o", "out.h5", "--resume", "--set", "time.end=9", "--set", "title=New"]).succeeds();
    assert_eq!(folder.text("title"), "New");
}

#[test]
fn a_default_chart_keeps_a_dotted_name_whole() {
    let folder = Folder::with("equations = \"u' = -u\"\ninitial.u = 1\ntime.end = 1\noutput.file = 'mu0.1'");
    folder.run(&["spectrum", "problem.toml", "--plot"]).succeeds();
    assert!(folder.path("mu0.1-spectrum.png").is_file());
}

#[test]
fn what_cannot_be_kept_stops_the_resume_and_is_not_touched() {
    let folder = Folder::with(HEAT);
    folder.solve(&[]).succeeds();
    fs::write(folder.path("out.xdmf"), "my own").unwrap();
    resume(&folder, "out.h5", 2.0).ends_with(2, &["out.xdmf exists"]);
    fs::remove_file(folder.path("out.xdmf")).unwrap();

    let script = "import h5py\nwith h5py.File('out.h5', 'r+') as f: f['x'].attrs['part'] = f['u'].regionref[0]";
    folder.python(script).succeeds();
    let before = fs::read(folder.path("out.h5")).unwrap();
    resume(&folder, "out.h5", 2.0).ends_with(1, &["/x cannot be kept"]);
    assert!(fs::read(folder.path("out.h5")).unwrap() == before);
}

#[test]
fn a_result_is_written_through_its_link_and_keeps_its_mode() {
    let folder = Folder::with(HEAT);
    fs::create_dir_all(folder.path("links")).unwrap();
    symlink("../out.h5", folder.path("links/first")).unwrap();
    symlink("links/first", folder.path("latest.h5")).unwrap();
    let names = ["out.h5", "out.h5.checkpoint", "out.xdmf"];
    resume(&folder, "latest.h5", 1.0).succeeds();
    for name in names {
        fs::set_permissions(folder.path(name), Permissions::from_mode(0o640)).unwrap();
    }
    assert_eq!(resume(&folder, "latest.h5", 2.0).succeeds().json()["resumed_from"], 1.0);
    assert_eq!(folder.dataset("t").len(), 5);
    for name in names {
        assert_eq!(folder.path(name).metadata().unwrap().permissions().mode() & 0o777, 0o640, "{name}");
    }

    folder.run(&["problem.toml", "-o", "latest.h5"]).succeeds();
    assert!(folder.path("latest.h5").is_symlink() && folder.path("out.h5.bak").is_file());
    symlink("loop.h5", folder.path("loop.h5")).unwrap();
    folder.run(&["problem.toml", "-o", "loop.h5"]).ends_with(1, &["loop.h5", "symbolic links"]);
}

#[test]
fn a_result_that_was_moved_away_from_its_checkpoint_resumes_through_a_link() {
    let folder = Folder::with(HEAT);
    resume(&folder, "here.h5", 1.0).succeeds();
    fs::rename(folder.path("here.h5"), folder.path("out.h5")).unwrap();
    symlink("out.h5", folder.path("here.h5")).unwrap();
    assert_eq!(resume(&folder, "here.h5", 2.0).succeeds().json()["resumed_from"], 1.0);
    assert!(folder.path("here.h5").is_symlink() && folder.dataset("t").len() == 5);
}

#[test]
fn a_picture_survives_a_full_disk_and_keeps_its_link() {
    let folder = Folder::with(HEAT);
    folder.solve(&[]).succeeds();
    // The last name is too long for a temporary file, so that picture is written in place.
    for (index, name) in ["a.png", "a.svg", "a.gif", &format!("{}.png", "a".repeat(250))].into_iter().enumerate() {
        let link = format!("link{index}{}", &name[name.len() - 4..]);
        fs::write(folder.path(name), "the old picture").unwrap();
        symlink(name, folder.path(&link)).unwrap();
        let arguments = ["plot", "out.h5", "--size", "300x200", "-o", &link];
        let mut command = folder.command(&arguments);
        let limit = libc::rlimit { rlim_cur: 500, rlim_max: 500 };
        // SAFETY: setrlimit is a plain system call, which may follow a fork.
        unsafe { command.pre_exec(move || Ok(_ = libc::setrlimit(libc::RLIMIT_FSIZE, &limit))) };
        Finished::from(command.output().unwrap()).ends_with(1, &["cannot write", &link]);
        assert_eq!(fs::read_to_string(folder.path(name)).unwrap(), "the old picture");
        assert!(!folder.path(&format!("{name}.partial")).exists());

        folder.run(&arguments).succeeds();
        assert!(folder.path(&link).is_symlink() && folder.path(name).metadata().unwrap().len() > 500);
    }
}

#[test]
fn a_missing_value_in_netcdf_data_is_refused_by_its_index() {
    let folder = Folder::with(HEAT);
    let script = r#"
import h5py, netCDF4, numpy as np
def write(name, kind, gap=None, fill=None, format="NETCDF4", **attributes):
    with netCDF4.Dataset(name, "w", format=format) as file:
        file.createDimension("x", 24), file.createDimension("y", 24)
        u = file.createVariable("u", kind, ("x", "y"), fill_value=fill)
        u.set_auto_mask(False)
        u.setncatts(attributes)
        u[:23], u[23, :7], u[23, 8:] = 1, 1, 1
        if gap is not None:
            u[23, 7] = gap
write("0.nc", "f8")
write("1.nc", "f4")
write("2.nc", "i2")
write("3.nc", "f8", fill=-999)
write("4.nc", "f4", gap=-99.9, missing_value=np.array([7, -99.9]))
write("5.nc", "f8", gap=6, valid_range=[0.0, 5.0])
write("whole.nc", "f8", gap=5, fill=-999, valid_max=5.0)
write("classic.nc", "f8", gap=1, format="NETCDF3_64BIT_OFFSET")
h5py.File("plain.h5", "w").create_dataset("u", (24, 24), "f8", fillvalue=3)
"#;
    folder.python(script).succeeds();
    let solve = |file: &str| folder.solve(&[&format!("initial.u={{file='{file}'}}")]);
    for index in 0..6 {
        solve(&format!("{index}.nc")).ends_with(2, &["[23, 7] is missing"]);
    }
    solve("classic.nc").ends_with(2, &["netCDF-3", "nccopy"]);
    solve("whole.nc").succeeds();
    solve("plain.h5").succeeds();
}

#[test]
fn a_matlab_array_has_the_indices_that_it_has_in_matlab() {
    let folder = Folder::with(&format!("{HEAT}diagnostics.error = 'max(abs(u - sin(x)*cos(2*y)))'"));
    let script = r#"
import h5py, numpy as np
def field(nx, ny): return np.outer(np.sin(2*np.pi*np.arange(nx)/nx), np.cos(4*np.pi*np.arange(ny)/ny))
with h5py.File("a.mat", "w", userblock_size=512) as file:
    arrays = dict(square=field(24, 24), ndgrid=field(24, 16), meshgrid=field(24, 16).T, column=field(24, 1), row=field(24, 1).T)
    for name, array in arrays.items():
        file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
open("a.mat", "r+b").write(b"MATLAB 7.3 MAT-file")
"#;
    folder.python(script).succeeds();
    let one_axis =
        ["domain={x={basis='fourier', interval=[0, '2*pi'], points=24}}", "diagnostics.error=max(abs(u - sin(x)))"];
    let oblong = ["domain.y.points=16"];
    for (name, grid) in
        [("square", &[][..]), ("ndgrid", &oblong), ("meshgrid", &oblong), ("column", &one_axis), ("row", &one_axis)]
    {
        folder.solve(&[grid, &[&format!("initial.u={{file='a.mat', dataset='{name}'}}")]].concat()).succeeds();
        assert!(folder.dataset("error")[0] < 1e-14, "{name}");
    }
}

#[test]
fn a_dataset_that_the_library_cannot_open_is_neither_missing_nor_passed_over() {
    let folder = Folder::with(HEAT);
    // The version of the layout message of `u` is raised to one that no library knows.
    let script = r#"
import h5py, numpy as np, struct
with h5py.File("a.h5", "w", libver="earliest") as file:
    file["u"] = np.zeros((24, 24))
    file["other"] = np.ones((24, 24))
    layout = struct.pack("<BBQ", 3, 1, file["u"].id.get_offset())
data = open("a.h5", "rb").read()
open("a.h5", "wb").write(data.replace(layout, b"\x63" + layout[1:]))
"#;
    folder.python(script).succeeds();
    folder.solve(&["initial.u={file='a.h5'}"]).ends_with(2, &["u is in the file", "newer"]);
    folder.solve(&["initial.u={file='a.h5', dataset='v'}"]).ends_with(2, &["only other, u"]);
}
