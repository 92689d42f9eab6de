//! A file system on a simulated disk, which asks a test before each operation.

use std::any::Any;
use std::collections::HashMap;
use std::fmt;
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use drumlin::unstable::{
    Dir, FileId, FileInfo, Fs, GrowingMapping, LockMode, Mapping, OpenFile, SharedAccess,
    SharedMemory, WritableFile,
};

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
    /// Where each open directory is now.
    open_dirs: Arc<Mutex<Vec<PathBuf>>>,
    /// By file. Neither survives a crash.
    locks: Arc<Mutex<HashMap<usize, Weak<LockMode>>>>,
    memories: Arc<Mutex<HashMap<usize, SharedMemory>>>,
    cache_size: Option<u64>,
    pub is_remote: bool,
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found == extension)
}

impl Simulated {
    pub fn new(disk: Disk) -> Self {
        Self {
            disk: Arc::new(Mutex::new(disk)),
            observers: Arc::default(),
            open_dirs: Arc::default(),
            locks: Arc::default(),
            memories: Arc::default(),
            cache_size: None,
            is_remote: false,
        }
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

    /// Renames a directory, as another program might. Handles on it follow.
    pub fn move_dir(&self, from: &str, to: &str) {
        let moved = |path: &Path| Some(Path::new(to).join(path.strip_prefix(from).ok()?));
        let mut disk = self.disk();
        for (path, node) in disk.names.clone() {
            if let Some(new) = moved(&path) {
                disk.change(vec![(path, None)]);
                disk.change(vec![(new, Some(node))]);
            }
        }
        for path in self.open_dirs.lock().unwrap().iter_mut() {
            *path = moved(path).unwrap_or(path.clone());
        }
    }

    /// Removes the files in a directory.
    pub fn empty_dir(&self, dir: &str) {
        for (path, _) in self.files_in(dir) {
            self.disk().change(vec![(path, None)]);
        }
    }

    /// Removes a directory and its files. Handles on it find nothing, and can create nothing.
    pub fn remove_dir_all(&self, dir: &str) {
        self.move_dir(dir, "/removed");
        self.empty_dir("/removed");
        self.disk().change(vec![("/removed".into(), None)]);
    }

    /// The paths and contents of the files in a directory.
    pub fn files_in(&self, dir: &str) -> Vec<(PathBuf, Vec<u8>)> {
        let disk = self.disk();
        let inside = disk.names.iter().filter(|(path, _)| path.parent() == Some(Path::new(dir)));
        let with_bytes = |(path, node): (&PathBuf, &Node)| match *node {
            Node::File(file) => Some((path.clone(), disk.files[file].seen.clone())),
            Node::Directory => None,
        };
        inside.filter_map(with_bytes).collect()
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

    fn new_file(&self) -> usize {
        let files = &mut self.disk().files;
        files.push(Arc::default());
        files.len() - 1
    }

    fn add(&self, path: &Path, node: Node) -> io::Result<()> {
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

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.node(path)?;
        self.disk().change(vec![(path.into(), None)]);
        Ok(())
    }
}

impl fmt::Debug for Simulated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.disk().names.keys()).finish()
    }
}

/// The store makes its paths absolute, which on Windows gives them a drive. This disk has none.
fn without_drive(path: &Path) -> PathBuf {
    path.components().filter(|part| !matches!(part, Component::Prefix(_))).collect()
}

impl Fs for Simulated {
    fn open_dir(&self, path: &Path) -> io::Result<Arc<dyn Dir>> {
        let path = &*without_drive(path);
        self.ask(Action::Read, path)?;
        if !self.disk().is_directory(path) {
            return Err(ErrorKind::NotFound.into());
        }
        let mut open_dirs = self.open_dirs.lock().unwrap();
        let known = open_dirs.iter().position(|open| open == path);
        let number = known.unwrap_or_else(|| {
            open_dirs.push(path.into());
            open_dirs.len() - 1
        });
        Ok(Arc::new(OpenDir { fs: self.clone(), number }))
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        let path = &*without_drive(path);
        self.ask(Action::Create, path)?;
        self.add(path, Node::Directory)
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        let path = &*without_drive(path);
        self.ask(Action::Remove, path)?;
        if self.disk().names.keys().any(|inside| inside.parent() == Some(path)) {
            return Err(ErrorKind::DirectoryNotEmpty.into());
        }
        self.remove(path)
    }

    fn map(&self, _path: &Path) -> io::Result<Mapping> {
        Err(ErrorKind::Unsupported.into())
    }

    fn cache_size(&self) -> Option<u64> {
        self.cache_size
    }
}

#[derive(Debug)]
struct OpenDir {
    fs: Simulated,
    number: usize,
}

impl OpenDir {
    fn root(&self) -> PathBuf {
        self.fs.open_dirs.lock().unwrap()[self.number].clone()
    }

    /// Asks the test, and returns the file's path afterwards: the test may move the directory.
    fn ask(&self, action: Action, name: &str) -> io::Result<PathBuf> {
        self.fs.ask(action, &self.root().join(name))?;
        Ok(self.root().join(name))
    }

    fn contents(&self, name: &str) -> io::Result<(usize, Arc<Contents>)> {
        match self.fs.node(&self.ask(Action::Read, name)?)? {
            Node::File(file) => Ok((file, self.fs.disk().files[file].clone())),
            Node::Directory => Err(ErrorKind::IsADirectory.into()),
        }
    }

    fn open_or_create(&self, action: Action, name: &str) -> io::Result<SimulatedFile> {
        let path = self.ask(action, name)?;
        let _ = self.fs.add(&path, Node::File(self.fs.new_file()));
        match self.fs.node(&path)? {
            Node::File(file) => Ok(self.file(path, file)),
            Node::Directory => Err(ErrorKind::IsADirectory.into()),
        }
    }

    fn file(&self, path: PathBuf, file: usize) -> SimulatedFile {
        SimulatedFile { fs: self.fs.clone(), path, file, lock: None }
    }
}

impl Dir for OpenDir {
    fn list(&self) -> io::Result<Vec<String>> {
        self.ask(Action::Read, ".")?;
        let (root, disk) = (self.root(), self.fs.disk());
        let inside = disk.names.keys().filter(|path| path.parent() == Some(&root));
        Ok(inside.map(|path| path.file_name().unwrap().to_str().unwrap().to_owned()).collect())
    }

    fn stat(&self, name: &str) -> io::Result<FileInfo> {
        if name == "." {
            return Ok(FileInfo { id: FileId(self.number as u64), size: 0 });
        }
        let (file, contents) = self.contents(name)?;
        Ok(FileInfo { id: FileId(file as u64), size: contents.seen.len() as u64 })
    }

    fn read(&self, name: &str, offset: u64, limit: u64) -> io::Result<Vec<u8>> {
        let (_, contents) = self.contents(name)?;
        Ok(contents.seen.iter().skip(offset as usize).take(limit as usize).copied().collect())
    }

    fn map(&self, name: &str) -> io::Result<Mapping> {
        Mapping::copy_of(&self.contents(name)?.1.seen)
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn WritableFile>> {
        let (path, file) = (self.ask(Action::Create, name)?, self.fs.new_file());
        self.fs.add(&path, Node::File(file))?;
        Ok(Box::new(self.file(path, file)))
    }

    fn open_to_write(&self, name: &str) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(self.file(self.root().join(name), self.contents(name)?.0)))
    }

    fn map_growing(&self, _name: &str) -> io::Result<Option<GrowingMapping>> {
        Ok(None)
    }

    fn map_shared(&self, name: &str, access: SharedAccess) -> io::Result<SharedMemory> {
        let SharedAccess::Allocate(len) = access else {
            let (file, _) = self.contents(name)?;
            let memory = self.fs.memories.lock().unwrap().get(&file).cloned();
            return memory.ok_or(ErrorKind::InvalidData.into());
        };
        let (file, zeroed) =
            (self.open_or_create(Action::Create, name)?.file, SharedMemory::zeroed(len as usize)?);
        Ok(self.fs.memories.lock().unwrap().entry(file).or_insert(zeroed).clone())
    }

    fn pin(&self, name: &str) -> io::Result<Option<Box<dyn OpenFile>>> {
        Ok(Some(Box::new(self.file(self.root().join(name), self.contents(name)?.0))))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let (to, from) = (self.ask(Action::Rename, to)?, self.root().join(from));
        let node = self.fs.node(&from)?;
        self.fs.disk().change(vec![(from, None), (to, Some(node))]);
        Ok(())
    }

    fn hard_link(&self, source: &dyn Dir, from: &str, to: &str) -> io::Result<()> {
        let source: &Self = (source as &dyn Any).downcast_ref().unwrap();
        let to = self.ask(Action::Create, to)?;
        self.fs.add(&to, self.fs.node(&source.root().join(from))?)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.fs.remove(&self.ask(Action::Remove, name)?)
    }

    fn sync(&self) -> io::Result<()> {
        if self.fs.ask(Action::SyncDirectory, &self.root())? {
            let root = self.root();
            self.fs.disk().sync_directory(&root);
        }
        Ok(())
    }

    fn lock(&self, name: &str, mode: LockMode) -> io::Result<Box<dyn OpenFile>> {
        let mut file = self.open_or_create(Action::Lock, name)?;
        let mut locks = self.fs.locks.lock().unwrap();
        let lock = match locks.get(&file.file).and_then(Weak::upgrade) {
            Some(lock) if (*lock, mode) == (LockMode::Shared, LockMode::Shared) => lock,
            Some(_) => return Err(ErrorKind::WouldBlock.into()),
            None => Arc::new(mode),
        };
        locks.insert(file.file, Arc::downgrade(&lock));
        file.lock = Some(lock);
        Ok(Box::new(file))
    }

    fn is_locked(&self, name: &str, against: LockMode) -> io::Result<bool> {
        let Ok(Node::File(file)) = self.fs.node(&self.ask(Action::Read, name)?) else {
            return Ok(false);
        };
        let lock = self.fs.locks.lock().unwrap().get(&file).and_then(Weak::upgrade);
        Ok(lock.is_some_and(|lock| (*lock, against) != (LockMode::Shared, LockMode::Shared)))
    }

    fn is_remote(&self) -> bool {
        self.fs.is_remote
    }
}

struct SimulatedFile {
    fs: Simulated,
    path: PathBuf,
    file: usize,
    lock: Option<Arc<LockMode>>,
}

impl OpenFile for SimulatedFile {
    fn id(&self) -> io::Result<FileId> {
        Ok(FileId(self.file as u64))
    }
}

impl WritableFile for SimulatedFile {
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
