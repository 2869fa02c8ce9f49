//! Small pieces of text: for messages, for terminals and for spreadsheets.

use std::borrow::Cow;
use std::time::Duration;

pub(crate) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A short, escaped excerpt.
pub(crate) fn excerpt(text: &str) -> String {
    const SHOWN: usize = 60;
    let ellipsis = if text.chars().nth(SHOWN).is_some() {
        "…"
    } else {
        ""
    };
    format!(
        "{:?}{ellipsis}",
        text.chars().take(SHOWN).collect::<String>()
    )
}

/// A count with the singular or the plural after it.
pub(crate) fn counted(count: impl ToString, one: &str, many: &str) -> String {
    let count = count.to_string();
    format!("{count} {}", if count == "1" { one } else { many })
}

/// The first few items with commas between them, and how many more there are.
pub(crate) fn listed(items: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 12;
    let shown: Vec<&str> = items.iter().take(SHOWN).map(AsRef::as_ref).collect();
    match items.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

fn needs_guard(text: &str) -> bool {
    text.trim_start_matches(['\'', ' '])
        .starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// Text that already looks guarded is guarded again, so that [`unguard_formula`] gives back exactly what was.
#[inline]
pub(crate) fn guard_formula(cell: &str) -> Cow<'_, str> {
    let starts_plainly = cell
        .as_bytes()
        .first()
        .is_none_or(u8::is_ascii_alphanumeric);
    // A negative id is no formula, and other tools must be able to join on it.
    if starts_plainly || !needs_guard(cell) || cell.strip_prefix('-').is_some_and(is_digits) {
        cell.into()
    } else {
        format!("'{cell}").into()
    }
}

pub(crate) fn unguard_formula(cell: &str) -> &str {
    cell.strip_prefix('\'')
        .filter(|rest| needs_guard(rest))
        .unwrap_or(cell)
}

/// `1234567` as `1,234,567`.
pub(crate) fn grouped(number: impl ToString) -> String {
    let mut digits = number.to_string();
    (1..digits.len())
        .rev()
        .skip(2)
        .step_by(3)
        .for_each(|at| digits.insert(at, ','));
    digits
}

/// To the millisecond, for the log.
pub(crate) fn seconds_since(start: std::time::Instant) -> f64 {
    start.elapsed().as_millis() as f64 / 1e3
}

pub(crate) fn duration(elapsed: Duration) -> String {
    match elapsed.as_secs_f64() {
        seconds @ 1.0.. => format!("{seconds:.2} s"),
        seconds @ 0.01.. => format!("{:.0} ms", seconds * 1e3),
        seconds => format!("{:.2} ms", seconds * 1e3),
    }
}

/// The text that a caught panic carried.
pub(crate) fn panic_text(payload: &(dyn std::any::Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned
        .or_else(|| payload.downcast_ref::<&str>().copied())
        .unwrap_or("unknown cause")
}

/// The items of a list with commas between them. `\,` is a comma within an item.
pub(crate) fn comma_separated(list: &str) -> impl Iterator<Item = String> {
    let mut is_escaped = false;
    let items = list.split(move |letter| {
        let separates = letter == ',' && !is_escaped;
        is_escaped = letter == '\\';
        separates
    });
    items
        .map(|item| item.trim().replace("\\,", ","))
        .filter(|item| !item.is_empty())
}
