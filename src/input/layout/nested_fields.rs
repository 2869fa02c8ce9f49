//! Finds fields inside JSON, where no column of the table itself has them.

use super::matcher::Matcher;
use super::names::Rank;
use crate::advice::{Advice, Diagnostic};
use crate::input::field::Field;
use crate::text::excerpt;

impl Matcher<'_> {
    /// The paths that are named for the field and whose values fit it, the best first.
    fn paths_of(&self, field: Field) -> Vec<(Option<Rank>, usize)> {
        let sample = self.sample;
        let paths = sample.derived.iter().filter_map(|&(column, _)| {
            let key = sample.names[column].last_key();
            let fits = if field == Field::Time {
                sample.holds_times(column)
            } else {
                sample.holds_ids(column)
            };
            (key.is_nested_name_of(field) && fits && !self.layout.reads(column))
                .then(|| (key.rank(field), column))
        });
        let mut paths = Vec::from_iter(paths);
        paths.sort_by_key(|&(rank, column)| (rank.is_none(), rank, column));
        paths
    }

    fn take_best_path(&mut self, field: Field) {
        let paths = self.paths_of(field);
        let Some((&(rank, best), others)) = paths.split_first() else {
            return;
        };
        let rivals = others
            .iter()
            .map(|(_, column)| *column)
            .chain(self.layout.column(field));
        self.layout
            .rivals
            .extend(rivals.map(|column| (field, column)));
        self.layout.set(field, best);

        if let Some(&(_, other)) = others.first().filter(|(own, _)| *own == rank) {
            let [one, other] = [best, other].map(|column| excerpt(&self.sample.label(column)));
            let advice = Advice::new("name one, or both with | between them, as in")
                .option("columns", format!("{}=COLUMN", field.name()));
            self.tie.get_or_insert(Diagnostic::advised(
                format!("{one} and {other} could each be the {}", field.name()),
                advice,
            ));
        }
    }

    /// A nested id of a title beats a column that was only guessed to be one.
    pub fn match_nested_title(&mut self) {
        let is_sure = |column: usize| {
            let name = &self.sample.names[column];
            name.rank(Field::Title).is_some_and(|rank| rank.is_usual)
                || name.is_nested_name_of(Field::Title)
        };
        if !self.layout.stated.contains(&Field::Title)
            && !self.layout.column(Field::Title).is_some_and(is_sure)
        {
            self.take_best_path(Field::Title);
        }
    }

    /// A table that can be read by its own columns gets no more fields from its JSON.
    pub fn match_nested(&mut self, fields: &[Field]) {
        let lacks_user = !self.missing(&[Field::User]).is_empty();
        let is_title_nested = self
            .layout
            .column(Field::Title)
            .is_some_and(|column| self.sample.names[column].is_derived);
        for &field in fields {
            if self.is_open(field) && (lacks_user || (is_title_nested && field != Field::User)) {
                self.take_best_path(field);
            }
        }
    }
}
