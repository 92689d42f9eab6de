//! A file system on a simulated disk, which asks a test before each operation.

use std::fmt;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

use drumlin::unstable::{Fs, LockGuard, Mapping, WritableFile};

use crate::disk::{Contents, Disk, Node};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Read,
    Create,
    Write,
    Sync,
    SyncDirectory,
    Rename,
    Remove,
    Lock,
}

/// What a test makes of an operation.
pub enum Verdict {
    Proceed,
    Fail(ErrorKind),
    /// A sync reports success and does nothing.
    Pretend,
}

type Observer = dyn Fn(&Simulated, Action, &Path) -> Verdict + Send + Sync;

#[derive(Clone)]
pub struct Simulated {
    disk: Arc<Mutex<Disk>>,
    observers: Arc<Mutex<Vec<Arc<Observer>>>>,
    cache_size: Option<u64>,
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found == extension)
}

impl Simulated {
    pub fn new(disk: Disk) -> Self {
        Self { disk: Arc::new(Mutex::new(disk)), observers: Arc::default(), cache_size: None }
    }

    /// The same disk, on a machine with this much memory.
    pub fn with_cache_size(&self, cache_size: Option<u64>) -> Self {
        Self { cache_size, ..self.clone() }
    }

    pub fn disk(&self) -> MutexGuard<'_, Disk> {
        self.disk.lock().unwrap()
    }

    /// Calls `observer` before every operation, with no lock held.
    pub fn observe(
        &self,
        observer: impl Fn(&Self, Action, &Path) -> Verdict + Send + Sync + 'static,
    ) {
        self.observers.lock().unwrap().push(Arc::new(observer));
    }

    pub fn stop_observing(&self) {
        self.observers.lock().unwrap().clear();
    }

    /// Whether the operation takes effect.
    fn ask(&self, action: Action, path: &Path) -> io::Result<bool> {
        let observers = self.observers.lock().unwrap().clone();
        observers.iter().try_fold(true, |proceeds, observer| match observer(self, action, path) {
            Verdict::Proceed => Ok(proceeds),
            Verdict::Pretend => Ok(false),
            Verdict::Fail(kind) => Err(kind.into()),
        })
    }

    fn node(&self, path: &Path) -> io::Result<Node> {
        self.disk().names.get(path).copied().ok_or(ErrorKind::NotFound.into())
    }

    fn contents(&self, path: &Path) -> io::Result<Arc<Contents>> {
        self.ask(Action::Read, path)?;
        let Node::File(file) = self.node(path)? else { return Err(ErrorKind::IsADirectory.into()) };
        Ok(self.disk().files[file].clone())
    }

    fn add(&self, path: &Path, node: Node) -> io::Result<()> {
        self.ask(Action::Create, path)?;
        let mut disk = self.disk();
        if disk.names.contains_key(path) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        if !disk.is_directory(path.parent().unwrap()) {
            return Err(ErrorKind::NotFound.into());
        }
        disk.change(vec![(path.into(), Some(node))]);
        Ok(())
    }
}

impl fmt::Debug for Simulated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.disk().names.keys()).finish()
    }
}

impl Fs for Simulated {
    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.add(path, Node::Directory)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<String>> {
        self.ask(Action::Read, dir)?;
        let disk = self.disk();
        let inside = disk.names.keys().filter(|path| path.parent() == Some(dir));
        let names = inside.map(|path| path.file_name().unwrap().to_str().unwrap().to_owned());
        if disk.is_directory(dir) { Ok(names.collect()) } else { Err(ErrorKind::NotFound.into()) }
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn WritableFile>> {
        let file = {
            let files = &mut self.disk().files;
            files.push(Arc::default());
            files.len() - 1
        };
        self.add(path, Node::File(file))?;
        Ok(Box::new(OpenFile { fs: self.clone(), path: path.into(), file }))
    }

    fn read(&self, path: &Path, offset: u64, limit: u64) -> io::Result<Vec<u8>> {
        Ok(self
            .contents(path)?
            .seen
            .iter()
            .skip(offset as usize)
            .take(limit as usize)
            .copied()
            .collect())
    }

    fn map(&self, path: &Path) -> io::Result<Mapping> {
        Mapping::copy_of(&self.contents(path)?.seen)
    }

    fn cache_size(&self) -> Option<u64> {
        self.cache_size
    }

    fn size(&self, path: &Path) -> io::Result<u64> {
        Ok(self.contents(path)?.seen.len() as u64)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.ask(Action::Rename, to)?;
        let node = self.node(from)?;
        self.disk().change(vec![(from.into(), None), (to.into(), Some(node))]);
        Ok(())
    }

    fn hard_link(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.add(to, self.node(from)?)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.ask(Action::Remove, path)?;
        self.node(path)?;
        self.disk().change(vec![(path.into(), None)]);
        Ok(())
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        self.remove(path)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        if self.ask(Action::SyncDirectory, dir)? {
            self.disk().sync_directory(dir);
        }
        Ok(())
    }

    fn lock(&self, path: &Path) -> io::Result<LockGuard> {
        self.ask(Action::Lock, path)?;
        Ok(Box::new(()))
    }
}

struct OpenFile {
    fs: Simulated,
    path: PathBuf,
    file: usize,
}

impl WritableFile for OpenFile {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let verdict = self.fs.ask(Action::Write, &self.path);
        let written = if verdict.is_ok() { bytes } else { &bytes[..bytes.len() / 2] };
        Arc::make_mut(&mut self.fs.disk().files[self.file]).write(offset as usize, written);
        verdict.map(drop)
    }

    fn sync(&self) -> io::Result<()> {
        let verdict = self.fs.ask(Action::Sync, &self.path);
        let mut disk = self.fs.disk();
        let contents = Arc::make_mut(&mut disk.files[self.file]);
        match verdict {
            Ok(true) => contents.sync(),
            Ok(false) => {}
            Err(_) => contents.forget_unsynced(),
        }
        verdict.map(drop)
    }
}
