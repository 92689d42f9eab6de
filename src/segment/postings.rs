//! A segment's index of text, and its sparse vectors with theirs. One that needs neither has
//! neither.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::container::{Container, Section};
use super::container_writer::ContainerWriter;
use super::gather::Gathered;
use crate::error::{Error, Result};
use crate::part::{Indexed, Input, Postings, SparseIndex};
use crate::postings::{self, GrowingPostings, Kind, Layout, OutdatedRows, Run, Storage};
use crate::text::{self, TextIndex};
use crate::threads::{Mutex, Workers};

/// One run of postings, for all the rows.
struct Stored {
    file: Arc<Container>,
    section: Section<u8>,
    layout: Layout,
    outdated: Mutex<OutdatedRows>,
}

impl Stored {
    /// Joins the runs of the inputs term by term, under the rows' new numbers.
    fn write(
        out: &mut ContainerWriter,
        rows: &Gathered,
        indexed: Indexed,
        workers: &Workers,
    ) -> Result<Layout> {
        let inputs = rows.renumbered_inputs();
        let all = inputs.iter().map(|(input, _)| input.postings(indexed, false, workers));
        let (all, mut runs) = (all.collect::<Result<Vec<_>>>()?, Vec::new());
        for (postings, (_, new_rows)) in all.iter().zip(&inputs) {
            runs.extend(postings.runs().map(|placed| (placed.run, placed.new_rows(new_rows))));
        }
        postings::merge(indexed.kind(), &runs, rows.len(), &mut |bytes| out.put(bytes), workers)
    }

    fn open(file: &Arc<Container>, name: &str, layout: Layout, rows: u32) -> Result<Self> {
        if layout.rows != rows {
            return Err(file.damaged("its postings are for another number of rows"));
        }
        Ok(Self {
            file: file.clone(),
            section: file.section(name, None)?,
            layout,
            outdated: Mutex::default(),
        })
    }

    fn postings(&self, kind: Kind) -> Postings<'_> {
        Postings::Stored(Run { kind, layout: &self.layout, storage: self }, &self.outdated)
    }

    /// Makes the postings again from the rows, and compares.
    fn verify(&self, input: Input, indexed: Indexed, workers: &Workers) -> Result<()> {
        let built = input.build(&GrowingPostings::default(), indexed, false, workers);
        let built = built.map_err(|error| match error {
            Error::InvalidInput { .. } | Error::Internal { .. } => self.malformed(),
            other => other,
        })?;
        let runs = Vec::from_iter(built.iter().map(|it| (it.run(), it.rows().collect())));
        let mut start = 0;
        let mut compare = |bytes: &[u8]| {
            start += bytes.len();
            let is_same = self.read(start - bytes.len()..start)? == bytes;
            is_same.then_some(()).ok_or_else(|| self.malformed())
        };
        let layout = postings::merge(indexed.kind(), &runs, input.rows, &mut compare, workers)?;
        (layout == self.layout).then_some(()).ok_or_else(|| self.malformed())
    }
}

impl Storage for Stored {
    #[inline]
    fn read(&self, range: Range<usize>) -> Result<&[u8]> {
        self.file.checked(self.section, range)
    }

    fn malformed(&self) -> Error {
        self.file.damaged("its postings are not those of its rows")
    }
}

#[derive(Serialize, Deserialize)]
pub struct TextHeader {
    index: TextIndex,
    analyser: text::Version,
    layout: Layout,
}

pub struct Text {
    stored: Option<(TextHeader, Stored)>,
    /// For a text index that the stored postings are not for.
    in_memory: GrowingPostings<TextIndex>,
}

impl Text {
    pub(super) fn write(
        out: &mut ContainerWriter,
        rows: &Gathered,
        index: Option<&TextIndex>,
        workers: &Workers,
    ) -> Result<Option<TextHeader>> {
        let Some(index) = index else { return Ok(None) };
        let layout = out.section("text_postings", |out| {
            Stored::write(out, rows, Indexed::Text(index), workers)
        })?;
        Ok(Some(TextHeader { index: index.clone(), analyser: text::version(), layout }))
    }

    pub(super) fn open(
        file: &Arc<Container>,
        header: Option<TextHeader>,
        rows: u32,
    ) -> Result<Self> {
        let open = |header: TextHeader| {
            Stored::open(file, "text_postings", header.layout.clone(), rows).map(|it| (header, it))
        };
        Ok(Self { stored: header.map(open).transpose()?, in_memory: GrowingPostings::default() })
    }

    pub(super) fn verify(&self, input: Input, workers: &Workers) -> Result<()> {
        let stored = self.stored.as_ref().filter(|(header, _)| header.analyser == text::version());
        stored
            .map_or(Ok(()), |(header, it)| it.verify(input, Indexed::Text(&header.index), workers))
    }

    pub(super) fn postings_for(&self, index: &TextIndex) -> Postings<'_> {
        match &self.stored {
            Some((header, stored))
                if header.index == *index && header.analyser == text::version() =>
            {
                stored.postings(Kind::Text)
            }
            _ => Postings::InMemory(&self.in_memory),
        }
    }

    /// Whether it should be written again for the store to have this text index, or none.
    pub fn is_outdated_for(&self, index: Option<&TextIndex>) -> bool {
        let header = self.stored.as_ref().map(|(header, _)| header);
        // The work of a newer analyser is left alone, or two releases could undo each other's.
        header.map(|header| &header.index) != index
            || header.is_some_and(|header| header.analyser < text::version())
    }
}

pub struct Sparse {
    vectors: Section<u8>,
    ends: Section<u64>,
    stored: Stored,
}

impl Sparse {
    pub fn write(
        out: &mut ContainerWriter,
        rows: &Gathered,
        workers: &Workers,
    ) -> Result<Option<Layout>> {
        if !rows.has_sparse() {
            return Ok(None);
        }
        out.byte_column(["sparse", "sparse_ends"], (0..rows.len()).map(|row| rows.sparse(row)))?;
        out.section("sparse_postings", |out| Stored::write(out, rows, Indexed::Sparse, workers))
            .map(Some)
    }

    pub fn open(file: &Arc<Container>, layout: Layout, rows: u32) -> Result<Self> {
        Ok(Self {
            stored: Stored::open(file, "sparse_postings", layout, rows)?,
            vectors: file.section("sparse", None)?,
            ends: file.section("sparse_ends", Some(rows as usize))?,
        })
    }

    pub fn verify(&self, input: Input, workers: &Workers) -> Result<()> {
        self.stored.verify(input, Indexed::Sparse, workers)
    }

    pub fn postings(&self) -> Postings<'_> {
        self.stored.postings(Kind::Sparse)
    }
}

impl SparseIndex for Sparse {
    fn vector(&self, row: u32) -> Result<&[u8]> {
        self.stored.file.bytes_of(row, self.ends, self.vectors)
    }
}
