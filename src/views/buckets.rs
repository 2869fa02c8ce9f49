//! The signature of each title's keywords. Titles with one whole signature form a bucket.

use super::dataflow::{Collection, Flow, Maintained, ViewTable};
use crate::domain::{Interner, Label, Value};
use crate::math::Signature;

pub(crate) struct Buckets;

impl ViewTable for Buckets {
    const NAME: &'static str = "buckets";
    const COLUMNS: &'static [&'static str] = &["signature", "title_id", "title"];
    type Key = (Signature, Label);
    type Row = ();

    fn cells((signature, label): &Self::Key, (): &()) -> Vec<Value> {
        vec![Value::text(signature), label.id_cell(), label.name_cell()]
    }
}

impl Maintained for Buckets {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, ())> {
        let (seeds, mut signatures) = (flow.settings.seeds.clone(), Interner::default());
        flow.titles
            .clone()
            .filter(|(_, title)| !title.is_hidden)
            .flat_map(move |(_, title)| {
                Some((
                    (
                        signatures.shared(Signature::of(title.keywords(), &seeds)?),
                        title.label.clone(),
                    ),
                    (),
                ))
            })
    }
}
