//! Holds a settled layout against the source's values. What is surely wrong is refused, and what may be is remarked on.

use super::columns::{Kind, Layout};
use super::derived::Derived;
use super::scan::Scan;
use super::spread::{Spread, SpreadSurvey};
use super::values::amounts::{self, Comma};
use super::values::{ids, ratings};
use crate::advice::{Advice, Diagnostic};
use crate::domain::IdStyle;
use crate::error::Result;
use crate::input::bytes::source::Role;
use crate::input::field::Field;
use crate::input::findings::Oddity;
use crate::input::options::{Delimiter, ReadOptions};
use crate::text::{excerpt, is_digits, listed};

/// What a reader of the source's start tells the user.
pub(in crate::input) type Remark = (Oddity, Diagnostic);

impl Scan<'_> {
    pub fn remarks(&self, layout: &Layout, options: &ReadOptions) -> Result<Vec<Remark>> {
        self.refuse_empty_paths(layout)?;
        let remarks = [
            self.doubt_title(layout, options)?,
            self.leading_zeros(layout, options),
            self.zero_ratings(layout, options),
            self.unused_states(layout),
        ];
        Ok(remarks.into_iter().flatten().collect())
    }

    /// A mistyped path would leave out every row. A part or a live table may have no such row yet.
    fn refuse_empty_paths(&self, layout: &Layout) -> Result<()> {
        if self.source.is_part
            || self.source.is_sample()
            || self.source.role == Role::Updates
            || self.sample.rows.is_empty()
        {
            return Ok(());
        }
        for (field, column) in layout.fields() {
            let is_path = layout
                .derived
                .iter()
                .any(|(own, how)| *own == column && matches!(how, Derived::Path { .. }));
            if is_path
                && self.sample.values(column).next().is_none()
                && self
                    .first(|cells| (!cells.get(column).is_missing()).then_some(()))?
                    .is_none()
            {
                let cause = format!(
                    "no row has anything at {}, to be the {}",
                    excerpt(&self.sample.label(column)),
                    field.name()
                );
                return Err(self.source.error(Diagnostic::advised(
                    cause,
                    Advice::new("correct").switch("columns"),
                )));
            }
        }
        Ok(())
    }

    /// A title that no usual name speaks for must have values that look like titles, in the source as a whole.
    fn doubt_title(&self, layout: &Layout, options: &ReadOptions) -> Result<Option<Remark>> {
        let is_guess = matches!(layout.kind, Kind::Ratings | Kind::Events)
            && !layout.stated.contains(&Field::Title);
        let is_whole = !self.source.is_part
            && !self.source.is_sample()
            && self.source.role != Role::Updates
            && options.as_user.is_none();
        let Some(column) = layout
            .column(Field::Title)
            .filter(|&column| is_guess && is_whole && column < self.sample.names.len())
        else {
            return Ok(None);
        };
        let name = self.sample.names[column].last_key();
        let rank = name.rank(Field::Title);
        if name.spelled.is_empty()
            || name.is("title")
            || rank.is_some_and(|rank| rank.is_usual)
            || self.sample.spread(column).is_none()
        {
            return Ok(None);
        }

        let mut survey = SpreadSurvey::default();
        self.each_row(|cells| survey.add(cells.get(column)))?;
        let Some(spread) = survey.verdict() else {
            return Ok(None);
        };

        let label = self.sample.label(column);
        let cause = format!(
            "{} may not be the title, since it has {}; the columns are {}",
            excerpt(&label),
            spread.in_words(),
            self.sample.listed_names()
        );
        let doubt = Diagnostic::advised(
            cause,
            Advice::new("name the title's column, as in").option("columns", "title=COLUMN"),
        );
        match (&layout.kind, rank) {
            (Kind::Events, _) if rank.is_none() || spread == Spread::OneValue => {
                Err(self.source.error(doubt))
            }
            (Kind::Ratings, Some(_)) => Ok(None),
            _ => Ok(Some((Oddity::DoubtfulTitle, doubt))),
        }
    }

    /// MovieTweetings pads its ids, and its titles print them so.
    fn leading_zeros(&self, layout: &Layout, options: &ReadOptions) -> Option<Remark> {
        let is_read_as_number = options.ids == IdStyle::Auto
            && matches!(layout.kind, Kind::Ratings | Kind::Events)
            && self.format.delimiter() != Some(Delimiter::Colons);
        let columns = [Field::User, Field::Title]
            .into_iter()
            .filter_map(|field| layout.column(field));
        let mut texts = columns
            .flat_map(|column| self.sample.values(column))
            .filter_map(|cell| cell.as_str());
        let padded = texts
            .find(|text| is_read_as_number && is_digits(text) && !ids::is_plain_number(text))?;

        let cause = format!(
            "the id {padded} is read as the number {}",
            padded.parse::<u64>().ok()?
        );
        Some((
            Oddity::LeadingZeros,
            Diagnostic::advised(
                cause,
                Advice::new("to keep every id as it is spelled, give").option("ids", "text"),
            ),
        ))
    }

    /// Stars begin at 1, so many zeros beside whole stars are more likely no rating than the worst.
    fn zero_ratings(&self, layout: &Layout, options: &ReadOptions) -> Option<Remark> {
        let column = layout.column(Field::Rating).filter(|_| {
            options.scale.is_none() && layout.filter.is_none() && !options.is_request
        })?;
        let stars: Vec<f64> = self
            .sample
            .values(column)
            .filter_map(ratings::number)
            .collect();
        let zeros = stars.iter().filter(|stars| **stars == 0.0).count();
        let is_likely = zeros > 0
            && 10 * zeros >= stars.len()
            && stars.iter().all(|stars| stars.fract() == 0.0)
            && stars.iter().any(|stars| *stars >= 3.0);

        let advice = Advice::new("to leave such rows out give").option(
            "where",
            format!("\"{}\" > 0", self.sample.label(column).replace('"', "\"\"")),
        );
        let advice = advice
            .words("or, if 0 is a rating, state the scale with")
            .switch("scale");
        is_likely.then(|| {
            (
                Oddity::ZeroRatings,
                Diagnostic::advised(
                    "a rating of 0 counts as the lowest, but it may mean \"not rated\"",
                    advice,
                ),
            )
        })
    }

    fn unused_states(&self, layout: &Layout) -> Option<Remark> {
        let is_unused =
            |&column: &usize| self.sample.names[column].is_state() && !layout.needs(column);
        let names: Vec<String> = (0..self.sample.plain_width())
            .filter(is_unused)
            .map(|column| excerpt(&self.sample.label(column)))
            .collect();

        let (effect, advice) = match layout.kind {
            _ if names.is_empty() => return None,
            Kind::Titles(_) if layout.hidden.is_some() => return None,
            Kind::Titles(_) => (
                "no title is hidden for it",
                Advice::new("to hide some give").option("hidden", "CONDITION"),
            ),
            _ => (
                "no row is left out for it",
                Advice::new("to leave some out give").option("where", "CONDITION"),
            ),
        };
        Some((
            Oddity::UnusedState,
            Diagnostic::advised(
                format!("{} is not used, so {effect}", listed(&names)),
                advice,
            ),
        ))
    }

    /// What the first value that shows it says of the commas. Failing that, semicolons between cells go with decimal commas.
    pub fn settle_comma(&self, layout: &mut Layout) -> Option<Remark> {
        let values = self.sample.values(layout.column(Field::Value)?);
        let by_delimiter = if self.format.delimiter() == Some(Delimiter::Byte(b';')) {
            Comma::Decimal
        } else {
            Comma::Thousands
        };
        let shown = values.clone().find_map(amounts::comma_shown);
        layout.comma = shown.unwrap_or(by_delimiter);

        let doubtful = values
            .clone()
            .find(|cell| shown.is_none() && amounts::is_in_doubt(*cell))?;
        let cause = format!(
            "the value {} is read as {}",
            doubtful.shown(),
            amounts::read(doubtful, layout.comma)?
        );
        Some((Oddity::DoubtfulComma, cause.into()))
    }
}
