//! Writes the container of a segment, in one pass and in little memory.

use std::collections::BTreeMap;

use bytemuck::Pod;
use serde::Serialize;

use super::container::{ALIGN, BLOCK, MAGIC, PIECE, Table};
use crate::directory::OutputFile;
use crate::error::Result;
use crate::threads::Workers;

/// Syncing along the way keeps the last sync short, and a log's sync from queueing behind it.
const SYNC_EVERY: usize = 64 * PIECE;

pub struct ContainerWriter<'a> {
    file: OutputFile,
    workers: &'a Workers,
    piece: Vec<u8>,
    written: usize,
    checksums: Vec<u32>,
    sections: BTreeMap<String, (usize, usize)>,
}

impl<'a> ContainerWriter<'a> {
    pub fn new(file: OutputFile, workers: &'a Workers) -> Self {
        let (checksums, sections) = Default::default();
        Self { file, workers, piece: MAGIC.seal(&[]), written: 0, checksums, sections }
    }

    fn len(&self) -> usize {
        self.written + self.piece.len()
    }

    /// Writes a section of whatever `fill` puts.
    pub fn section<T>(
        &mut self,
        name: &str,
        fill: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.pad_to(ALIGN)?;
        let offset = self.len();
        let filled = fill(self)?;
        self.sections.insert(name.to_owned(), (offset, self.len() - offset));
        Ok(filled)
    }

    /// Writes a section of `items`.
    pub fn array<T: Pod>(&mut self, name: &str, items: impl IntoIterator<Item = T>) -> Result<()> {
        self.section(name, |out| items.into_iter().try_for_each(|item| out.put(&[item])))
    }

    /// Writes a section of byte strings, end to end, and one of where each ends. Returns those
    /// ends.
    pub fn byte_column<'b>(
        &mut self,
        [name, name_of_ends]: [&str; 2],
        strings: impl ExactSizeIterator<Item = Result<&'b [u8]>>,
    ) -> Result<Vec<u64>> {
        let mut ends = Vec::with_capacity(strings.len());
        self.section(name, |out| {
            for bytes in strings {
                let bytes = bytes?;
                ends.push(ends.last().unwrap_or(&0) + bytes.len() as u64);
                out.put(bytes)?;
            }
            Ok(())
        })?;
        self.array(name_of_ends, ends.iter().copied()).map(|()| ends)
    }

    #[inline]
    pub fn put<T: Pod>(&mut self, values: &[T]) -> Result<()> {
        let mut bytes: &[u8] = bytemuck::cast_slice(values);
        while let Some(fitting) = bytes.split_off(..PIECE - self.piece.len()) {
            self.piece.extend_from_slice(fitting);
            self.write_piece()?;
        }
        self.piece.extend_from_slice(bytes);
        Ok(())
    }

    fn pad_to(&mut self, multiple: usize) -> Result<()> {
        self.put(&[0u8; BLOCK][..self.len().next_multiple_of(multiple) - self.len()])
    }

    fn write_piece(&mut self) -> Result<()> {
        self.workers.check()?;
        self.checksums.extend(self.piece.chunks(BLOCK).map(crc32fast::hash));
        self.file.write_at(self.written as u64, &self.piece)?;
        self.file.start_writeback(self.written as u64..self.len() as u64);
        self.written += self.piece.len();
        self.workers.progress.advance(self.piece.len() as u64);
        self.piece.clear();
        if self.written.is_multiple_of(SYNC_EVERY) { self.file.sync() } else { Ok(()) }
    }

    /// Writes the checksums and the table, and syncs the file.
    pub fn finish(mut self, header: impl Serialize) -> Result<()> {
        self.pad_to(BLOCK)?;
        self.write_piece()?;
        let checksums: &[u8] = bytemuck::cast_slice(&self.checksums);
        let (blocks, fingerprint) = (self.checksums.len(), crc32fast::hash(checksums));
        let table =
            MAGIC.seal_json(&Table { header, sections: self.sections, blocks, fingerprint })?;
        let end = [checksums, &table, &(table.len() as u32).to_le_bytes()].concat();
        self.file.write_at(self.written as u64, &end)?;
        self.file.sync()
    }
}
