//! Carries what other programs have added to a result over to the file that replaces it.
//!
//! An *addition* is a dataset, group, link or attribute that the old file has and the new one lacks. It gets the same
//! path in the new file. References are addresses within a file, so they are made anew from the paths of their targets.
//! What cannot be carried over is an error, which leaves the old file in its place.

use hdf5::{
    Container, Dataset, File, IndexType, IterationOrder, LinkType, Location, LocationType, ObjectReference1,
    ReferencedObject, Result,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::store::hdf::{self, DimensionScale, SCALE_LINK_ATTRIBUTES};

/// Copies the additions of `old` to `new`, whose own objects must be complete.
pub(crate) fn carry_over_additions(old: &File, new: &File) -> Result<()> {
    let mut transfer =
        AdditionTransfer { old, new, objects: FxHashMap::default(), earlier_scales: FxHashMap::default() };
    let added_names = transfer.list_shared_objects()?;
    let shared_paths: FxHashSet<String> = transfer.objects.values().cloned().collect();
    for (name, kind) in added_names {
        let path = format!("/{name}");
        transfer.copy_link(&path, kind).map_err(|error| not_kept(&path, &error))?;
    }

    // All objects exist by now, so any reference can be resolved. Sorting makes the file the same in every run.
    let mut paths: Vec<String> = transfer.objects.values().cloned().collect();
    paths.sort();
    for path in paths {
        let origin = if shared_paths.contains(&path) { ObjectOrigin::Program } else { ObjectOrigin::Added };
        transfer.complete_object(&path, origin).map_err(|error| not_kept(&path, &error))?;
    }
    Ok(())
}

fn not_kept(path: &str, error: &hdf5::Error) -> hdf5::Error {
    format!("what another program has added at {path} cannot be kept: {}", hdf::describe_error(error)).into()
}

/// Who made an object.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ObjectOrigin {
    Program,
    Added,
}

struct AdditionTransfer<'a> {
    old: &'a File,
    new: &'a File,
    /// One path of each object that both files have, by its address in the old file.
    objects: FxHashMap<u64, String>,
    /// The copies of the scales whose length has changed, by the path of the original.
    earlier_scales: FxHashMap<String, Dataset>,
}

impl AdditionTransfer<'_> {
    /// Records the objects that the new file has already, and returns the other links of the old root.
    fn list_shared_objects(&mut self) -> Result<Vec<(String, LinkType)>> {
        self.objects.insert(hdf::header_address(self.old, "/")?, "/".into());
        let by_creation = self.old.links(IndexType::CreationOrder, IterationOrder::Increasing);
        let links = by_creation.or_else(|_| self.old.links(IndexType::Name, IterationOrder::Increasing))?;
        let mut added = Vec::new();
        for (name, link) in links {
            if !self.new.link_exists(&name) {
                added.push((name, link.link_type));
            } else if link.link_type == LinkType::Hard {
                self.objects.insert(hdf::header_address(self.old, &name)?, format!("/{name}"));
            }
        }
        Ok(added)
    }

    /// Copies one link of the root, and the object to which it leads unless that has been copied under another name.
    fn copy_link(&mut self, path: &str, kind: LinkType) -> Result<()> {
        if kind != LinkType::Hard {
            return hdf::copy_symbolic_link(self.old, self.new, path, kind);
        }
        if let Some(first_path) = self.objects.get(&hdf::header_address(self.old, path)?) {
            return self.new.link_hard(first_path, path);
        }
        hdf::copy_bare_object(self.old, self.new, path)?;
        self.record_copies(path)
    }

    /// Records the copied object at `path`, and all that it contains.
    fn record_copies(&mut self, path: &str) -> Result<()> {
        let mut unvisited = vec![path.to_owned()];
        while let Some(path) = unvisited.pop() {
            let address = hdf::header_address(self.old, &path)?;
            if let Some(first_path) = self.objects.get(&address) {
                // This is a second name of an object, and must not lead to a copy of it.
                self.new.unlink(&path)?;
                self.new.link_hard(first_path, &path)?;
                continue;
            }
            let kind = self.old.loc_type_by_name(&path)?;
            if kind == LocationType::Dataset {
                self.renew_fill_value(&path)?;
            } else if kind == LocationType::Group {
                for (name, link) in self.old.group(&path)?.links(IndexType::Name, IterationOrder::Increasing)? {
                    if link.link_type == LinkType::Hard {
                        unvisited.push(format!("{path}/{name}"));
                    }
                }
            }
            self.objects.insert(address, path);
        }
        Ok(())
    }

    /// Makes the copy of the dataset at `path` anew if its fill value is an address in the old file.
    fn renew_fill_value(&self, path: &str) -> Result<()> {
        let original = self.old.dataset(path)?;
        if hdf::has_variable_length_fill(&original)? {
            self.new.unlink(path)?;
            hdf::recreate_dataset(&original, self.new, path)?;
        }
        Ok(())
    }

    /// Gives the new object at `path` the attributes, the references and the dimension scales of the old one.
    fn complete_object(&mut self, path: &str, origin: ObjectOrigin) -> Result<()> {
        let old_object = hdf::open_object(self.old, path)?;
        self.copy_missing_attributes(&old_object, &hdf::open_object(self.new, path)?)?;
        if old_object.loc_type()? != LocationType::Dataset {
            return Ok(());
        }
        let old_dataset = self.old.dataset(path)?;
        let new_dataset = self.new.dataset(path)?;
        if origin == ObjectOrigin::Added {
            self.renew_references(&old_dataset, &new_dataset)?;
        }
        self.attach_scales(&old_dataset, &new_dataset, origin)
    }

    fn copy_missing_attributes(&self, old_object: &Location, new_object: &Location) -> Result<()> {
        let present = new_object.attr_names()?;
        for name in old_object.attr_names()? {
            if !present.contains(&name) && !SCALE_LINK_ATTRIBUTES.contains(&name.as_str()) {
                let attribute = old_object.attr(&name)?;
                let copy = hdf::copy_attribute(&attribute, new_object)?;
                self.renew_references(&attribute, &copy)?;
            }
        }
        Ok(())
    }

    /// If `original` holds references, makes those of `copy` lead to the same paths in the new file.
    fn renew_references(&self, original: &Container, copy: &Container) -> Result<()> {
        let datatype = original.dtype()?;
        if !hdf::holds_references(&datatype)? {
            return Ok(());
        }
        if !datatype.is::<ObjectReference1>() {
            return Err("it holds references other than plain ones to whole objects".into());
        }
        let mut references: Vec<ObjectReference1> = original.read_raw()?;
        for reference in &mut references {
            let path = match self.old.dereference(reference) {
                Ok(ReferencedObject::Group(group)) => group.name(),
                Ok(ReferencedObject::Dataset(dataset)) => dataset.name(),
                Ok(ReferencedObject::Datatype(_)) => return Err("it holds a reference to a type".into()),
                // A null reference stays one.
                Err(_) => continue,
            };
            *reference = self.new.reference(&path)?;
        }
        copy.write_raw(&references)
    }

    /// Attaches to `new_dataset` the scales that `old_dataset` has.
    fn attach_scales(&mut self, old_dataset: &Dataset, new_dataset: &Dataset, origin: ObjectOrigin) -> Result<()> {
        for (dimension, old_scales) in hdf::all_dimension_scales(old_dataset)?.into_iter().enumerate() {
            // The program has attached the first scale of each dimension of its own datasets.
            let attached_count = if origin == ObjectOrigin::Program { 1 } else { 0 };
            for old_scale in old_scales.iter().skip(attached_count) {
                let mut scale = self.new.dataset(&old_scale.name())?;
                if scale.size() != old_scale.size() {
                    scale = self.earlier_scale(old_scale)?;
                }
                // An added scale of time does not fit a field that has grown, and netCDF could not read the pair.
                let has_changed_length = new_dataset.shape().get(dimension) != old_dataset.shape().get(dimension);
                if !has_changed_length {
                    hdf::add_scale(new_dataset, dimension, &scale)?;
                }
            }
        }
        Ok(())
    }

    /// A scale such as `t_earlier`, with the values of `old_scale`. netCDF cannot read a dataset that is shorter or
    /// longer than its scale, so an addition that had the old times keeps them.
    fn earlier_scale(&mut self, old_scale: &Dataset) -> Result<Dataset> {
        let path = old_scale.name();
        if !self.earlier_scales.contains_key(&path) {
            let mut name = format!("{}_earlier", path.trim_start_matches('/'));
            while self.new.link_exists(&name) {
                name.push('_');
            }
            let values = hdf::read_range(old_scale, 0..old_scale.size())?;
            self.earlier_scales.insert(path.clone(), DimensionScale::with_values(self.new, &name, &values)?.dataset);
        }
        Ok(self.earlier_scales[&path].clone())
    }
}
