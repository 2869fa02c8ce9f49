//! An answer's rows, as Arrow has them.

use std::sync::OnceLock;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int64Type, UInt64Type};
use arrow_array::{Array, RecordBatch, RecordBatchIterator};
use arrow_schema::DataType;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyList;
use pyo3_arrow::PyRecordBatchReader;
use reelflow::frames::{IdTypes, to_batch};
use reelflow::{Table, Value};

use crate::errors::raised;

#[pyclass(frozen, module = "reelflow._native")]
pub struct Rows {
    table: Table,
    types: IdTypes,
    batch: OnceLock<RecordBatch>,
}

impl Rows {
    pub fn new(table: Table, types: IdTypes) -> Self {
        Self {
            table,
            types,
            batch: OnceLock::new(),
        }
    }

    fn batch(&self, py: Python<'_>) -> PyResult<&RecordBatch> {
        if let Some(batch) = self.batch.get() {
            return Ok(batch);
        }
        let batch = to_batch(&self.table, &self.types).map_err(|error| raised(py, error))?;
        Ok(self.batch.get_or_init(|| batch))
    }
}

/// `column` says what an id is.
fn to_python<'py>(
    py: Python<'py>,
    value: &Value,
    column: &dyn Array,
    row: usize,
) -> PyResult<Bound<'py, PyAny>> {
    match (value, column.data_type()) {
        (Value::Null, _) => Ok(py.None().into_bound(py)),
        (Value::Id(_), DataType::Int64) => column
            .as_primitive::<Int64Type>()
            .value(row)
            .into_bound_py_any(py),
        (Value::Id(_), DataType::UInt64) => column
            .as_primitive::<UInt64Type>()
            .value(row)
            .into_bound_py_any(py),
        (Value::Id(text), narrow) if narrow.is_integer() => {
            text.parse::<i64>()?.into_bound_py_any(py)
        }
        (Value::Bool(flag), _) => flag.into_bound_py_any(py),
        (Value::Int(number), DataType::Int64) => number.into_bound_py_any(py),
        (Value::List(items), _) => {
            PyList::new(py, items.iter().map(|item| &**item)).map(Bound::into_any)
        }
        (Value::Vector(factors), _) => PyList::new(py, factors.iter()).map(Bound::into_any),
        (_, DataType::Float64) => value.as_f64().into_bound_py_any(py),
        _ => value.to_string().into_bound_py_any(py),
    }
}

#[pymethods]
impl Rows {
    fn columns(&self) -> Vec<&str> {
        self.table.columns().to_vec()
    }

    fn __len__(&self) -> usize {
        self.table.len()
    }

    /// The first values of one column.
    fn values<'py>(
        &self,
        py: Python<'py>,
        column: usize,
        count: usize,
    ) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let array = self
            .batch(py)?
            .columns()
            .get(column)
            .ok_or_else(|| pyo3::exceptions::PyIndexError::new_err(column))?;
        let rows = self.table.rows().take(count).enumerate();
        rows.map(|(row, record)| to_python(py, &record.values()[column], array, row))
            .collect()
    }

    fn stream<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let batch = self.batch(py)?;
        let batches = RecordBatchIterator::new([Ok(batch.clone())], batch.schema());
        Bound::new(py, PyRecordBatchReader::new(Box::new(batches)))?
            .call_method1("__arrow_c_stream__", (requested_schema,))
    }
}
