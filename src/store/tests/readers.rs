//! h5py, xarray, ncdump and VTK open the results as they are.

use std::path::PathBuf;

use tempfile::TempDir;

use super::support::*;
use crate::store::{QuantityLayout, ResultLayout, RunStatus};

/// Writes the same result four times: plain, ended early, compressed, and in float32. The names end in 0 to 3.
fn write_variants(folder: &TempDir, shape: &[usize], name: &str) -> Vec<PathBuf> {
    let base = sample_layout(shape, 3);
    let layouts = [
        base.clone(),
        sample_layout(shape, 7),
        ResultLayout { compression: 4, ..base.clone() },
        ResultLayout { single_precision: true, ..base },
    ];
    let mut paths = Vec::new();
    for (index, layout) in layouts.iter().enumerate() {
        let path = folder.path().join(format!("{name}{}d{index}.h5", shape.len()));
        write_result(&path, layout, 3, RunStatus::Complete);
        paths.push(path);
    }
    paths
}

#[test]
fn h5py_and_xarray_see_values_dimensions_and_attributes() {
    let folder = TempDir::new().unwrap();
    let shapes: [&[usize]; 4] = [&[], &[5], &[20, 13], &[4, 3, 5]];
    let script = r#"
import xarray
for path in sys.argv[1:]:
    assert check(path) == (3, 3, "complete")
    with h5py.File(path) as file:
        axes = ["x", "y", "z"][: file["u"].ndim - 1]
        attributes = dict(file.attrs)
        assert attributes.pop("program").startswith("spectral-solve 0.")
        assert attributes == dict(format_version=1, title="Schrödinger", problem='equations = "u_t = λ*u"\n',
            scheme="etdrk4", status="complete", steps=12, rejected_steps=3, evaluations=5_000_000_000), attributes
        assert [dimension[0].name for dimension in file["psi"].dims] == ["/" + name for name in ["t", *axes]]
        assert h5py.h5ds.is_attached(file["energy"].id, file["t"].id, 0)
        assert [file[name].attrs["basis"] for name in axes] == ["fourier", "chebyshev", "fourier"][: len(axes)]
        assert (file["u"].attrs["role"], file["energy"].attrs["role"]) == ("field", "diagnostic")
        types = ("f4", "c8", "f8") if path.endswith("3.h5") else ("f8", "c16", "f8")
        assert (file["u"].dtype, file["psi"].dtype, file["t"].dtype) == types
        assert (file["u"].compression == "gzip") == path.endswith("2d2.h5")
    with xarray.open_dataset(path, auto_complex=True) as data:
        assert data.u.dims == data.psi.dims == ("t", *axes) and data.phase.dims == ("t",)
        assert data.attrs["status"] == "complete" and data.attrs["title"] == "Schrödinger"
        for scale, name in enumerate(axes, 1):
            assert np.array_equal(data[name], scale * (1 + np.arange(data.sizes[name]) ** 2))
        assert np.array_equal(data.psi.sel(t=0.5), expected(1, 2, data.psi.shape[1:], complex))
    with xarray.open_dataset(path) as data:
        assert np.array_equal(data.u.sel(t=0.25), expected(0, 1, data.u.shape[1:]))
"#;
    run_python(script, shapes.iter().flat_map(|shape| write_variants(&folder, shape, "a")));
}

#[test]
fn ncdump_sees_named_dimensions_and_complex_data() {
    let folder = TempDir::new().unwrap();
    for path in &write_variants(&folder, &[20, 13], "a")[..3] {
        let text = run_ncdump(&[], path);
        let wanted = ["t = 3 ;", "double u(t, x, y) ;", "complex128 psi(t, x, y) ;", "energy = 201, 1201, 2201 ;"];
        for part in wanted.into_iter().chain(["{301, 301.125}", ":status = \"complete\" ;"]) {
            assert!(text.contains(part), "{part} is not in {text}");
        }
    }
}

#[test]
fn vtk_puts_each_value_at_its_point() {
    let folder = TempDir::new().unwrap();
    let script = r#"
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
for path in sys.argv[1:]:
    reader = vtkXdmfReader()
    reader.SetFileName(path.removesuffix(".h5") + ".xdmf")
    reader.UpdateInformation()
    assert reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) == (0, 0.25, 0.5), path
    with h5py.File(path) as file:
        axes = [dimension[0][:] for dimension in file["u"].dims][1:]
        # The periodic axes, x and z, end one mean spacing later with their first value.
        for j in range(0, len(axes), 2):
            axes[j] = np.append(axes[j], axes[j][-1] + (axes[j][-1] - axes[j][0]) / (len(axes[j]) - 1))
        for snapshot in [2, 0]:
            reader.UpdateTimeStep(snapshot / 4)
            mesh = reader.GetOutputDataObject(0)
            mesh = mesh.GetBlock(0) if mesh.IsA("vtkMultiBlockDataSet") else mesh
            points = np.array([mesh.GetPoint(j) for j in range(mesh.GetNumberOfPoints())])
            assert len(points) == len(np.unique(points, axis=0)) == np.prod([len(axis) for axis in axes])
            assert mesh.GetNumberOfCells() == np.prod([len(axis) - 1 for axis in axes])
            corner = mesh.GetCell(mesh.GetNumberOfCells() - 1).GetBounds()[: 2 * len(axes)]
            assert all(np.diff(np.searchsorted(axis, corner[2 * j : 2 * j + 2])) == 1 for j, axis in enumerate(axes))
            indices = [np.array([list(axis).index(x) for x in points[:, j]]) for j, axis in enumerate(axes)]
            where = tuple(index % length for index, length in zip(indices, file["u"].shape[1:]))
            wanted = {name: file[name][snapshot] for name in file if name.startswith("u")}
            if file["psi"].compression is None:
                wanted |= {"real(psi)": file["psi"][snapshot].real, "imag(psi)": file["psi"][snapshot].imag}
            assert mesh.GetPointData().GetNumberOfArrays() == len(wanted), path
            for name, field in wanted.items():
                found = vtk_to_numpy(mesh.GetPointData().GetArray(name))
                assert np.array_equal(found, field[where]), (path, name, found)
"#;
    // Some names of files and quantities have characters that are special in XML or in XDMF references.
    let mut paths =
        [write_variants(&folder, &[20, 13], "a"), write_variants(&folder, &[4, 3, 5], "<a> & 'λ' \"b\"")].concat();
    let mut marked_up = sample_layout(&[3, 4], 3);
    marked_up.quantities[2] = QuantityLayout { name: "u<&\">".into(), ..marked_up.quantities[0].clone() };
    let path_with_colon = folder.path().join("at 12:30.h5");
    write_result(&path_with_colon, &marked_up, 3, RunStatus::Complete);
    paths.push(path_with_colon);
    run_python(script, paths);
}

#[test]
fn the_examples_in_the_manual_run() {
    let folder = TempDir::new().unwrap();
    write_result(&folder.path().join("output/a.h5"), &sample_layout(&[4, 3], 5), 5, RunStatus::Complete);
    let blocks = include_str!("../../../docs/output.md").split("```python\n").skip(1);
    let examples: Vec<&str> = blocks.map(|block| block.split("```").next().unwrap()).collect();
    let printed = run_python(&format!("import os\nos.chdir(sys.argv[1])\n{}", examples.concat()), [folder.path()]);
    assert_eq!(printed, "complete 1.0 (4, 3)\n('y',) ('t',)\n");
}
