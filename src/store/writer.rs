//! Streams snapshots into a file that is laid out ahead: first their data, then their times.

use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::claim::{Claim, free_space, has_name, remove};
use super::layout::{Counts, Layout, Status};
use super::skeleton::{OpenFile, Skeleton};
use super::staged::{FileContext, sync_folder};
use super::{checkpoint, hdf, header, stored, xdmf};
use crate::error::{Error, Result};

/// Snapshots wait in memory until one quantity has this many bytes. Larger ones go straight to the file.
const WRITE_BYTES: u64 = 1 << 16;
/// The most that waits, over all quantities.
const BUFFER_BYTES: u64 = 1 << 23;
/// The longest that a snapshot waits.
const WAIT: Duration = Duration::from_millis(500);
/// The most that is copied merely to give unused capacity back.
const COPY_BYTES: u64 = 1 << 30;

/// The snapshots of one quantity on their way to the file.
struct Stream {
    rows: usize,
    /// The real numbers in a row.
    row_length: usize,
    snapshot_bytes: usize,
    /// The rows given so far for the snapshot being made.
    rows_given: usize,
    /// The snapshots that wait, then the one being made. Empty if they go straight to the file.
    buffer: Vec<u8>,
}

/// Writes the snapshot file of a run. A kill at any moment leaves a valid file.
pub(crate) struct SnapshotWriter {
    path: PathBuf,
    layout: Layout,
    open: OpenFile,
    streams: Vec<Stream>,
    /// The snapshots that count in the file.
    written: usize,
    /// The times of those that wait.
    waiting: Vec<f64>,
    /// How many may wait.
    batch: usize,
    write_due: Instant,
    xdmf_due: Instant,
    /// Whether a checkpoint may rely on the file, so that whatever replaces it must survive a power cut too.
    durable: bool,
}

impl SnapshotWriter {
    /// Starts a new file, in place of any that is there.
    pub fn create(claim: &Claim, layout: Layout) -> Result<Self> {
        remove(&checkpoint::path_for(claim.path()))?;
        let open = Skeleton::empty(&layout).publish(claim.path(), false)?;
        Self::start(claim.path(), layout, open, 0, false)
    }

    /// Goes on after the first `keep` snapshots of the file. The capacity and the texts may differ from before.
    pub fn reopen(claim: &Claim, layout: Layout, keep: usize) -> Result<Self> {
        let path = claim.path();
        let earlier = stored::open_ours(path)?;
        if let Some(reason) = mismatch(&earlier, &layout, keep).reading(path)? {
            return Err(Error::input(format!("cannot resume {}: {reason}", path.display())));
        }
        let open = Skeleton { earlier: Some((&earlier, keep)), ..Skeleton::empty(&layout) }.publish(path, true)?;
        Self::start(path, layout, open, keep, true)
    }

    fn start(path: &Path, layout: Layout, open: OpenFile, written: usize, durable: bool) -> Result<Self> {
        let sizes = || layout.quantities.iter().map(|quantity| layout.quantity_bytes(quantity));
        let batch = (WRITE_BYTES / sizes().fold(8, u64::max)).min(BUFFER_BYTES / (8 + sizes().sum::<u64>()));
        let batch = (batch as usize).min(layout.snapshots).max(1);
        let streams = layout.quantities.iter().zip(sizes()).map(|(quantity, bytes)| {
            let shape = layout.shape(quantity);
            Stream {
                rows: shape.first().copied().unwrap_or(1),
                row_length: shape.iter().skip(1).product::<usize>() * layout.element(quantity).parts(),
                snapshot_bytes: bytes as usize,
                rows_given: 0,
                buffer: vec![0; if bytes <= WRITE_BYTES { batch * bytes as usize } else { 0 }],
            }
        });
        let (streams, now) = (streams.collect(), Instant::now());
        if layout.has_xdmf() {
            xdmf::write_grid(path, &layout)?;
            xdmf::write(path, &layout, &open, written)?;
        }
        let (path, waiting) = (path.to_owned(), Vec::with_capacity(batch));
        Ok(Self { path, layout, open, streams, written, waiting, batch, write_due: now, xdmf_due: now + WAIT, durable })
    }

    /// The number of snapshots committed.
    pub fn len(&self) -> usize {
        self.written + self.waiting.len()
    }

    /// Puts `rows` of the first axis (`0..1` for a number) into the snapshot being made: C order, complex interleaved.
    pub fn put(&mut self, quantity: usize, rows: Range<usize>, values: &[f64]) -> Result<()> {
        self.make_space()?;
        let fits = |stream: &&Stream| rows.end <= stream.rows && values.len() == rows.len() * stream.row_length;
        let Some(stream) = self.streams.get(quantity).filter(fits) else {
            return Err(self.refusal(format!("{} values are not rows {rows:?} of quantity {quantity}", values.len())));
        };
        let start = rows.start.min(rows.end) * stream.row_length;
        if self.layout.single_precision {
            self.put_single(quantity, start, values)?;
        } else {
            self.put_bytes(quantity, 8 * start, bytemuck::cast_slice(values))?;
        }
        self.streams[quantity].rows_given += rows.len();
        Ok(())
    }

    fn put_single(&mut self, quantity: usize, start: usize, values: &[f64]) -> Result<()> {
        const PIECE: usize = 1 << 14;
        let mut rounded = Vec::new();
        for (index, piece) in values.chunks(PIECE).enumerate() {
            if let Some(value) = piece.iter().find(|&&value| value.is_finite() && (value as f32).is_infinite()) {
                let name = &self.layout.quantities[quantity].name;
                return Err(Error::numerical(format!("{name} reaches {value:.3e}, which is too large for float32"))
                    .with_help("if that value is right, store the output as float64"));
            }
            rounded.clear();
            rounded.extend(piece.iter().map(|&value| value as f32));
            self.put_bytes(quantity, 4 * (start + index * PIECE), bytemuck::cast_slice(&rounded))?;
        }
        Ok(())
    }

    fn put_bytes(&mut self, quantity: usize, offset: usize, bytes: &[u8]) -> Result<()> {
        if self.streams[quantity].buffer.is_empty() {
            let address = self.address(quantity, self.len()) + offset as u64;
            return self.open.file.write_all_at(bytes, address).writing(&self.path);
        }
        let stream = &mut self.streams[quantity];
        let start = self.waiting.len() * stream.snapshot_bytes + offset;
        stream.buffer[start..start + bytes.len()].copy_from_slice(bytes);
        Ok(())
    }

    /// Ends the snapshot being made.
    pub fn commit(&mut self, t: f64) -> Result<()> {
        self.make_space()?;
        if let Some(index) = self.streams.iter().position(|stream| stream.rows_given < stream.rows) {
            return Err(self.refusal(format!("the snapshot lacks part of {}", self.layout.quantities[index].name)));
        }
        if t.is_nan() {
            return Err(self.refusal("the time of a snapshot is not a number".into()));
        }
        self.streams.iter_mut().for_each(|stream| stream.rows_given = 0);
        self.waiting.push(t);
        if self.waiting.len() == self.batch { self.write_and_announce() } else { self.flush_if_due() }
    }

    /// Lets other programs see the snapshots that have waited long enough. Costs at most a look at the clock otherwise.
    pub fn flush_if_due(&mut self) -> Result<()> {
        if self.waiting.is_empty() || Instant::now() < self.write_due { Ok(()) } else { self.write_and_announce() }
    }

    /// Puts every committed snapshot on the disk itself.
    pub fn flush(&mut self) -> Result<()> {
        self.write_and_announce()?;
        self.open.file.sync_data().writing(&self.path)?;
        if !std::mem::replace(&mut self.durable, true) {
            sync_folder(&self.path);
        }
        Ok(())
    }

    /// Changes the `scheme` attribute, which holds 64 bytes.
    pub fn set_scheme(&mut self, scheme: &str) {
        if self.layout.scheme != scheme {
            scheme.clone_into(&mut self.layout.scheme);
            // `finish` writes it again, and reports a failure.
            let _ = self.open.progress.set_scheme(&self.open.file, scheme);
        }
    }

    /// Drops the unused capacity, compresses, and records how the run ended. After a failure it still does what it can.
    pub fn finish(mut self, status: Status, counts: Counts) -> Result<()> {
        let flushed = self.write_waiting().writing(&self.path);
        let status = if flushed.is_ok() { status } else { Status::Failed };
        if !has_name(&self.open.file, &self.path) {
            self.close_in_place(status, counts)?;
            return Err(self.refusal("it was moved or removed during the run".into()));
        }
        // An interrupted run must end soon, and is compressed when it has been resumed.
        let compression = if status == Status::Interrupted { 0 } else { self.layout.compression };
        let bytes = self.layout.file_bytes(self.written);
        let worth_copying = self.written < self.open.capacity
            && bytes <= COPY_BYTES
            && free_space(&self.path).is_none_or(|free| free > bytes);

        let rewritten = (compression > 0 || worth_copying).then(|| self.rewrite(compression, status, counts));
        let closed = match rewritten {
            Some(Ok(())) => Ok(()),
            Some(Err(error)) if compression > 0 => {
                self.close_in_place(status, counts).and(Err(error.with_help("the result is kept, uncompressed")))
            }
            _ => self.close_in_place(status, counts),
        };
        let described = self.renew_xdmf();
        flushed.and(closed).and(described)
    }

    /// Replaces the file by one that holds just the snapshots taken.
    fn rewrite(&mut self, compression: u8, status: Status, counts: Counts) -> Result<()> {
        let source = hdf::open_file(&self.path).reading(&self.path)?;
        let earlier = Some((&source, self.written));
        let skeleton = Skeleton { layout: &self.layout, capacity: self.written, compression, earlier, status, counts };
        self.open = skeleton.publish(&self.path, self.durable)?;
        Ok(())
    }

    /// Needs no disk space. The times are shortened first, so that each of them has its data at every moment.
    fn close_in_place(&mut self, status: Status, counts: Counts) -> Result<()> {
        let OpenFile { file, map, progress, capacity } = &mut self.open;
        if self.written < *capacity {
            let length = self.written as u64;
            header::shorten(file, map.times.header, length, 8 * length).writing(&self.path)?;
            for (address, stream) in map.quantities.iter().zip(&self.streams) {
                let bytes = length * stream.snapshot_bytes as u64;
                header::shorten(file, address.header, length, bytes).writing(&self.path)?;
            }
            *capacity = self.written;
        }
        if self.durable {
            file.sync_data().writing(&self.path)?;
        }
        progress.set(file, &self.layout.scheme, counts, status).writing(&self.path)
    }

    /// Makes sure that there is a place for one more snapshot. The buffers are full only after a failed write.
    fn make_space(&mut self) -> Result<()> {
        if self.len() >= self.open.capacity {
            return Err(self.refusal(format!("it has room for only {} snapshots", self.open.capacity)));
        }
        if self.waiting.len() == self.batch { self.write_and_announce() } else { Ok(()) }
    }

    fn write_and_announce(&mut self) -> Result<()> {
        self.write_waiting().writing(&self.path)?;
        let now = Instant::now();
        self.write_due = now + WAIT;
        if now >= self.xdmf_due {
            self.renew_xdmf()?;
            // The XDMF file grows with the run; this keeps it to a hundredth of the time.
            self.xdmf_due = now + WAIT.max(100 * now.elapsed());
        }
        Ok(())
    }

    fn write_waiting(&mut self) -> io::Result<()> {
        let count = self.waiting.len();
        if count == 0 {
            return Ok(());
        }
        for (quantity, stream) in self.streams.iter().enumerate().filter(|(_, stream)| !stream.buffer.is_empty()) {
            let bytes = &stream.buffer[..count * stream.snapshot_bytes];
            self.open.file.write_all_at(bytes, self.address(quantity, self.written))?;
        }
        let address = self.open.map.times.data.expect("a file with room for a snapshot has its times allocated");
        self.open.file.write_all_at(bytemuck::cast_slice(&self.waiting), address + 8 * self.written as u64)?;
        self.written += count;
        self.waiting.clear();
        // A snapshot that is half made moves to the front.
        for stream in self.streams.iter_mut().filter(|stream| stream.rows_given > 0 && !stream.buffer.is_empty()) {
            let start = count * stream.snapshot_bytes;
            stream.buffer.copy_within(start..start + stream.snapshot_bytes, 0);
        }
        Ok(())
    }

    fn address(&self, quantity: usize, snapshot: usize) -> u64 {
        // Only a quantity of no bytes has no address, and nothing is written for it.
        let start = self.open.map.quantities[quantity].data.unwrap_or(0);
        start + snapshot as u64 * self.streams[quantity].snapshot_bytes as u64
    }

    fn renew_xdmf(&self) -> Result<()> {
        if self.layout.has_xdmf() { xdmf::write(&self.path, &self.layout, &self.open, self.written) } else { Ok(()) }
    }

    fn refusal(&self, reason: String) -> Error {
        Error::io(format_args!("cannot write {}", self.path.display()), reason)
    }
}

/// Why the first `keep` snapshots of `file` cannot begin a file of this layout, if they cannot.
fn mismatch(file: &hdf5::File, layout: &Layout, keep: usize) -> hdf5::Result<Option<String>> {
    let stored = stored::times(file)?.len();
    if keep > stored {
        return Ok(Some(format!("it has {stored} snapshots, but its checkpoint was taken after {keep}")));
    }
    if keep > layout.snapshots {
        return Ok(Some(format!("it has {keep} snapshots, but the problem asks for only {}", layout.snapshots)));
    }
    for quantity in &layout.quantities {
        let Ok(dataset) = file.dataset(&quantity.name) else {
            return Ok(Some(format!("it does not hold {}", quantity.name)));
        };
        let same_shape = dataset.shape().get(1..) == Some(&layout.shape(quantity));
        if !same_shape || hdf::is_complex(&dataset)? != quantity.complex {
            return Ok(Some(format!("its {} has another shape or type", quantity.name)));
        }
    }
    Ok(None)
}
