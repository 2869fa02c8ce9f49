//! A Python object as a model of a replay.

use pyo3::prelude::*;
use reelflow::frames::IdTypes;
use reelflow::{Error, Id, ReplayModel, ReplayRequest, Result, Table, Value};

use crate::inputs;
use crate::table::Rows;

/// It drives the package's `Driver`, which calls the user's object.
pub struct OwnModel {
    name: String,
    driver: Py<PyAny>,
    types: IdTypes,
    /// What the user's code raised. It is raised again in place of the library's error.
    pub exception: Option<PyErr>,
}

impl OwnModel {
    pub fn new(name: String, driver: Py<PyAny>, types: IdTypes) -> Self {
        Self {
            name,
            driver,
            types,
            exception: None,
        }
    }

    fn call<T>(&mut self, work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> Result<T> {
        Python::attach(|py| work(self.driver.bind(py))).map_err(|exception| {
            self.exception = Some(exception);
            Error::Interrupted
        })
    }
}

impl ReplayModel for OwnModel {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn learn(&mut self, rows: Table) -> Result<()> {
        let rows = Rows::new(rows, self.types.clone());
        self.call(|driver| driver.call_method1("learn", (rows,)).map(drop))
    }

    /// The ids go as rows, so that they have the types that they have in the frames.
    fn list(&mut self, request: &ReplayRequest<'_>) -> Result<Vec<Id>> {
        let rows = |column: &'static [&'static str], ids: &[Id]| {
            let cells = ids.iter().map(|id| vec![Value::Id(id.to_string().into())]);
            Rows::new(Table::new(column, cells), self.types.clone())
        };
        let (user, basket) = (
            rows(&["user_id"], std::slice::from_ref(request.user)),
            rows(&["title_id"], request.basket),
        );
        self.call(|driver| {
            inputs::ids(&driver.call_method1("titles", (user, basket, request.length))?)
        })
    }
}
