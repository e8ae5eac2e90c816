//! Files that appear whole or not at all.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Seek, Write};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};

use crate::error::{Error, IoContext, Result};
use crate::paths::{beside, descriptor, folder_of, follow_link};
use crate::segy::sampled_digest_of;

const SENT_BYTES: usize = 4 << 20;

/// The descriptors of the files under construction, or -1. A forked child could not take a mutex to read them.
static OPEN: [AtomicI32; 256] = [const { AtomicI32::new(-1) }; 256];

/// Has forked children close a file. They would share its lock, and keep it after this process was killed.
struct NotInherited(Option<&'static AtomicI32>);

impl NotInherited {
    #[allow(unsafe_code)]
    fn new(file: &File) -> Self {
        static IS_HOOKED: AtomicBool = AtomicBool::new(false);
        extern "C" fn close_all() {
            for descriptor in OPEN.iter().map(|slot| slot.swap(-1, SeqCst)).filter(|&found| found >= 0) {
                // SAFETY: its owner is a thread inside a run, which the child lacks, so nothing will use it again.
                unsafe { libc::close(descriptor) };
            }
        }
        if !IS_HOOKED.swap(true, SeqCst) {
            // SAFETY: the hook is async-signal-safe. No safe crate of ours wraps this call.
            unsafe { libc::pthread_atfork(None, None, Some(close_all)) };
        }
        Self(OPEN.iter().find(|slot| slot.compare_exchange(-1, file.as_raw_fd(), SeqCst, SeqCst).is_ok()))
    }
}

impl Drop for NotInherited {
    fn drop(&mut self) {
        self.0.iter().for_each(|slot| slot.store(-1, SeqCst));
    }
}

/// A file under construction, locked, beside its final name. The lock is the kernel's, so it dies with its owner.
pub struct Staged {
    /// As the user named it.
    pub path: PathBuf,
    target: PathBuf,
    partial: PathBuf,
    /// It goes before the file, whose number may then be used again.
    _not_inherited: NotInherited,
    pub file: File,
    /// Whether dropping it leaves the partial file, for a later run to resume.
    pub keep: bool,
    unsent_bytes: usize,
}

impl Staged {
    pub fn partial_path(path: &Path) -> PathBuf {
        beside(&follow_link(path), ".partial")
    }

    /// Says, without touching anything, why `path` cannot be written.
    pub fn check(path: &Path) -> Result<()> {
        let refuse = |problem: &str| Err(Error::data(format!("cannot write {}: {problem}", path.display())));
        match fs::metadata(path) {
            _ if path.as_os_str().as_encoded_bytes().ends_with(b"/") => {
                refuse("it names a folder; name a file")
            }
            Ok(metadata) if metadata.is_dir() => refuse("it is a folder; name a file"),
            Ok(metadata) if !metadata.is_file() || descriptor(path).is_some() => {
                refuse("it is a pipe or a device; name a file")
            }
            Ok(metadata) if metadata.permissions().readonly() => {
                refuse("the file is write-protected; allow writing, or choose another path")
            }
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(cause).writing(path),
            _ => Ok(()),
        }
    }

    /// Opens the partial file as an earlier run left it, or empty.
    pub fn lock(path: &Path) -> Result<Self> {
        Self::try_lock(path)?.ok_or_else(|| {
            Error::in_file(
                path,
                "another run is writing this file; wait for it to end, or choose another path",
            )
        })
    }

    /// None if another run has it.
    pub fn try_lock(path: &Path) -> Result<Option<Self>> {
        Self::check(path)?;
        let (target, partial) = (follow_link(path), Self::partial_path(path));
        fs::create_dir_all(folder_of(&target)).writing(path)?;
        loop {
            let mut options = OpenOptions::new();
            let file = options
                .read(true)
                .write(true)
                .create(true)
                .truncate(false)
                .custom_flags(libc::O_NOFOLLOW)
                .open(&partial)
                .writing(path)?;
            let not_inherited = NotInherited::new(&file);
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => return Ok(None),
                // Some cluster file systems are mounted without locks. Running unguarded beats not running.
                Err(TryLockError::Error(_)) | Ok(()) => {}
            }
            // The last owner may have renamed or removed the file between the opening and the locking.
            let held = file.metadata().writing(path)?;
            if fs::metadata(&partial)
                .is_ok_and(|named| (named.dev(), named.ino()) == (held.dev(), held.ino()))
            {
                return Ok(Some(Self {
                    path: path.into(),
                    target,
                    partial,
                    _not_inherited: not_inherited,
                    file,
                    keep: false,
                    unsent_bytes: 0,
                }));
            }
        }
    }

    /// Whether a live run is writing `path`.
    pub fn is_locked(path: &Path) -> bool {
        File::open(Self::partial_path(path))
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    /// Locked and empty.
    pub fn create(path: &Path) -> Result<Self> {
        let staged = Self::lock(path)?;
        staged.file.set_len(0).writing(path)?;
        Ok(staged)
    }

    /// Of its first `bytes`. Where locks are mandatory, as on SMB, only the descriptor that holds one may read.
    pub fn digest(&self, bytes: u64) -> Result<String> {
        sampled_digest_of(&self.file, bytes).reading(&self.partial)
    }

    /// Has the disk start on the `bytes` that were just written, once they are worth a request. Left to itself, the kernel
    /// would hold them until the next sync, during which no trace moves.
    pub fn write_behind(&mut self, bytes: usize) {
        self.unsent_bytes += bytes;
        if self.unsent_bytes >= SENT_BYTES {
            let end = self.file.stream_position().unwrap_or(0);
            start_writing(&self.file, end.saturating_sub(std::mem::take(&mut self.unsent_bytes) as u64)..end);
        }
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().writing(&self.path)
    }

    /// Gives the file its final name. It must have been synced.
    pub fn publish(&mut self) -> Result<()> {
        if let Ok(old) = fs::metadata(&self.target) {
            // Only an owner may set them, and a shared folder may hold another user's partial file.
            _ = fchown(&self.file, None, Some(old.gid()));
            _ = self.file.set_permissions(old.permissions());
        }
        fs::rename(&self.partial, &self.target).writing(&self.path)?;
        self.keep = true;
        _ = self.file.unlock();
        // Not every file system can sync a folder.
        _ = File::open(folder_of(&self.target)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if !self.keep {
            _ = fs::remove_file(&self.partial);
        }
        // Closing would not do, if a child was forked just as the file was opened.
        _ = self.file.unlock();
    }
}

/// It does not wait, and a failure shows at the sync.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn start_writing(file: &File, bytes: Range<u64>) {
    // A last page or folio that is not full would be written twice.
    let [start, end] = [bytes.start, bytes.end].map(|at| (at - at % (SENT_BYTES as u64 / 2)) as i64);
    // SAFETY: the descriptor is open, and the call touches no memory. No safe crate of ours wraps it.
    unsafe { libc::sync_file_range(file.as_raw_fd(), start, end - start, libc::SYNC_FILE_RANGE_WRITE) };
}

#[cfg(not(target_os = "linux"))]
fn start_writing(_file: &File, _bytes: Range<u64>) {}

/// Replaces a small file in one step.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut staged = Staged::create(path)?;
    staged.file.write_all(bytes).writing(path)?;
    staged.sync()?;
    staged.publish()
}

pub fn remove_if_present(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => Err(Error::io("remove", path, &cause)),
        _ => Ok(()),
    }
}
