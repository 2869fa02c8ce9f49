//! Text for a terminal.

use std::borrow::Cow;

use unicode_width::UnicodeWidthStr;

use reelflow::{Table, Value};

pub(crate) const DECIMALS: usize = 6;
/// A cell wider than this does not widen its column for the other rows.
const WIDEST_COLUMN: usize = 70;

/// Shows control characters, and those that reorder text, as escapes.
pub(crate) fn harmless(text: &str) -> Cow<'_, str> {
    let is_harmful =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_harmful) {
        return text.into();
    }
    text.chars()
        .map(|c| {
            if is_harmful(c) {
                c.escape_default().to_string()
            } else {
                c.to_string()
            }
        })
        .collect()
}

fn cell(value: &Value, decimals: usize) -> String {
    match value {
        Value::Float(number) if *number != 0.0 && number.abs() < 1e-4 => format!("{number:.2e}"),
        Value::Float(number) => format!("{number:.decimals$}"),
        other => harmless(&other.to_string()).into_owned(),
    }
}

/// The header and the rows in columns, with numbers to the right.
pub(crate) fn aligned(table: &Table, decimals: usize) -> String {
    let columns: Vec<String> = table
        .columns()
        .iter()
        .map(|&name| name.to_owned())
        .collect();
    let rows: Vec<&[Value]> = table.rows().map(|row| row.values()).collect();
    aligned_rows(&columns, rows.into_iter(), decimals)
}

pub(super) fn aligned_rows<'a>(
    columns: &[String],
    rows: impl Iterator<Item = &'a [Value]> + Clone,
    decimals: usize,
) -> String {
    let shown = rows
        .clone()
        .map(|row| row.iter().map(|value| cell(value, decimals)).collect());
    let lines: Vec<Vec<String>> = std::iter::once(columns.to_vec()).chain(shown).collect();
    let layout = (0..columns.len()).map(|column| {
        let width = lines
            .iter()
            .map(|line| line[column].width())
            .max()
            .unwrap_or(0)
            .min(WIDEST_COLUMN);
        (
            width,
            rows.clone().any(|row| row[column].as_f64().is_some()),
        )
    });
    let layout: Vec<_> = layout.collect();
    let mut text = String::new();
    for line in &lines {
        for (cell, &(width, is_number)) in line.iter().zip(&layout) {
            let padding = " ".repeat(width.saturating_sub(cell.width()));
            text.extend(if is_number {
                [&padding, cell, "  "]
            } else {
                [cell, &padding, "  "]
            });
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}

/// A bar of up to `width` cells.
pub(crate) fn bar(share: f64, width: usize) -> String {
    "█".repeat((share * width as f64).ceil() as usize)
}
