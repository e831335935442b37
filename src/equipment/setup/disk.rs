//! Whether a disk is fit to hold a run's log.

use std::path::Path;

/// Linux's numbers for the file systems that are served by another computer.
const NETWORK_KINDS: [(u32, &str); 7] = [
    (0x6969, "NFS"),
    (0x517b, "SMB"),
    (0xff53_4d42, "SMB"),
    (0xfe53_4d42, "SMB"),
    (0x0102_1997, "9P"),
    (0x00c3_6400, "Ceph"),
    (0x5346_414f, "AFS"),
];

/// SQLite's write-ahead log needs memory that is shared between processes, which a network
/// file system cannot give.
pub fn warning(log: &Path) -> Option<String> {
    warning_on(log, file_system(log)?)
}

#[cfg(target_os = "linux")]
fn file_system(path: &Path) -> Option<u32> {
    Some(nix::sys::statfs::statfs(path).ok()?.filesystem_type().0 as u32)
}

#[cfg(not(target_os = "linux"))]
fn file_system(_: &Path) -> Option<u32> {
    None
}

fn warning_on(log: &Path, file_system: u32) -> Option<String> {
    let (_, name) = NETWORK_KINDS.iter().find(|(number, _)| *number == file_system)?;
    Some(format!(
        "the log {} is on a network file system ({name}). A network failure can stop the run, and \
         opening the log from another computer can damage it. Use --out to put it on a local disk",
        log.display()
    ))
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use nix::sys::statfs::{EXT4_SUPER_MAGIC, NFS_SUPER_MAGIC, PROC_SUPER_MAGIC};

    use super::*;

    #[test]
    fn only_a_network_file_system_is_warned_of() {
        assert_eq!(file_system("/proc/self".as_ref()), Some(PROC_SUPER_MAGIC.0 as u32));
        assert_eq!(warning_on("a".as_ref(), EXT4_SUPER_MAGIC.0 as u32), None);
        assert!(warning_on("a".as_ref(), NFS_SUPER_MAGIC.0 as u32).unwrap().contains("(NFS)"));
    }
}
