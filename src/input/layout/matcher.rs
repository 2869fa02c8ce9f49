//! Finds the column for one field, by the columns' names and as far as their values bear the names out.

use super::columns::{Kind, Layout};
use super::names::{Name, Rank};
use super::sample::Sample;
use super::values::times;
use crate::advice::{Advice, Diagnostic};
use crate::domain;
use crate::input::field::Field;
use crate::input::formats::cell::{Cell, LIST_MARK};
use crate::input::options::ReadOptions;
use crate::text::excerpt;

pub(super) const TITLE_FIELDS: [Field; 2] = [Field::Name, Field::Id];

/// Gives columns to fields one at a time. No column goes to two.
pub(super) struct Matcher<'a> {
    pub sample: &'a Sample,
    pub options: &'a ReadOptions,
    pub layout: Layout,
    /// Why a field could not be given to any one of its columns.
    pub tie: Option<Diagnostic>,
}

/// The column that `--columns` names. Another source may call it something else, so a miss is no error here.
pub(super) fn stated_column(sample: &Sample, options: &ReadOptions, field: Field) -> Option<usize> {
    sample.find(
        options
            .columns
            .get(field)
            .filter(|_| !options.columns.rules_out(field))?,
    )
}

impl<'a> Matcher<'a> {
    /// Starts with those of `fields` that the user named.
    pub fn new(sample: &'a Sample, options: &'a ReadOptions, kind: Kind, fields: &[Field]) -> Self {
        let mut matcher = Self {
            sample,
            options,
            layout: Layout::new(kind, []),
            tie: None,
        };
        for (field, column) in fields
            .iter()
            .filter_map(|&field| Some((field, stated_column(sample, options, field)?)))
        {
            let shares_with = matcher
                .layout
                .fields()
                .find(|(other, taken)| *taken == column && !TITLE_FIELDS.contains(other));
            if let Some((other, _)) = shares_with {
                let cause = format!(
                    "column {} is named as both {} and {}",
                    sample.label(column),
                    other.name(),
                    field.name()
                );
                matcher.tie = Some(Diagnostic::advised(
                    cause,
                    Advice::new("give each field its own with").switch("columns"),
                ));
            }
            matcher.layout.set(field, column);
            matcher.layout.stated.push(field);
        }
        matcher
    }

    pub fn finish(self) -> Result<Layout, Diagnostic> {
        self.tie.map_or(Ok(self.layout), Err)
    }

    /// The table's own columns that no field has yet.
    pub fn free_columns(&self) -> impl Iterator<Item = (usize, &'a Name)> {
        let own = self
            .sample
            .names
            .iter()
            .enumerate()
            .filter(|(_, name)| !name.is_derived && !name.spelled.contains(LIST_MARK));
        own.filter(|(column, _)| !self.layout.reads(*column))
    }

    pub fn is_open(&self, field: Field) -> bool {
        !self.layout.has(field) && !self.options.columns.rules_out(field)
    }

    fn values_fit(&self, field: Field, column: usize, rank: Rank) -> bool {
        let sample = self.sample;
        match field {
            Field::Time if rank.is_usual => sample.could_be_times(column),
            // Counts of days are refused later, which is better than passing over the dates that they are.
            Field::Time => {
                sample.holds_times(column)
                    || (sample.names[column].is_of_dates()
                        && sample.mostly(column, times::is_day_count))
            }
            _ if sample.values(column).next().is_none() => {
                field != Field::Rating || sample.rows.is_empty()
            }
            Field::Rating | Field::Previous => sample.holds_ratings(column),
            Field::Year => sample.holds_years_or_dates(column),
            Field::Added => sample.holds_times(column),
            Field::Value => sample.holds_amounts(column),
            Field::User | Field::Title => !sample.holds_objects(column),
            _ => true,
        }
    }

    /// Gives the field the best-named column whose values fit. If none fits, a usual name still gets it, so that
    /// its bad values are reported.
    pub fn match_by_name(&mut self, field: Field) {
        if !self.is_open(field) {
            return;
        }
        let ranked = self
            .free_columns()
            .filter_map(|(column, name)| Some((name.rank(field)?, column)));
        let mut ranked: Vec<(Rank, usize)> = ranked.collect();
        // A file's own times are finer than its partition's.
        ranked.sort_by_key(|&(rank, column)| {
            (
                field == Field::Time && column >= self.sample.own_width,
                rank,
            )
        });

        let fitting: Vec<_> = ranked
            .iter()
            .filter(|&&(rank, column)| self.values_fit(field, column, rank))
            .collect();
        let insists = |&&(rank, column): &&(Rank, usize)| {
            rank.is_usual
                && field != Field::Previous
                && !(matches!(field, Field::User | Field::Title)
                    && self.sample.holds_objects(column))
        };
        let Some(&(rank, best)) = fitting
            .first()
            .copied()
            .or_else(|| ranked.iter().find(insists))
        else {
            return;
        };

        self.layout.set(field, best);
        self.layout.rivals.extend(
            ranked
                .iter()
                .filter(|(_, column)| *column != best)
                .map(|(_, column)| (field, *column)),
        );

        let equal = fitting.iter().find(|(other, column)| {
            *other == rank && *column != best && *column < self.sample.own_width
        });
        if let Some(&&(_, other)) = equal.filter(|_| rank.is_usual || !field.is_optional()) {
            self.note_tie(field, [best, other], best + 1);
        }
    }

    /// `example` is what the advice gives as the column.
    fn note_tie(
        &mut self,
        field: Field,
        [one, other]: [usize; 2],
        example: impl std::fmt::Display,
    ) {
        let [one_name, other_name] = [one, other].map(|column| &self.sample.names[column]);
        let cause = match one_name.is_same(other_name) {
            true => format!("two columns are named {}", excerpt(&one_name.spelled)),
            false => format!(
                "{} and {} could each be the {}",
                excerpt(&one_name.spelled),
                excerpt(&other_name.spelled),
                field.name()
            ),
        };
        let advice = Advice::new("pick one by name or position, as in")
            .option("columns", format!("{}={example}", field.name()));
        self.tie.get_or_insert(Diagnostic::advised(cause, advice));
    }

    /// Falls back on a lone id of anything, and then on the title's name. `user,book_id,title` has a review's headline
    /// in `title`, but `user,title,shop_id` with numbers there has the id.
    pub fn match_title(&mut self, field: Field) {
        self.match_by_name(field);
        if field == Field::Title {
            self.match_nested_title();
        }
        let named = |joined| {
            self.free_columns()
                .find(|(_, name)| name.is(joined))
                .map(|(column, _)| column)
        };
        let name = named("title").or(named("name").filter(|_| self.options.as_user.is_some()));
        if self.layout.has(field) {
            return self
                .layout
                .rivals
                .extend(name.map(|column| (field, column)));
        }

        let is_candidate =
            |(column, name): &(usize, &Name)| name.is_some_id() && self.sample.holds_ids(*column);
        let ids: Vec<usize> = self
            .free_columns()
            .filter(is_candidate)
            .map(|(column, _)| column)
            .collect();
        let numeric_title = name.filter(|&column| self.sample.holds_whole_numbers(column));
        let Some(chosen) = numeric_title.or(ids.first().copied()).or(name) else {
            return;
        };

        self.layout.set(field, chosen);
        self.layout.rivals.extend(
            ids.iter()
                .chain(&name)
                .filter(|&&column| column != chosen)
                .map(|&column| (field, column)),
        );
        if let ([one, other, ..], None) = (&ids[..], numeric_title) {
            self.note_tie(field, [*one, *other], "COLUMN");
        }
    }

    /// A column that says the same in every row gives way to one that holds usual types.
    pub fn match_type(&mut self) {
        self.match_by_name(Field::Type);
        let sample = self.sample;
        let says_nothing =
            |column: &usize| sample.has_one_value(*column) && !sample.holds_event_types(*column);
        let chosen = self.layout.column(Field::Type).filter(says_nothing);

        let is_better = |(field, column): &&mut (Field, usize)| {
            *field == Field::Type && sample.holds_event_types(*column)
        };
        if let Some((chosen, (_, rival))) =
            chosen.zip(self.layout.rivals.iter_mut().find(is_better))
        {
            let better = std::mem::replace(rival, chosen);
            self.layout.set(Field::Type, better);
        }
    }

    /// The first rows may have no guest, so this goes by names alone. A followed table must not depend on a column that it may
    /// never need, so there the user names it.
    pub fn match_guest(&mut self) {
        let is_wanted = self.layout.has(Field::User)
            && self.is_open(Field::Guest)
            && self.sample.table.is_none();
        let ranked = self
            .free_columns()
            .filter(|(column, _)| !self.sample.holds_objects(*column))
            .filter_map(|(column, name)| Some((name.rank(Field::Guest)?, column)));
        if let Some((_, column)) = ranked.min().filter(|_| is_wanted) {
            self.layout.set(Field::Guest, column);
        }
    }

    /// An export may have lists of its own under that name, which the values show.
    pub fn match_list_id(&mut self) {
        let is_ours = |column| {
            let is_list_id = |cell: Cell<&str>| cell.shown().parse::<domain::ListId>().is_ok();
            self.sample.values(column).next().is_none() || self.sample.mostly(column, is_list_id)
        };
        let found = self
            .free_columns()
            .find(|(column, name)| name.is("listid") && is_ours(*column));
        if let Some((column, _)) = found.filter(|_| self.is_open(Field::ListId)) {
            self.layout.set(Field::ListId, column);
        }
    }

    pub fn match_time(&mut self) {
        if self.options.columns.rules_out(Field::Time) || self.layout.has(Field::TimeYear) {
            return;
        }
        let before = self.layout.clone();
        self.match_by_name(Field::Time);

        let is_good = |column| {
            before.has(Field::Time)
                || (column < self.sample.own_width && self.sample.could_be_times(column))
        };
        if !self.layout.column(Field::Time).is_some_and(is_good)
            && let Some(parts) = self.time_parts(&before)
        {
            self.layout = before;
            return parts
                .into_iter()
                .for_each(|(field, column)| self.layout.set(field, column));
        }

        let Some(date) = self
            .layout
            .column(Field::Time)
            .filter(|_| self.is_open(Field::TimeOfDay))
        else {
            return;
        };
        let are_dates = self
            .sample
            .times(date)
            .all(|(_, time)| time.is_none_or(|time| time.unix() % 86_400 == 0));
        let is_clock = |(column, name): &(usize, &Name)| {
            name.is_clock_of(&self.sample.names[date]) && self.sample.holds_clocks(*column)
        };
        let clock = self.free_columns().find(is_clock).filter(|_| are_dates);
        if let Some((clock, _)) = clock {
            self.layout.set(Field::TimeOfDay, clock);
            self.layout.rivals.retain(|(_, column)| *column != clock);
        }
    }

    /// Columns such as `date_year`, `date_month` and `date_day`, with any for the hour, the minute and the second.
    fn time_parts(&self, layout: &Layout) -> Option<Vec<(Field, usize)>> {
        let free = || {
            self.sample
                .names
                .iter()
                .enumerate()
                .filter(|(column, name)| !layout.reads(*column) && !name.is_derived)
        };
        free()
            .filter_map(|(_, name)| name.before_unit("month"))
            .find_map(|prefix| {
                let part = |field: Field| {
                    let unit = field.name().trim_start_matches("time-");
                    let (column, _) =
                        free().find(|(_, name)| name.before_unit(unit) == Some(prefix))?;
                    self.sample
                        .holds_whole_numbers(column)
                        .then_some((field, column))
                };
                let parts: Vec<_> = Field::TIME_PARTS.into_iter().map_while(part).collect();
                (parts.len() >= 3).then_some(parts)
            })
    }

    pub fn missing(&self, needed: &[Field]) -> Vec<Field> {
        let is_given = |field: &Field| {
            self.layout.has(*field) || (*field == Field::User && self.options.as_user.is_some())
        };
        let mut missing: Vec<Field> = needed
            .iter()
            .copied()
            .filter(|field| !is_given(field))
            .collect();

        let is_time_stated =
            self.options.columns.get(Field::Time).is_some() && self.is_open(Field::Time);
        if needed.contains(&Field::User) && is_time_stated && !self.layout.is_timed() {
            missing.push(Field::Time);
        }
        missing
    }
}
