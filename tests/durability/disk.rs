//! The state of a simulated disk: what a program sees, and what would survive power loss.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fastrand::Rng;

#[derive(Clone, Copy, PartialEq)]
pub enum Node {
    Directory,
    File(usize),
}

#[derive(Clone, Default)]
pub struct Contents {
    pub seen: Vec<u8>,
    durable: Vec<u8>,
    unsynced: Vec<(usize, Vec<u8>)>,
}

fn overwrite(file: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    file.resize(file.len().max(offset + bytes.len()), 0);
    file[offset..][..bytes.len()].copy_from_slice(bytes);
}

impl Contents {
    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        overwrite(&mut self.seen, offset, bytes);
        self.unsynced.push((offset, bytes.to_vec()));
    }

    pub fn sync(&mut self) {
        for (offset, bytes) in self.unsynced.drain(..) {
            overwrite(&mut self.durable, offset, &bytes);
        }
    }

    /// As Linux does after a failed sync: the bytes stay readable, but will never be written.
    pub fn forget_unsynced(&mut self) {
        self.unsynced.clear();
    }
}

/// Names of one directory that change together. `None` removes a name.
type Change = Vec<(PathBuf, Option<Node>)>;

#[derive(Clone, Default)]
pub struct Disk {
    pub files: Vec<Arc<Contents>>,
    pub names: BTreeMap<PathBuf, Node>,
    durable_names: BTreeMap<PathBuf, Node>,
    unsynced: Vec<Change>,
}

/// What becomes of the things that were not synced.
#[derive(Clone, Copy, Debug)]
pub enum Crash {
    /// Only the process dies: all is still there, and still not synced.
    Kill,
    DropAll,
    /// Names survive, and contents do not.
    KeepNames,
    /// Only the latest change of names survives.
    KeepLastName,
    /// Each is kept, dropped or torn by chance, so a later one can outlive an earlier.
    Random(u64),
}

fn apply(names: &mut BTreeMap<PathBuf, Node>, change: &Change) {
    for (path, node) in change {
        match node {
            Some(node) => names.insert(path.clone(), *node),
            None => names.remove(path),
        };
    }
}

impl Disk {
    pub fn is_directory(&self, path: &Path) -> bool {
        path.parent().is_none() || self.names.get(path) == Some(&Node::Directory)
    }

    /// A hash of all that a program can see.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        for (path, node) in &self.names {
            path.hash(&mut hasher);
            if let Node::File(file) = node {
                self.files[*file].seen.hash(&mut hasher);
            }
        }
        hasher.finish()
    }

    pub fn change(&mut self, change: Change) {
        apply(&mut self.names, &change);
        self.unsynced.push(change);
    }

    /// Damages one byte of a file.
    pub fn flip(&mut self, path: &Path, offset: usize) {
        let Node::File(file) = self.names[path] else { panic!("{path:?} is a directory") };
        let Contents { seen, durable, .. } = Arc::make_mut(&mut self.files[file]);
        for bytes in [seen, durable] {
            bytes.get_mut(offset).into_iter().for_each(|byte| *byte ^= 0x40);
        }
    }

    pub fn sync_directory(&mut self, dir: &Path) {
        for change in self.unsynced.extract_if(.., |change| change[0].0.parent() == Some(dir)) {
            apply(&mut self.durable_names, &change);
        }
    }

    pub fn after(&self, crash: Crash) -> Self {
        let mut rng = match crash {
            Crash::Kill => return self.clone(),
            Crash::Random(seed) => Some(Rng::with_seed(seed)),
            _ => None,
        };
        let mut names = self.durable_names.clone();
        for (later, change) in (0..self.unsynced.len()).rev().zip(&self.unsynced) {
            let survives = match crash {
                Crash::KeepNames => true,
                Crash::KeepLastName => later == 0,
                _ => rng.as_mut().is_some_and(Rng::bool),
            };
            if survives {
                apply(&mut names, change);
            }
        }
        let all = names.clone();
        names.retain(|path, _| {
            path.ancestors().all(|above| above.parent().is_none() || all.contains_key(above))
        });

        let survivor = |file: &Arc<Contents>| {
            let mut durable = file.durable.clone();
            if let Some(rng) = &mut rng {
                file.unsynced
                    .iter()
                    .for_each(|(offset, bytes)| tear(&mut durable, *offset, bytes, rng));
            }
            Arc::new(Contents { seen: durable.clone(), durable, unsynced: Vec::new() })
        };
        Self {
            files: self.files.iter().map(survivor).collect(),
            durable_names: names.clone(),
            names,
            unsynced: Vec::new(),
        }
    }
}

fn tear(file: &mut Vec<u8>, offset: usize, bytes: &[u8], rng: &mut Rng) {
    let cut = rng.usize(..=bytes.len());
    match rng.u8(..6) {
        0 => {}
        1 => overwrite(file, offset, &bytes[..cut]),
        2 => overwrite(file, offset + cut, &bytes[cut..]),
        3 => overwrite(file, offset, &bytes.iter().map(|_| rng.u8(..)).collect::<Vec<_>>()),
        _ => overwrite(file, offset, bytes),
    }
}
