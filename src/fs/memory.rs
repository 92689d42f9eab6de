//! How much memory the system can spare for the files of this process.

use std::fs;
use std::path::Path;

/// The machine's memory, or the least limit of the process's control groups, as Linux shows them
/// under `root`.
pub fn memory_limit(root: &Path) -> Option<u64> {
    let read = |path: &Path| fs::read_to_string(root.join(path)).unwrap_or_default();
    let summary = read("proc/meminfo".as_ref());
    let kilobytes = summary.strip_prefix("MemTotal:")?.split_whitespace().next()?;
    let mut least = kilobytes.parse::<u64>().ok()?.saturating_mul(1024);
    for line in read("proc/self/cgroup".as_ref()).lines() {
        let (mount, setting, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit = read(&Path::new(mount).join(group).join(setting));
            least = least.min(limit.trim().parse().unwrap_or(u64::MAX));
        }
    }
    Some(least)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_of_all_limits_counts() {
        let root = tempfile::tempdir().unwrap();
        let limit_after = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
            memory_limit(root.path())
        };
        assert_eq!(limit_after("proc/self/cgroup", "4:memory:/old\n1:cpu:/\n0::/a/b\n"), None);
        assert_eq!(limit_after("proc/meminfo", "MemTotal:   8 kB\nMemFree: 1 kB\n"), Some(8192));
        assert_eq!(limit_after("sys/fs/cgroup/a/b/memory.max", "max\n"), Some(8192));
        assert_eq!(limit_after("sys/fs/cgroup/a/memory.max", "5000\n"), Some(5000));
        assert_eq!(limit_after("sys/fs/cgroup/memory.max", "4000\n"), Some(4000));
        assert_eq!(limit_after("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "9\n"), Some(9));
    }
}
