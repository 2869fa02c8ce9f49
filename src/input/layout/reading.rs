//! How a source is read, once its layout has been checked against its values, and that reading in words.

use serde::{Deserialize, Serialize};

use super::columns::{Kind, Layout};
use super::condition::RowCondition;
use super::evidence::Remark;
use super::header_search::Table;
use super::movielens;
use super::names::Name;
use super::sample::Sample;
use super::scan::Scan;
use super::time_check::refuse_unread_times;
use super::values::{ids, ratings};
use crate::domain::{IdStyle, Scale};
use crate::error::{InputError, Result};
use crate::input::bytes::source::Source;
use crate::input::bytes::text::Survey;
use crate::input::field::Field;
use crate::input::findings::Oddity;
use crate::input::formats::format::Format;
use crate::input::options::ReadOptions;
use crate::text::{excerpt, listed};

/// One field of a source, as `inspect` shows it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::input) struct FieldSource {
    pub field: Field,
    /// Its name, or else its position from 1.
    pub column: String,
    pub example: String,
}

/// All that a reader of any part of a source needs to know.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::input) struct Reading {
    pub format: Format,
    pub layout: Layout,
    /// How many cells a row has before those of its partition.
    pub own_width: usize,
    pub survey: Survey,
    /// Whether some id is not spelled as it prints, so that two spellings could merge.
    pub watches_spellings: bool,
    pub fields: Vec<FieldSource>,
    pub unused_columns: Vec<String>,
    /// The format, and which column became which field.
    pub description: String,
    /// What the reader of its start tells the user.
    pub remarks: Vec<(Oddity, InputError)>,
    /// For titles whose ids were guessed, the other columns that could be the ids.
    pub other_ids: Vec<(usize, String)>,
}

/// Checks a layout against its role and its values, and puts it in words.
pub(super) fn check(
    source: &Source,
    options: &ReadOptions,
    format: Format,
    table: Option<Table>,
    survey: Survey,
) -> Result<Reading> {
    let mut reading = Reading {
        description: format.name()
            + if matches!(format, Format::Empty) {
                ""
            } else {
                " of operations"
            },
        format,
        layout: Layout::of_operations(),
        own_width: 0,
        survey,
        watches_spellings: false,
        fields: Vec::new(),
        unused_columns: Vec::new(),
        remarks: Vec::new(),
        other_ids: Vec::new(),
    };
    let Some(Table { sample, layout, .. }) = table else {
        return Ok(reading);
    };

    let mut layout = layout
        .check_role(source.role)
        .map_err(|cause| source.error(cause))?;
    movielens::attach_names(source, &mut layout.kind)?;
    layout.apparent_scale = apparent_scale(&sample, &layout);

    let scan = Scan {
        source,
        format: &reading.format,
        sample: &sample,
    };
    let mut remarks = Vec::from_iter(apply_options(&sample, &mut layout, options));
    remarks.extend(
        scan.settle_comma(&mut layout)
            .into_iter()
            .chain(scan.remarks(&layout, options)?),
    );
    reading.remarks.extend(
        remarks
            .into_iter()
            .map(|(oddity, cause)| (oddity, InputError::in_file(&source.name, cause))),
    );

    let early_times = scan.settle_times(&mut layout, options)?;
    let is_named = layout.column(Field::Time).is_some_and(|column| {
        sample
            .names
            .get(column)
            .is_some_and(|name| !name.spelled.is_empty())
    });
    match early_times {
        Some(complaint) if options.is_request && (is_named || sample.own_width == 4) => {
            reading.remarks.push((Oddity::EarlyTimes, complaint))
        }
        Some(complaint) => return Err(complaint.into()),
        None => {}
    }

    if options.default_time.is_some() && !options.is_request {
        refuse_unread_times(&sample, &layout, options).map_err(|cause| source.error(cause))?;
    }

    reading.watches_spellings =
        options.ids == IdStyle::Auto && has_unusual_spelling(&sample, &layout);
    reading.own_width = sample.own_width;
    reading.other_ids = other_ids(&sample, &layout);
    reading.layout = layout;
    reading.describe(&sample, options);
    Ok(reading)
}

/// Gives the layout those of the conditions and the type that suit it. Titles seldom have the columns that a condition on the
/// events reads, but another source that lacks one is remarked on.
fn apply_options(sample: &Sample, layout: &mut Layout, options: &ReadOptions) -> Option<Remark> {
    let are_titles = matches!(layout.kind, Kind::Titles(_));
    let filter = options
        .filter
        .as_ref()
        .map(|condition| RowCondition::on(sample, condition));
    let lacking = filter
        .as_ref()
        .and_then(|filter| filter.as_ref().err().copied());

    layout.filter = filter.and_then(Result::ok);
    layout.hidden = options
        .hidden
        .as_ref()
        .filter(|_| are_titles)
        .and_then(|condition| RowCondition::on(sample, condition).ok());
    layout.event_type = options
        .event_type
        .clone()
        .filter(|_| layout.kind == Kind::Events && !layout.has(Field::Type));
    layout.derive(&sample.derived);

    let cause = format!(
        "all its rows are read, since it has no column {} for the condition",
        excerpt(lacking?)
    );
    matches!(layout.kind, Kind::Ratings | Kind::Events).then(|| (Oddity::Unfiltered, cause.into()))
}

fn other_ids(sample: &Sample, layout: &Layout) -> Vec<(usize, String)> {
    let is_guess = matches!(layout.kind, Kind::Titles(_))
        && !layout
            .stated
            .iter()
            .any(|field| matches!(field, Field::Id | Field::Title));
    let is_other_id = |(column, name): &(usize, &Name)| {
        !layout.reads(*column)
            && (name.rank(Field::Id).is_some() || name.is_some_id() || name.hints_at(Field::Id))
    };
    let others = sample.names[..sample.own_width]
        .iter()
        .enumerate()
        .filter(is_other_id);
    others
        .filter(|_| is_guess)
        .map(|(column, name)| (column, name.spelled.clone()))
        .collect()
}

fn apparent_scale(sample: &Sample, layout: &Layout) -> Scale {
    let values = layout
        .column(Field::Rating)
        .into_iter()
        .flat_map(|column| sample.values(column));
    let given: Vec<_> = values
        .flat_map(ratings::read)
        .map(|read| read.rating)
        .filter(|rating| rating.value() >= 0.0)
        .collect();
    let holds_all = |scale: &Scale| given.iter().all(|rating| scale.holds(*rating));
    Scale::USUAL
        .into_iter()
        .find(holds_all)
        .unwrap_or(Scale::WIDEST_USUAL)
}

fn has_unusual_spelling(sample: &Sample, layout: &Layout) -> bool {
    let columns = [Field::User, Field::Title, Field::Id]
        .into_iter()
        .filter_map(|field| layout.column(field));
    columns
        .flat_map(|column| sample.values(column))
        .any(|cell| {
            cell.as_str()
                .is_some_and(|text| !ids::is_plain_number(text))
                && matches!(
                    ids::read(cell, ids::Side::User, IdStyle::Auto),
                    Ok(ids::CellId::Number(_))
                )
        })
}

impl Reading {
    fn describe(&mut self, sample: &Sample, options: &ReadOptions) {
        let layout = &self.layout;
        let phrase = |column: usize| match sample
            .names
            .get(column)
            .is_some_and(|name| !name.spelled.is_empty())
        {
            true => sample.label(column),
            false => format!("column {}", column + 1),
        };

        let mut entries = Vec::new();
        if let Some(user) = options.as_user.as_ref().filter(|_| {
            matches!(layout.kind, Kind::Ratings | Kind::Events) && !layout.has(Field::User)
        }) {
            entries.push(format!("user = {user:?} on every row"));
        }
        for (field, column) in layout.fields() {
            let rivals = layout
                .rivals
                .iter()
                .filter(|(rival, column)| *rival == field && !layout.reads(*column));
            let rivals: Vec<String> = rivals.map(|(_, column)| phrase(*column)).collect();
            let instead = if rivals.is_empty() {
                String::new()
            } else {
                format!(" (not {})", listed(&rivals))
            };
            entries.push(format!("{} = {}{instead}", field.name(), phrase(column)));

            let example = sample
                .values(column)
                .next()
                .map_or(String::new(), |cell| cell.shown().into_owned());
            self.fields.push(FieldSource {
                field,
                column: sample.label(column),
                example,
            });
        }

        if !layout.attributes.is_empty() {
            let columns: Vec<String> = layout
                .attributes
                .iter()
                .map(|(_, column)| phrase(*column))
                .collect();
            entries.push(format!("attributes = {}", columns.join(" and ")));
        }

        entries.extend(
            layout
                .event_type
                .iter()
                .map(|kind| format!("type = {:?} on every row", kind.name())),
        );
        entries.extend(
            layout
                .filter
                .iter()
                .map(|filter| format!("where {}", filter.expression.text())),
        );
        entries.extend(
            layout
                .hidden
                .iter()
                .map(|hidden| format!("hidden if {}", hidden.expression.text())),
        );

        let is_unused = |&column: &usize| {
            !layout.needs(column)
                && (!sample.names[column].spelled.is_empty()
                    || sample.values(column).next().is_some())
        };
        self.unused_columns = (0..sample.plain_width())
            .filter(is_unused)
            .map(phrase)
            .collect();
        self.description = format!("{}; {}", self.format.name(), entries.join(", "));
        if !self.unused_columns.is_empty() {
            self.description += &format!("; unused: {}", listed(&self.unused_columns));
        }
    }
}
