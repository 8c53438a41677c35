//! The limits on the memory of this process: that of the machine, of its control groups, and of `ulimit`.

use std::fs;
use std::path::Path;

use crate::parallel::ranks_on_this_machine;

/// Where Linux shows the control groups, and the list of those that this process is in.
const CONTROL_GROUP_ROOT: &str = "/sys/fs/cgroup";
const MEMBERSHIP_FILE: &str = "/proc/self/cgroup";

/// The bytes that one process may have, and what sets that limit.
#[derive(Clone, Copy)]
pub(super) struct MemoryLimit {
    pub bytes: f64,
    /// The words that follow "available" in a message.
    pub source: &'static str,
}

/// The tightest limit on this process. The ranks on a machine share its memory and their control groups equally.
pub(super) fn tightest_limit() -> Option<MemoryLimit> {
    let ranks = ranks_on_this_machine() as f64;
    let mut limits = Vec::new();
    if let Some(bytes) = physical_bytes() {
        limits.push(MemoryLimit { bytes: bytes / ranks, source: "on this machine" });
    }
    // Other systems than Linux have no such file.
    let membership = fs::read_to_string(MEMBERSHIP_FILE).unwrap_or_default();
    if let Some(bytes) = control_group_limit(Path::new(CONTROL_GROUP_ROOT), &membership) {
        limits.push(MemoryLimit { bytes: bytes / ranks, source: "to this job or container (its cgroup)" });
    }
    if let Some(bytes) = address_space_limit() {
        limits.push(MemoryLimit { bytes, source: "under ulimit -v or -d" });
    }
    limits.into_iter().min_by(|first, second| first.bytes.total_cmp(&second.bytes))
}

fn physical_bytes() -> Option<f64> {
    // SAFETY: sysconf only reads a setting of the system.
    let setting = |name| unsafe { libc::sysconf(name) };
    let pages = setting(libc::_SC_PHYS_PAGES);
    if pages > 0 { Some(pages as f64 * setting(libc::_SC_PAGESIZE) as f64) } else { None }
}

/// The lower of the limits on the address space (`ulimit -v`) and on the data (`ulimit -d`), if either is set.
pub(crate) fn address_space_limit() -> Option<f64> {
    let mut lowest = libc::RLIM_INFINITY;
    for resource in [libc::RLIMIT_AS, libc::RLIMIT_DATA] {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: `limit` is valid for the duration of the call. A failure leaves it infinite.
        unsafe { libc::getrlimit(resource, &mut limit) };
        lowest = lowest.min(limit.rlim_cur);
    }
    if lowest == libc::RLIM_INFINITY { None } else { Some(lowest as f64) }
}

/// The lowest memory limit of the control groups in `membership`, and of all groups above them.
///
/// Slurm, for one, sets the limit on a job, and puts the process some levels below. Each line of `membership` has the
/// form `id:controllers:path`. Version 2 of control groups names no controllers.
fn control_group_limit(root: &Path, membership: &str) -> Option<f64> {
    // A container sees its own group at the root, whatever path it is told.
    let mut files = vec![root.join("memory.max")];
    for line in membership.lines() {
        let [_, controllers, path] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        for group in Path::new(path.trim_start_matches('/')).ancestors() {
            if controllers.is_empty() {
                files.push(root.join(group).join("memory.max"));
            } else if controllers.split(',').any(|controller| controller == "memory") {
                files.push(root.join("memory").join(group).join("memory.limit_in_bytes"));
            }
        }
    }
    // A group without a limit has no such file, or the word "max" in it.
    let read_limit = |file| fs::read_to_string(file).ok()?.trim().parse::<f64>().ok();
    files.into_iter().filter_map(read_limit).min_by(f64::total_cmp)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_limit_above_the_process_counts_in_either_version() {
        let root = tempfile::TempDir::new().unwrap();
        for (file, contents) in [
            ("slurm/memory.max", "9000\n"),
            ("slurm/job:7/memory.max", "4000\n"),
            ("slurm/job:7/step/task/memory.max", "max\n"),
            ("slurm/job:8/memory.max", "1000\n"),
            ("memory/memory.limit_in_bytes", "7000\n"),
            ("memory/slurm/job/memory.limit_in_bytes", "3000\n"),
            ("memory/slurm/job/step/memory.limit_in_bytes", "9223372036854771712\n"),
        ] {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, contents).unwrap();
        }
        for (membership, limit) in [
            ("0::/slurm/job:7/step/task\n", Some(4000.0)),
            ("5:cpu:/slurm/job:8\n4:hugetlb,memory:/slurm/job/step\n0::/\n", Some(3000.0)),
            ("4:memory:/docker/unseen\n", Some(7000.0)),
            ("0::/user\nnonsense\n", None),
        ] {
            assert_eq!(control_group_limit(root.path(), membership), limit, "{membership}");
        }
    }
}
