//! The sections of a segment that hold its sparse vectors, and the postings of those and of its
//! text. A segment that needs none of them has none.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::container::{Container, Section};
use super::container_writer::ContainerWriter;
use super::{Gathered, Input, Overlay, Segment};
use crate::error::{Error, Result};
use crate::postings::{self, Kind, Layout, Run, Storage};
use crate::rows::{Indexed, PostingsInMemory};
use crate::text::{self, TextIndex};
use crate::threads::Workers;

/// What a segment's header says of them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Described {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    text: Option<DescribedText>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sparse: Option<Layout>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct DescribedText {
    index: TextIndex,
    analyser: text::Version,
    layout: Layout,
}

#[derive(Clone, Copy)]
pub struct SparseSections {
    pub vectors: Section<u8>,
    pub ends: Section<u64>,
    postings: Section<u8>,
}

pub struct Sections {
    text: Option<Section<u8>>,
    pub sparse: Option<SparseSections>,
    pub in_memory: PostingsInMemory,
}

impl Sections {
    pub fn find(file: &Container, described: &Described, rows: u32) -> Result<Self> {
        let mut layouts = described.text.iter().map(|text| &text.layout).chain(&described.sparse);
        if layouts.any(|layout| layout.rows != rows) {
            return Err(file.damaged("its postings are for another number of rows"));
        }
        let sparse = |_| {
            Ok(SparseSections {
                vectors: file.section("sparse", None)?,
                ends: file.section("sparse_ends", Some(rows as usize))?,
                postings: file.section("sparse_postings", None)?,
            })
        };
        Ok(Self {
            text: described
                .text
                .as_ref()
                .map(|_| file.section("text_postings", None))
                .transpose()?,
            sparse: described.sparse.as_ref().map(sparse).transpose()?,
            in_memory: PostingsInMemory::default(),
        })
    }
}

/// Writes the sections for the gathered rows, which take their new numbers from `order`.
pub fn write(
    out: &mut ContainerWriter,
    (gathered, order): (&Gathered, &[u32]),
    text_index: Option<&TextIndex>,
    workers: &Workers,
) -> Result<Described> {
    let mut described = Described::default();
    let join = |out: &mut ContainerWriter, indexed: Indexed| {
        let inputs = gathered.renumbered_inputs(order);
        let all = inputs.iter().map(|(input, _)| input.postings(indexed, false, workers));
        let (all, mut runs) = (all.collect::<Result<Vec<_>>>()?, Vec::new());
        for (postings, (_, new_rows)) in all.iter().zip(&inputs) {
            for placed in postings.runs() {
                runs.push((placed.run, placed.new_rows(new_rows)?));
            }
        }
        postings::merge(
            indexed.kind(),
            &runs,
            order.len() as u32,
            &mut |bytes| out.put(bytes),
            workers,
        )
    };
    if let Some(index) = text_index {
        let layout = out.section("text_postings", |out| join(out, Indexed::Text(index)))?;
        described.text =
            Some(DescribedText { index: index.clone(), analyser: text::version(), layout });
    }
    if gathered.has_sparse() {
        let ends = out.byte_column("sparse", order.iter().map(|&row| gathered.sparse(row)))?;
        out.array("sparse_ends", ends)?;
        described.sparse = Some(out.section("sparse_postings", |out| join(out, Indexed::Sparse))?);
    }
    Ok(described)
}

impl Segment {
    pub(super) fn run(&self, indexed: Indexed) -> Option<Run<'_>> {
        let Described { text, sparse } = &self.header.postings;
        let layout = match indexed {
            Indexed::Text(index) => {
                let fits = |text: &&DescribedText| {
                    text.index == *index && text.analyser == text::version()
                };
                &text.as_ref().filter(fits)?.layout
            }
            Indexed::Sparse => sparse.as_ref()?,
        };
        Some(Run { kind: indexed.kind(), layout, storage: self })
    }

    /// Whether it should be written again for the store to have this text index, or none.
    pub fn is_outdated_for(&self, index: Option<&TextIndex>) -> bool {
        let text = self.header.postings.text.as_ref();
        // The work of a newer analyser is left alone, or two releases could undo each other's.
        text.map(|text| &text.index) != index
            || text.is_some_and(|text| text.analyser < text::version())
    }

    /// Makes the postings again from the rows, and compares.
    pub(super) fn verify_postings(&self, workers: &Workers) -> Result<()> {
        let input = Input { source: self, rows: self.rows(), overlay: &Overlay::default() };
        let text = self.header.postings.text.iter().map(|text| Indexed::Text(&text.index));
        for indexed in text.chain([Indexed::Sparse]) {
            let Some(stored) = self.run(indexed) else { continue };
            let built = input.build(&PostingsInMemory::default(), indexed, false, workers);
            let built = built.map_err(|error| match error {
                Error::InvalidInput { .. } | Error::Internal { .. } => self.malformed(),
                other => other,
            })?;
            let runs: Vec<_> = (built.iter())
                .map(|it| {
                    (it.run(), (it.first_row..).take(it.run().layout.rows as usize).collect())
                })
                .collect();
            let (kind, mut start) = (indexed.kind(), 0);
            let mut compare = |bytes: &[u8]| {
                start += bytes.len();
                let is_same = self.read(kind, start - bytes.len()..start)? == bytes;
                is_same.then_some(()).ok_or_else(|| self.malformed())
            };
            if postings::merge(kind, &runs, self.rows(), &mut compare, workers)? != *stored.layout {
                return Err(self.malformed());
            }
        }
        Ok(())
    }
}

impl Storage for Segment {
    #[inline]
    fn read(&self, kind: Kind, range: Range<usize>) -> Result<&[u8]> {
        let section = match kind {
            Kind::Text => self.postings.text,
            Kind::Sparse => self.postings.sparse.map(|sparse| sparse.postings),
        };
        self.file.checked(section.ok_or_else(|| self.malformed())?, range)
    }

    fn malformed(&self) -> Error {
        self.file.damaged("its postings are not those of its rows")
    }
}
