//! Keeps titles by their genres and tags. It costs by the number of titles that have the keywords named.

use super::{Rule, Scope};
use crate::error::Result;
use crate::lists::request::Request;
use crate::options::{Named, QuestionOption, option};
use crate::views::keywords::{Match, matching, note_unknown};
use crate::views::{Index, Plan};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Keywords {
    pub any: Option<Named<String>>,
    pub all: Named<String>,
    pub none: Named<String>,
}

impl Rule for Keywords {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option(
                "genres",
                "Only titles with any of these genres or tags",
                &mut self.any,
            ),
            option("with", "Only titles with all of these", &mut self.all),
            option("without", "Only titles with none of these", &mut self.none),
        ]
    }

    fn needs(&self, plan: &mut Plan) {
        if *self != Self::default() {
            plan.add(&[], &[Index::Keywords]);
        }
    }

    fn apply(&self, request: &mut Request<'_>, _: &Scope<'_>) -> Result<()> {
        let Request {
            snapshot,
            filter,
            notes,
            ..
        } = request;
        let any = self.any.as_ref().map(|any| any.keywords(snapshot));
        let [all, none] = [&self.all, &self.none].map(|named| named.keywords(snapshot));

        if let Some(any) = &any {
            filter.narrow_to(matching(snapshot, any, Match::Any)?);
        }
        if !all.is_empty() {
            filter.narrow_to(matching(snapshot, &all, Match::All)?);
        }
        if !none.is_empty() {
            filter.exclude(matching(snapshot, &none, Match::Any)?);
        }
        notes.extend(note_unknown(
            snapshot,
            &[any.unwrap_or_default(), all, none].concat(),
        ));
        Ok(())
    }
}
