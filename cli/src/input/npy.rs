//! NumPy's `.npy`.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use npyz::{NpyFile, NpyReader, Order};

/// The rows of a `float32` matrix.
pub struct Npy {
    pub rows: usize,
    pub dim: usize,
    values: NpyReader<f32, BufReader<File>>,
}

impl Npy {
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let file = NpyFile::new(BufReader::new(File::open(path)?))?;
            let &[rows, dim] = file.shape() else { bail!("the array is not a matrix") };
            ensure!(file.order() == Order::C, "the array is in Fortran order");
            Ok(Self { rows: rows as usize, dim: dim as usize, values: file.data()? })
        };
        open().with_context(|| format!("cannot read {}", path.display()))
    }
}

impl Iterator for Npy {
    type Item = Result<Vec<f32>>;

    fn next(&mut self) -> Option<Self::Item> {
        let row = self.values.by_ref().take(self.dim).collect::<Result<Vec<_>, _>>();
        if row.as_ref().is_ok_and(Vec::is_empty) {
            None
        } else {
            Some(row.context("the array is cut short"))
        }
    }
}
