//! Settles the layout of events with no names: a user, a title, and then a type, a value and a time in any order.

use super::columns::{Kind, Layout};
use super::matcher::Matcher;
use super::sample::Sample;
use super::values::ratings;
use crate::advice::{Advice, Diagnostic};
use crate::input::field::Field::{Time, TimeOfDay, Title, Type, User, Value};
use crate::input::options::ReadOptions;

fn ask_for_columns(cause: String) -> Diagnostic {
    let advice = Advice::new("name the columns by their positions from 1, as in")
        .option("columns", "user=N,title=N,time=N");
    let advice = advice.words("and likewise any type or value");
    Diagnostic::advised(cause, advice)
}

pub(super) fn resolve(sample: &Sample, options: &ReadOptions) -> Result<Layout, Diagnostic> {
    let mut layout = Matcher::new(
        sample,
        options,
        Kind::Events,
        &[User, Title, Type, Value, Time, TimeOfDay],
    )
    .finish()?;
    let is_open = |layout: &Layout, field| !layout.has(field) && !options.columns.rules_out(field);
    let free: Vec<usize> = (0..sample.own_width)
        .filter(|&column| !layout.reads(column))
        .collect();
    let mut free = free.into_iter();

    for field in [User, Title] {
        if is_open(&layout, field) && (field != User || options.as_user.is_none()) {
            layout.set(field, free.next().ok_or("expected a user and a title")?);
        }
    }
    if starts_with_unknown_names(sample, &layout) {
        return Err("the first row looks like a header, but has no name that is known".into());
    }

    refuse_misplaced_ids(sample, &layout)?;

    for column in free.filter(|&column| sample.values(column).next().is_some()) {
        let field = if sample.holds_times(column) {
            Time
        } else if sample.holds_amounts(column) {
            Value
        } else {
            Type
        };

        if is_open(&layout, field) {
            layout.set(field, column);
        } else if layout.has(field) && !layout.stated.contains(&field) {
            return Err(ask_for_columns(format!(
                "there is no header, and more than one column could be the {}",
                field.name()
            )));
        }
    }
    Ok(layout)
}

/// The first two columns are taken for a user and a title only if nothing says otherwise.
fn refuse_misplaced_ids(sample: &Sample, layout: &Layout) -> Result<(), Diagnostic> {
    let guessed = |field| {
        layout
            .column(field)
            .filter(|_| !layout.stated.contains(&field))
    };
    let is_spare = |column: usize| !layout.reads(column) && !sample.holds_times(column);
    let has_spare_column = (0..sample.own_width).any(is_spare);
    // Past a row's number and its user, the title would be read as the type or the value.
    let has_spare_ids = (0..sample.own_width).any(|column| {
        is_spare(column) && !sample.holds_event_types(column) && sample.holds_ids(column)
    });

    for (field, column) in [User, Title]
        .into_iter()
        .filter_map(|field| Some((field, guessed(field)?)))
    {
        let holds = if has_spare_column && sample.holds_event_types(column) {
            "types of event"
        } else if sample.holds_times(column) && !sample.holds_numbers(column) {
            "times"
        } else if has_spare_ids && field == User && sample.counts_rows(column) {
            "the numbers of the rows"
        } else {
            continue;
        };
        return Err(ask_for_columns(format!(
            "there is no header, and column {} seems to hold {holds}, not the {}",
            column + 1,
            field.name()
        )));
    }
    Ok(())
}

/// Whether the first row has words where all the others have numbers.
fn starts_with_unknown_names(sample: &Sample, layout: &Layout) -> bool {
    let is_headed = |column| {
        let mut are_numbers = sample
            .values(column)
            .map(|cell| ratings::number(cell).is_some());
        are_numbers.next() == Some(false)
            && are_numbers.next() == Some(true)
            && are_numbers.all(|is_number| is_number)
    };
    [User, Title]
        .into_iter()
        .filter_map(|field| layout.column(field))
        .all(is_headed)
}
