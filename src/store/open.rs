//! Creates a store, or opens one and recovers it.

use super::Store;
use super::background::Handle;
use super::options::{Config, Options};
use super::shared::Shared;
use crate::directory::{Directory, FileName};
use crate::error::{Error, Result};
use crate::fs::LockGuard;
use crate::manifest::Manifest;
use crate::schema::Schema;
use crate::view::Loaded;

/// What systems put in directories that their users think of as empty.
const LITTER: [&str; 5] = [".DS_Store", "Thumbs.db", "desktop.ini", "lost+found", ".gitkeep"];

pub fn for_reading(options: &Options, dir: Directory) -> Result<Store> {
    let (config, loaded) = read_without_lock(options, dir)?;
    Ok(Store { handle: Handle::start(Shared::new(config, loaded, None)?)? })
}

pub fn for_writing(options: &Options, dir: Directory) -> Result<Store> {
    let lock = lock_or_create(&dir, options.new_schema()?)?;
    let manifest = Manifest::read(&dir)?;
    let config = options.resolve(dir, manifest.schema)?;
    let loaded =
        Loaded::read(&config.dir, manifest, config.memtable_rows).map_err(missing_is_damage)?;
    let shared = Shared::new(config, loaded, Some(lock))?;
    // If this fails, as on a full disk, the store has halted, but can still be read.
    let _ = shared.finish_recovery();
    Ok(Store { handle: Handle::start(shared)? })
}

/// Reads a store that a writer may be changing.
pub fn read_without_lock(options: &Options, dir: Directory) -> Result<(Config, Loaded)> {
    if !holds_store(&dir)? {
        return Err(Error::NotFound { path: dir.root });
    }
    let schema = Manifest::read(&dir)?.schema;
    let config = options.resolve(dir, schema)?;
    let loaded = with_current_manifest(&config.dir, |manifest| {
        Loaded::read(&config.dir, manifest, config.memtable_rows)
    })?;
    Ok((config, loaded))
}

/// Runs `read` on the manifest, and again on a newer one if a writer removes its files meanwhile.
pub fn with_current_manifest<T>(
    dir: &Directory,
    read: impl Fn(Manifest) -> Result<T>,
) -> Result<T> {
    let mut manifest = Manifest::read(dir).map_err(missing_is_damage)?;
    loop {
        match read(manifest.clone()) {
            Err(error) if error.is_missing_file() => {
                let tried = std::mem::replace(&mut manifest, Manifest::read(dir)?);
                if tried == manifest {
                    return Err(missing_is_damage(error));
                }
            }
            outcome => return outcome,
        }
    }
}

/// Takes the writer's lock, first creating the store if there is none and `schema` is given.
fn lock_or_create(dir: &Directory, schema: Option<Schema>) -> Result<LockGuard> {
    // Look before locking, which leaves a file behind.
    if !holds_store(dir)? {
        schema.ok_or_else(|| Error::NotFound { path: dir.root.clone() })?;
        check_unused(dir)?;
        dir.create_root()?;
    }
    let lock = dir.lock()?;
    if let Some(schema) = schema
        && !holds_store(dir)?
    {
        if dir.files()?.contains(&FileName::NextManifest) {
            dir.remove(FileName::NextManifest)?;
        }
        Manifest::empty(schema).write(dir)?;
    }
    Ok(lock)
}

/// Whether there is a manifest. Data files without one are an error, never an empty directory.
pub fn holds_store(dir: &Directory) -> Result<bool> {
    let files = dir.files()?;
    // A listing can miss a file that is being replaced, so ask for it by name as well.
    let manifest = dir.path(FileName::Manifest);
    if files.contains(&FileName::Manifest) || dir.fs.size(&manifest).is_ok() {
        return Ok(true);
    }
    match files.iter().find(|file| file.number().is_some()) {
        Some(file) => Err(Error::damaged(&manifest, format!("it is missing, but {file} is there"))),
        None => Ok(false),
    }
}

/// Refuses a directory with files that are not a store's.
pub fn check_unused(dir: &Directory) -> Result<()> {
    let is_foreign =
        |name: &String| FileName::parse(name).is_none() && !LITTER.contains(&name.as_str());
    match dir.names()?.into_iter().find(is_foreign) {
        Some(example) => Err(Error::NotEmpty { path: dir.root.clone(), example }),
        None => Ok(()),
    }
}

fn missing_is_damage(error: Error) -> Error {
    match &error {
        Error::Io { path, .. } if error.is_missing_file() => Error::damaged(path, "it is missing"),
        _ => error,
    }
}
