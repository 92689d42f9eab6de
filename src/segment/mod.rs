//! A segment: one write-once, memory-mapped file of records, with an index for each field.
//!
//! Each kind of index has a module here that opens it, writes it from the rows of a flush or merge,
//! and verifies it.

mod container;
mod container_writer;
mod dense;
mod gather;
mod graph;
mod graph_file;
mod id_index;
mod postings;
mod records;
mod values;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::container::Container;
use self::container_writer::ContainerWriter;
pub use self::dense::{Dense, Outlook};
pub use self::gather::Gathered;
pub use self::graph::{Lifetime, StoredGraph};
pub use self::graph_file::{Calibration, GraphFile, NewGraph};
use self::postings::{Sparse, Text};
use self::records::Records;
use self::values::Values;
use crate::directory::{Directory, FileName, OutputFile};
use crate::distance::Space;
use crate::error::Result;
use crate::graph::MAX_ROWS;
use crate::id::IdKind;
use crate::memory_limit::MemoryLimit;
use crate::part::{self, DenseIndex, Indexed, Input, Overlay, Postings, Source, SparseIndex};
use crate::postings::Layout;
use crate::schema::Schema;
use crate::text::TextIndex;
use crate::threads::Workers;

/// What a segment says of itself.
#[derive(Serialize, Deserialize)]
struct Header {
    rows: u32,
    id_kind: IdKind,
    #[serde(flatten)]
    dense: dense::Header,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    text: Option<postings::TextHeader>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sparse: Option<Layout>,
}

/// What the store that a segment is written for says of its fields.
#[derive(Clone)]
pub struct Fields {
    pub schema: Schema,
    pub id_kind: IdKind,
    pub text_index: Option<Arc<TextIndex>>,
    /// That of the handle which writes it.
    pub memory: MemoryLimit,
}

pub struct Segment {
    file: Arc<Container>,
    pub records: Records,
    pub dense: Arc<Dense>,
    pub values: Values,
    pub text: Text,
    sparse: Option<Sparse>,
}

impl Segment {
    /// Merges `inputs`, which have at least one live row, into `file`, and syncs it. Flushes,
    /// merges and backups all come here.
    pub fn write(
        file: OutputFile,
        fields: &Fields,
        inputs: &[Input],
        outlook: &Outlook,
        workers: &Workers,
    ) -> Result<()> {
        let mut out = ContainerWriter::new(file, workers);
        if !fields.schema.has_vectors() {
            let rows = Gathered::in_order(&fields.schema, inputs, workers)?;
            let dense = Dense::write_empty(&mut out, &fields.schema)?;
            return Self::finish(out, fields, &rows, dense, workers);
        }
        let mut rows = Gathered::new(&fields.schema, inputs, workers)?;
        let (dense, order) = Dense::write(&mut out, &fields.schema, &rows, outlook, workers)?;
        // The rows take the order of their nodes, so that no map between them need be stored.
        rows.reorder(&order);
        Self::finish(out, fields, &rows, dense, workers)
    }

    /// The same for a segment that a merged graph will cover. Its rows keep their order, and have
    /// the codes of these nodes of a space.
    pub fn write_without_graph(
        file: OutputFile,
        fields: &Fields,
        inputs: &[Input],
        codes: (&Space, &[u32]),
        workers: &Workers,
    ) -> Result<()> {
        let rows = Gathered::in_order(&fields.schema, inputs, workers)?;
        let mut out = ContainerWriter::new(file, workers);
        let dense = Dense::write_without_graph(&mut out, &fields.schema, &rows, codes, workers)?;
        Self::finish(out, fields, &rows, dense, workers)
    }

    /// Writes what follows the dense index.
    fn finish(
        mut out: ContainerWriter,
        fields: &Fields,
        rows: &Gathered,
        dense: dense::Header,
        workers: &Workers,
    ) -> Result<()> {
        let metadata_ends = Records::write(&mut out, rows)?;
        Values::write(&mut out, rows, &metadata_ends, fields.memory)?;
        let text = Text::write(&mut out, rows, fields.text_index.as_deref(), workers)?;
        let sparse = Sparse::write(&mut out, rows, workers)?;
        out.finish(Header { rows: rows.len(), id_kind: fields.id_kind, dense, text, sparse })
    }

    /// Maps the file and reads its table of sections, but none of its rows.
    pub fn open(dir: &Directory, number: u64, schema: &Schema, id_kind: IdKind) -> Result<Self> {
        let name = FileName::Segment(number);
        let (file, header) = Container::open::<Header>(dir.path(name), dir.map(name)?)?;
        let (file, rows) = (Arc::new(file), header.rows);
        // Records keep the vectors of a field that was dropped until they are written again.
        let has_dropped = !schema.has_vectors() && header.dense.schema().check().is_ok();
        let schema = &if has_dropped { header.dense.schema() } else { *schema };
        if !header.dense.is_of(schema) || header.id_kind != id_kind {
            return Err(file.damaged(
                "it belongs to a store of another dimension, metric, precision or id kind",
            ));
        }
        if !(1..=MAX_ROWS).contains(&(rows as usize)) {
            return Err(file.damaged(format!("it claims {rows} rows")));
        }
        let records = Records::open(&file, id_kind, rows)?;
        let nodes = if schema.has_vectors() { rows } else { 0 };
        Ok(Self {
            dense: Arc::new(Dense::open(&file, schema, header.dense, nodes)?),
            values: Values::open(&records)?,
            text: Text::open(&file, header.text, rows)?,
            sparse: header.sparse.map(|layout| Sparse::open(&file, layout, rows)).transpose()?,
            records,
            file,
        })
    }

    /// Checks it beyond its checksums: that what was written makes sense.
    pub fn verify(&self, workers: &Workers) -> Result<()> {
        let overlay = &Overlay::default();
        let input = Input::new(self, self.rows(), overlay);
        self.check(workers)?;
        self.records.verify(workers)?;
        self.dense.verify(workers)?;
        self.values.verify()?;
        self.text.verify(input, workers)?;
        self.sparse.as_ref().map_or(Ok(()), |sparse| sparse.verify(input, workers))
    }

    pub fn rows(&self) -> u32 {
        self.records.rows
    }

    /// The bytes in the file.
    pub fn size(&self) -> u64 {
        self.file.size()
    }

    /// The name and the bytes of each.
    pub fn sections(&self) -> impl Iterator<Item = (&str, u64)> {
        self.file.sections()
    }

    /// Stops the system from reading it in huge pages.
    pub fn expect_too_little_memory(&self) {
        self.file.expect_too_little_memory();
    }

    /// Writes the whole file to `out`, and syncs it.
    pub fn copy_to(&self, out: &OutputFile, workers: &Workers) -> Result<()> {
        self.file.copy_to(out, workers)
    }

    pub fn fingerprint(&self) -> u32 {
        self.file.fingerprint
    }
}

impl Source for Segment {
    fn records(&self) -> &dyn part::Records {
        &self.records
    }

    fn dense(&self) -> &dyn DenseIndex {
        &*self.dense
    }

    fn sparse(&self) -> Option<&dyn SparseIndex> {
        Some(self.sparse.as_ref()?)
    }

    fn postings(&self, indexed: Indexed) -> Option<Postings<'_>> {
        match indexed {
            Indexed::Text(index) => Some(self.text.postings_for(index)),
            Indexed::Sparse => self.sparse.as_ref().map(Sparse::postings),
        }
    }

    fn check(&self, workers: &Workers) -> Result<()> {
        self.file.check_all(workers)
    }
}
