//! Python's values as the library takes them.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyList};
use pyo3_arrow::PyRecordBatchReader;
use reelflow::frames::{Frame, FrameKind};
use reelflow::{Error, Id};

use crate::errors::raised;

pub enum Input {
    Path(PathBuf),
    Frame(Frame),
}

pub fn kind_named(name: &str) -> FrameKind {
    match name {
        "events" => FrameKind::Events,
        "titles" => FrameKind::Titles,
        "tags" => FrameKind::Tags,
        _ => FrameKind::Ratings,
    }
}

/// `None` for anything that is not one.
pub fn frame(name: &str, value: &Bound<'_, PyAny>) -> PyResult<Option<Frame>> {
    let py = value.py();
    if !value.hasattr("__arrow_c_stream__")? {
        return Ok(None);
    }

    let name = format!("the {name} frame");
    let reader = value
        .extract::<PyRecordBatchReader>()
        .and_then(PyRecordBatchReader::into_reader)
        .map_err(|cause| {
            let error = raised(
                py,
                Error::in_input(&name, None, cause.value(py).to_string()),
            );
            error.set_cause(py, Some(cause));
            error
        })?;
    // A database may need the interpreter on threads of its own to fill the stream.
    py.detach(|| Frame::read(&name, reader))
        .map(Some)
        .map_err(|error| raised(py, error))
}

impl Input {
    pub fn of(name: &str, value: &Bound<'_, PyAny>) -> PyResult<Self> {
        match (frame(name, value)?, value.extract()) {
            (Some(frame), _) => Ok(Self::Frame(frame)),
            (None, Ok(path)) => Ok(Self::Path(path)),
            (None, Err(_)) => {
                let cause = format!(
                    "{name} must be a path or a data frame, and not {}",
                    value.get_type().name()?
                );
                Err(raised(value.py(), Error::Usage(cause)))
            }
        }
    }
}

/// As the command line would have it.
pub fn text(value: &Bound<'_, PyAny>) -> PyResult<String> {
    match value.cast::<PyBool>() {
        Ok(flag) => Ok(flag.is_true().to_string()),
        Err(_) => Ok(value.str()?.to_cow()?.into_owned()),
    }
}

pub fn ids(values: &Bound<'_, PyAny>) -> PyResult<Vec<Id>> {
    values
        .try_iter()?
        .map(|value| text(&value?).map(Id::from))
        .collect()
}

pub enum OptionText {
    One(String),
    Items(Vec<String>),
}

/// Those that are not `None`.
pub fn options(keywords: &Bound<'_, PyDict>) -> PyResult<Vec<(String, OptionText)>> {
    let given = keywords.iter().filter(|(_, value)| !value.is_none());
    let convert = |(name, value): (Bound<'_, PyAny>, Bound<'_, PyAny>)| {
        let value = match value.cast::<PyList>() {
            Ok(items) => OptionText::Items(
                items
                    .iter()
                    .map(|item| text(&item))
                    .collect::<PyResult<_>>()?,
            ),
            Err(_) => OptionText::One(text(&value)?),
        };
        Ok((name.extract()?, value))
    };
    given.map(convert).collect()
}
