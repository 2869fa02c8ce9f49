//! The mark that keeps a spreadsheet from running a CSV cell as a formula.

use super::text::is_digits;

fn needs_guard(text: &str) -> bool {
    text.trim_start_matches(['\'', ' ']).starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// Text that already looks guarded is guarded again, so that [`unguard_formula`] gives back exactly what was.
pub(crate) fn guard_formula(cell: &mut String) {
    // A negative id is no formula, and other tools must be able to join on it.
    let is_negative_number = cell.strip_prefix('-').is_some_and(is_digits);
    if needs_guard(cell) && !is_negative_number {
        cell.insert(0, '\'');
    }
}

pub(crate) fn unguard_formula(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(cell)
}
