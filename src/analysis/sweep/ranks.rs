//! A sweep on several ranks. Each rank computes whole points, and the root writes them all.
//!
//! All messages are arrays of `f64`:
//!
//! 1. The root deals out the points in turn, and sends each other rank the indices of its points.
//! 2. A rank sends one message for each point that it finishes.
//! 3. A rank's last message has a single value: the signal that stopped it, or zero.

use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;

use super::design::SweepDesign;
use super::point::ComputedPoint;
use super::workers::{PointSink, compute_on_threads};
use crate::error::{Error, Result};
use crate::parallel::Communicator;
use crate::store::{PointRecord, PointStatus, RunCounts};

const ROOT: usize = 0;

/// The root's part: computes `points` with the help of the other ranks, if there are any, and hands each to `sink`. A
/// signal that stopped another rank ends up in `signal`.
pub(super) fn compute_on_all_ranks(
    communicator: Communicator,
    design: &SweepDesign,
    points: &[usize],
    signal: &AtomicI32,
    sink: PointSink,
) -> Result<()> {
    let points_for = |rank: usize| points.iter().copied().skip(rank).step_by(communicator.size());
    for rank in 1..communicator.size() {
        let indices: Vec<f64> = points_for(rank).map(|index| index as f64).collect();
        communicator.send(rank, &indices);
    }

    let mut inbox = RootInbox { communicator, signal, busy_ranks: communicator.size() - 1 };
    let root_points: Vec<usize> = points_for(ROOT).collect();
    compute_on_threads(design, &root_points, signal, &mut |point| {
        sink(point)?;
        while inbox.busy_ranks > 0 && communicator.has_message() {
            inbox.receive(sink)?;
        }
        Ok(())
    })?;
    while inbox.busy_ranks > 0 {
        inbox.receive(sink)?;
    }
    Ok(())
}

/// The part of any other rank: computes the points that the root deals to it, and sends them there.
pub(crate) fn compute_for_root(communicator: Communicator, design: &SweepDesign, signal: &AtomicI32) -> Result<()> {
    let points: Vec<usize> = communicator.receive(Some(ROOT)).into_iter().map(|index| index as usize).collect();
    compute_on_threads(design, &points, signal, &mut |point| {
        communicator.send(ROOT, &encode_point(&point));
        Ok(())
    })?;
    communicator.send(ROOT, &[f64::from(signal.load(Relaxed))]);
    Ok(())
}

/// The root's end of the messages from the other ranks.
struct RootInbox<'a> {
    communicator: Communicator,
    signal: &'a AtomicI32,
    /// The number of ranks whose last message has not arrived.
    busy_ranks: usize,
}

impl RootInbox<'_> {
    /// Waits for one message from any rank, and acts on it.
    fn receive(&mut self, sink: PointSink) -> Result<()> {
        let message = self.communicator.receive(None);
        if let [signal] = message[..] {
            self.busy_ranks -= 1;
            self.signal.fetch_max(signal as i32, Relaxed);
            return Ok(());
        }
        match decode_point(&message) {
            Some(point) => sink(point),
            None => Err(Error::io("cannot read another rank's point", "it is cut short")),
        }
    }
}

/// A point as a sequence of sections, each preceded by its length. The first holds the index and the record. The second
/// holds the failure and the warnings as JSON, with one byte to a value. Each further section is one of the arrays.
fn encode_point(point: &ComputedPoint) -> Vec<f64> {
    let PointRecord { status, end, counts } = point.record;
    let header = [
        point.index as f64,
        f64::from(status as u8),
        end,
        counts.steps as f64,
        counts.rejected_steps as f64,
        counts.evaluations as f64,
    ];
    let failure = point.failure.as_ref().map(Error::to_string);
    let texts: Vec<f64> = serde_json::json!([failure, point.warnings]).to_string().bytes().map(f64::from).collect();

    let mut message = Vec::new();
    push_section(&mut message, &header);
    push_section(&mut message, &texts);
    for array in &point.arrays {
        push_section(&mut message, array);
    }
    message
}

/// The inverse of [`encode_point`], or `None` if the message is malformed. A failure keeps only its text and its kind.
fn decode_point(mut message: &[f64]) -> Option<ComputedPoint> {
    let &[index, status, end, steps, rejected_steps, evaluations] = take_section(&mut message)? else { return None };
    let status = *PointStatus::ALL.get(status as usize)?;
    let counts = RunCounts {
        steps: steps as u64,
        rejected_steps: rejected_steps as u64,
        evaluations: evaluations as u64,
        applications: 0,
    };

    let texts: Vec<u8> = take_section(&mut message)?.iter().map(|&byte| byte as u8).collect();
    let (failure, warnings): (Option<String>, Vec<String>) = serde_json::from_slice(&texts).ok()?;
    let failure = failure.map(|text| match status {
        PointStatus::Refused => Error::input(text),
        _ => Error::numerical(text),
    });

    let mut arrays = Vec::new();
    while !message.is_empty() {
        arrays.push(take_section(&mut message)?.to_vec());
    }
    let record = PointRecord { status, end, counts };
    Some(ComputedPoint { index: index as usize, record, arrays, failure, warnings })
}

fn push_section(message: &mut Vec<f64>, section: &[f64]) {
    message.push(section.len() as f64);
    message.extend_from_slice(section);
}

/// Removes the first section from `message`, and returns it.
fn take_section<'a>(message: &mut &'a [f64]) -> Option<&'a [f64]> {
    let len = *message.split_off_first()? as usize;
    message.split_off(..len)
}
