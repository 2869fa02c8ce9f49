//! Keeps titles by their genres and tags. It costs by the number of titles that have the keywords named.

use super::{Filter, Rule, Users};
use crate::error::Result;
use crate::options::{QuestionOption, option};
use crate::views::keywords::{Match, matching, note_unknown};
use crate::views::{Index, Plan};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Keywords {
    pub any: Option<Vec<String>>,
    pub all: Vec<String>,
    pub none: Vec<String>,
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

    fn apply(&self, filter: &mut Filter<'_>, _: &dyn Users) -> Result<()> {
        let snapshot = filter.snapshot;
        if let Some(any) = &self.any {
            filter.narrow_to(matching(snapshot, any, Match::Any)?);
        }
        if !self.all.is_empty() {
            filter.narrow_to(matching(snapshot, &self.all, Match::All)?);
        }
        if !self.none.is_empty() {
            filter.exclude(matching(snapshot, &self.none, Match::Any)?);
        }

        let named = [
            self.any.as_deref().unwrap_or_default(),
            &self.all,
            &self.none,
        ]
        .concat();
        filter.notes.extend(note_unknown(snapshot, &named)?);
        Ok(())
    }
}
