//! Arrow's C stream interface, which passes tables between libraries in capsules.

#![allow(unsafe_code, reason = "a foreign interface")]

use std::ffi::CStr;

use arrow_array::RecordBatchReader;
use arrow_array::ffi::FFI_ArrowSchema;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use drumlin::{Filter, Snapshot};
use drumlin_formats::export::RecordBatches;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::calls::brief;
use crate::errors::Error;

const STREAM: &CStr = c"arrow_array_stream";

/// The batches of a frame, or of anything else that has the interface.
pub fn take_stream(table: &Bound<PyAny>) -> PyResult<RecordBatchStreamReader> {
    let capsule = table.py().import("drumlin._tables")?.call_method1("as_stream", (table,))?;
    let pointer = capsule.cast::<PyCapsule>()?.pointer_checked(Some(STREAM))?;
    // SAFETY: By the interface, a capsule of this name points to an ArrowArrayStream, which its
    // consumer may move out. That leaves a released one behind, for the capsule to free.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast()) };
    // The producer may need the GIL on a thread of its own.
    let batches = table.py().detach(|| RecordBatchStreamReader::try_new(stream));
    batches.map_err(|error| PyValueError::new_err(format!("cannot read the table: {error}")))
}

/// The records of one snapshot, from `to_arrow`. It can be read any number of times.
#[pyclass(module = "drumlin", frozen)]
pub struct ArrowStream {
    pub snapshot: Snapshot,
    pub filter: Option<Filter>,
    pub rows: usize,
}

#[pymethods]
impl ArrowStream {
    /// The interface leaves it to the consumer to cast to a `requested_schema` that is not given.
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        #[expect(unused_variables)] requested_schema: Option<&Bound<PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        let scan = brief(py, || self.snapshot.scan(self.filter.clone()))?;
        let batches = RecordBatches::new(&self.snapshot, scan.map(|record| Ok(record?)));
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM)
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let schema = RecordBatches::new(&self.snapshot, std::iter::empty()).schema();
        let schema = FFI_ArrowSchema::try_from(&*schema);
        let schema = schema.map_err(|error| Error::new_err(error.to_string()))?;
        PyCapsule::new_with_value(py, schema, c"arrow_schema")
    }

    fn __repr__(&self) -> String {
        format!("<drumlin.ArrowStream rows={}>", self.rows)
    }
}
