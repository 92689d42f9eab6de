//! The real disk, with a call before each operation that changes it and in the middle of each
//! write.

use std::any::Any;
use std::io;
use std::path::Path;
use std::sync::Arc;

use drumlin::unstable::{
    Dir, FileId, FileInfo, Fs, GrowingMapping, LockMode, Mapping, OpenFile, OsFs, SharedAccess,
    SharedMemory, WritableFile,
};

#[derive(Debug)]
pub struct Stepped<T> {
    inner: T,
    step: fn(),
}

pub fn disk(step: fn()) -> Arc<dyn Fs> {
    Arc::new(Stepped { inner: OsFs, step })
}

impl<T> Stepped<T> {
    fn wrap<U>(&self, inner: U) -> Stepped<U> {
        Stepped { inner, step: self.step }
    }

    fn after_a_step(&self) -> &T {
        (self.step)();
        &self.inner
    }
}

impl Fs for Stepped<OsFs> {
    fn open_dir(&self, path: &Path) -> io::Result<Arc<dyn Dir>> {
        Ok(Arc::new(self.wrap(self.inner.open_dir(path)?)))
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.after_a_step().create_dir(path)
    }

    fn remove_dir(&self, path: &Path) -> io::Result<()> {
        self.after_a_step().remove_dir(path)
    }

    fn map(&self, path: &Path) -> io::Result<Mapping> {
        self.inner.map(path)
    }

    fn cache_size(&self) -> Option<u64> {
        None
    }
}

impl Dir for Stepped<Arc<dyn Dir>> {
    fn list(&self) -> io::Result<Vec<String>> {
        self.inner.list()
    }

    fn stat(&self, name: &str) -> io::Result<FileInfo> {
        self.inner.stat(name)
    }

    fn read(&self, name: &str, offset: u64, limit: u64) -> io::Result<Vec<u8>> {
        self.inner.read(name, offset, limit)
    }

    fn map(&self, name: &str) -> io::Result<Mapping> {
        self.inner.map(name)
    }

    fn map_growing(&self, name: &str) -> io::Result<Option<GrowingMapping>> {
        self.inner.map_growing(name)
    }

    fn map_shared(&self, name: &str, access: SharedAccess) -> io::Result<SharedMemory> {
        self.after_a_step().map_shared(name, access).inspect(|_| (self.step)())
    }

    fn pin(&self, name: &str) -> io::Result<Option<Box<dyn OpenFile>>> {
        self.inner.pin(name)
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(self.wrap(self.after_a_step().create(name)?)))
    }

    fn open_to_write(&self, name: &str) -> io::Result<Box<dyn WritableFile>> {
        Ok(Box::new(self.wrap(self.inner.open_to_write(name)?)))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.after_a_step().rename(from, to)
    }

    fn hard_link(&self, source: &dyn Dir, from: &str, to: &str) -> io::Result<()> {
        let source: &Self = (source as &dyn Any).downcast_ref().unwrap();
        self.after_a_step().hard_link(&*source.inner, from, to)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.after_a_step().remove(name)
    }

    fn sync(&self) -> io::Result<()> {
        self.after_a_step().sync()
    }

    fn lock(&self, name: &str, mode: LockMode) -> io::Result<Box<dyn OpenFile>> {
        self.after_a_step().lock(name, mode)
    }

    fn is_locked(&self, name: &str, against: LockMode) -> io::Result<bool> {
        self.inner.is_locked(name, against)
    }

    fn is_remote(&self) -> bool {
        false
    }
}

impl OpenFile for Stepped<Box<dyn WritableFile>> {
    fn id(&self) -> io::Result<FileId> {
        self.inner.id()
    }
}

impl WritableFile for Stepped<Box<dyn WritableFile>> {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let (first, second) = bytes.split_at(bytes.len() / 2);
        self.inner.write_at(offset, first)?;
        self.after_a_step()
            .write_at(offset + first.len() as u64, second)
            .inspect(|()| (self.step)())
    }

    fn sync(&self) -> io::Result<()> {
        self.after_a_step().sync()
    }
}
