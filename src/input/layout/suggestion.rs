//! The advice for a table in which some field was not found. It names a column only where something speaks for that one.

use super::matcher::Matcher;
use super::values::ratings;
use crate::advice::{Advice, Diagnostic};
use crate::input::field::Field;

/// Names every field that has no column, and every column that there is, with a whole `--columns` value to fill in.
pub(super) fn explain_missing(matcher: &Matcher<'_>, needed: &[Field]) -> Diagnostic {
    let mut missing = matcher.missing(needed);
    let lacking: Vec<String> = missing
        .iter()
        .map(|field| format!("no {} column", field.name()))
        .collect();
    let cause = format!(
        "found {} among {}",
        lacking.join(" and "),
        matcher.sample.listed_names()
    );

    let mut advice =
        Advice::new("name the columns, as in").option("columns", suggestion(matcher, needed));
    missing.retain(|field| {
        *field != Field::Title || !matcher.free_columns().any(|(_, name)| name.is("name"))
    });
    if missing == [Field::User] {
        advice = advice
            .words("or, if these are all one person's, give")
            .option("as-user", "NAME");
    }
    Diagnostic::advised(cause, advice)
}

/// Each field gets the column that is named for it, or else the only one that it could be, or else a placeholder.
pub(super) fn suggestion(matcher: &Matcher<'_>, needed: &[Field]) -> String {
    let (sample, layout) = (matcher.sample, &matcher.layout);
    let is_named = |field: Field, column: usize| {
        let name = &sample.names[column];
        layout.stated.contains(&field)
            || name.is_derived
            || name.is("title")
            || name.rank(field).is_some()
            || field == Field::Time
    };
    let could_be = |field: Field, column: usize| match field {
        Field::Time => sample.holds_times(column),
        Field::Rating => {
            let is_stars =
                |cell| ratings::number(cell).is_some_and(|stars| (0.0..=10.0).contains(&stars));
            sample.values(column).next().is_some() && sample.values(column).all(is_stars)
        }
        _ => {
            sample.names[column].hints_at(field)
                && sample.holds_ids(column)
                && sample.spread(column).is_none()
        }
    };

    let is_timed = needed.contains(&Field::User).then_some(Field::Time);
    let fields = needed
        .iter()
        .copied()
        .filter(|field| *field != Field::User || matcher.options.as_user.is_none())
        .chain(is_timed);
    let entries = fields.filter_map(|field| {
        let fitting: Vec<usize> = matcher
            .free_columns()
            .map(|(column, _)| column)
            .filter(|&column| could_be(field, column))
            .collect();
        let only = fitting.first().copied().filter(|_| fitting.len() == 1);
        let label = match layout
            .column(field)
            .filter(|&column| is_named(field, column))
            .or(only)
        {
            Some(column) if sample.label(column).contains(',') => (column + 1).to_string(),
            Some(column) => sample.label(column),
            None if field.is_optional() && fitting.is_empty() => return None,
            None => "COLUMN".into(),
        };
        Some(format!("{}={label}", field.name()))
    });
    entries.collect::<Vec<_>>().join(",")
}
