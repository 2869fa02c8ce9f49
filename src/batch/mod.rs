//! Defines each view by plain sequential code that starts from scratch and shares no logic with `views`.

mod answers;
mod data;
mod site;

pub(crate) use answers::Answers;
pub(crate) use data::Data;
