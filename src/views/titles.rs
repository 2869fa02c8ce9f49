//! The catalogue, by id.

use std::sync::Arc;

use super::dataflow::{Collection, Flow, Listing, Maintained, Snapshot, ViewTable};
use crate::domain::{Id, Value};
use crate::error::{Error, Result};

pub(crate) struct Titles;

impl ViewTable for Titles {
    const NAME: &'static str = "titles";
    const COLUMNS: &'static [&'static str] = &["title_id", "title", "year", "keywords"];
    type Key = Id;
    type Row = Listing;

    fn cells(_: &Id, title: &Listing) -> Vec<Value> {
        vec![
            title.label.id_cell(),
            title.label.name_cell(),
            Value::year(title.year),
            title.keywords_cell(),
        ]
    }

    fn also_publish(changes: &[((Id, Listing), isize)], snapshot: &mut Snapshot) {
        let titles = changes
            .iter()
            .map(|((id, title), diff)| (id, (*diff > 0).then_some(title)));
        Arc::make_mut(&mut snapshot.numbered).set_titles(titles);
    }
}

impl Maintained for Titles {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Id, Listing)> {
        flow.titles
            .clone()
            .map(|(_, title)| (title.id().clone(), title))
    }
}

/// The titles of each release year.
pub(crate) struct TitlesByYear;

impl ViewTable for TitlesByYear {
    const NAME: &'static str = "titles by year";
    const COLUMNS: &'static [&'static str] = &["year", "title_id"];
    type Key = (i16, Id);
    type Row = ();

    fn cells((year, title): &Self::Key, (): &()) -> Vec<Value> {
        vec![Value::count(*year), Value::id(title)]
    }
}

impl Maintained for TitlesByYear {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, ())> {
        flow.titles
            .clone()
            .flat_map(|(_, title)| Some(((title.year?, title.id().clone()), ())))
    }
}

pub(crate) fn find<'a>(snapshot: &'a Snapshot, id: &Id) -> Result<&'a Listing> {
    snapshot
        .get::<Titles>()?
        .get(id)
        .ok_or_else(|| Error::NotFound(format!("title {id} is not in the catalogue")))
}
