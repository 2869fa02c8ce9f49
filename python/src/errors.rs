//! The library's errors and notices as the package's exceptions and warnings, with options spelled as keywords.

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use reelflow::{Advice, Diagnostic, Error, Notice};

use crate::signals;

const MODULE: &str = "reelflow._errors";

fn keyword(option: &str) -> String {
    option.replace('-', "_")
}

fn advised(text: &str, advice: Option<&Advice>) -> String {
    let spell = |option: &str, value: Option<&str>| {
        value.map_or_else(
            || format!("{}=", keyword(option)),
            |value| format!("{}={value:?}", keyword(option)),
        )
    };
    advice.map_or_else(
        || text.to_owned(),
        |advice| format!("{text}; {}", advice.spelled(spell)),
    )
}

pub fn raised(py: Python<'_>, error: Error) -> PyErr {
    let exception = || {
        let class = |name: &str| py.import(MODULE)?.getattr(name);
        match &error {
            Error::Input(input) => class("InputError")?.call1((
                advised(&input.cause, error.advice()),
                &input.file,
                input.line,
            )),
            Error::Option(refusal) => class("OptionError")?.call1((
                advised(&refusal.cause, error.advice()),
                keyword(refusal.option),
            )),
            Error::Usage(cause) => class("UsageError")?.call1((cause,)),
            Error::NotFound(cause) => class("NotFoundError")?.call1((cause,)),
            Error::Store(_) | Error::Unavailable(_) | Error::Io { .. } => {
                class("StoreError")?.call1((error.to_string(),))
            }
            Error::Interrupted => {
                Err(signals::take_pending().unwrap_or_else(|| PyKeyboardInterrupt::new_err(())))
            }
            _ => class("EngineError")?.call1((error.to_string(),)),
        }
    };
    exception().map_or_else(|failure| failure, PyErr::from_value)
}

pub fn tell(py: Python<'_>, notice: &Notice) -> PyResult<()> {
    let (kind, Diagnostic { text, advice, .. }) = match notice {
        Notice::Warning(warning) => ("warning", warning),
        Notice::Note(note) => ("note", note),
        Notice::Report(report) => ("report", report),
        _ => return Ok(()),
    };
    py.import(MODULE)?
        .call_method1("tell", (kind, advised(text, advice.as_ref())))
        .map(drop)
}
