//! Finds the rows of a JSON document, in each of the shapes in which data frames and APIs write a table.

use std::borrow::Cow;

use serde_json::value::RawValue;

use crate::advice::Diagnostic;
use crate::domain::{HashMap, MemberKey, Members};
use crate::input::bytes::scanner::STRIPPED_NEWLINES;
use crate::text::is_digits;

pub(super) fn object(text: &str) -> Result<Members<'_>, Diagnostic> {
    if !text.starts_with('{') {
        return Err("expected a JSON object".into());
    }
    serde_json::from_str(text).map_err(|error| explain(&error))
}

pub(super) fn explain(error: &serde_json::Error) -> Diagnostic {
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    if error.is_eof() {
        format!("the JSON is cut off ({cause}); each object must stand on one line").into()
    } else if cause == "trailing characters" {
        format!(
            "more follows the JSON at column {}, on the same line; {STRIPPED_NEWLINES}",
            error.column()
        )
        .into()
    } else {
        format!("not valid JSON at column {}: {cause}", error.column()).into()
    }
}

type Rows<'a> = Box<dyn Iterator<Item = Result<Members<'a>, Diagnostic>> + 'a>;

pub(super) fn rows(document: &str) -> serde_json::Result<Rows<'_>> {
    if document.trim_start().starts_with('[') {
        return serde_json::from_str(document).map(objects);
    }

    let values: Vec<&RawValue> = if document.trim().contains('\n') {
        serde_json::Deserializer::from_str(document)
            .into_iter()
            .collect::<Result<_, _>>()?
    } else {
        vec![serde_json::from_str(document)?]
    };
    let table = if let [only] = values[..] {
        table_in(only)
    } else {
        None
    };
    Ok(table.unwrap_or_else(|| objects(values)))
}

fn objects(values: Vec<&RawValue>) -> Rows<'_> {
    Box::new(values.into_iter().map(|value| object(value.get())))
}

fn is_container(value: &RawValue) -> bool {
    value.get().starts_with(['[', '{'])
}

/// The rows of a document that is one object, unless that object is itself a row.
fn table_in(document: &RawValue) -> Option<Rows<'_>> {
    let members = object(document.get())
        .ok()
        .filter(|members| members.get("op").is_none())?;

    // pandas' "split", and its "values" with names.
    if let Some((names, rows)) = members.get("columns").zip(members.get("data")) {
        let names: Vec<MemberKey<'_>> = serde_json::from_str(names).ok()?;
        let rows: Vec<Vec<&RawValue>> = serde_json::from_str(rows).ok()?;
        let named = move |row| {
            Ok(Members(
                names
                    .iter()
                    .map(|MemberKey(name)| name.clone())
                    .zip::<Vec<_>>(row)
                    .collect(),
            ))
        };
        return Some(Box::new(rows.into_iter().map(named)));
    }

    // pandas' "table", and the answers of APIs, reelflow's own among them.
    let wrappers = [
        "data", "rows", "items", "records", "results", "ratings", "titles", "movies", "updates",
    ];
    let mut lists = wrappers
        .into_iter()
        .filter_map(|key| members.get(key))
        .filter(|list| list.starts_with('['));
    let is_a_row = [
        "id",
        "title",
        "name",
        "user",
        "user_id",
        "userId",
        "user_pseudo_id",
        "customer_id",
    ]
    .iter()
    .any(|key| members.get(key).is_some());
    if let (Some(list), None, false) = (lists.next(), lists.next(), is_a_row) {
        let items: Vec<&RawValue> = serde_json::from_str(list).ok()?;
        if items.iter().all(|item| item.get().starts_with('{')) {
            return Some(objects(items));
        }
    }

    if !members.0.iter().all(|(_, value)| is_container(value)) {
        return None;
    }
    // pandas' "index" numbers the rows.
    if members.0.iter().all(|(key, _)| is_digits(key)) {
        return Some(objects(members.0.into_iter().map(|(_, row)| row).collect()));
    }
    transpose(members)
}

/// pandas' default: an object of columns, each a list or an object by row label.
fn transpose(columns: Members<'_>) -> Option<Rows<'_>> {
    let mut rows = Vec::<Members<'_>>::new();
    let mut places = HashMap::<(Cow<'_, str>, usize), usize>::default();

    for (name, column) in columns.0 {
        let labelled = match serde_json::from_str::<Vec<&RawValue>>(column.get()) {
            Ok(values) => values
                .into_iter()
                .map(|value| (Cow::Borrowed(""), value))
                .collect(),
            Err(_) => object(column.get()).ok()?.0,
        };
        let mut repeats = HashMap::<Cow<'_, str>, usize>::default();
        for (label, value) in labelled {
            let repeat = repeats
                .entry(label.clone())
                .and_modify(|count| *count += 1)
                .or_default();
            let place = *places.entry((label, *repeat)).or_insert(rows.len());
            rows.resize_with(rows.len().max(place + 1), Members::default);
            rows[place].0.push((name.clone(), value));
        }
    }
    Some(Box::new(rows.into_iter().map(Ok)))
}
