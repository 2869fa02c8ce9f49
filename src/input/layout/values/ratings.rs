//! Ratings, and other numbers with a fraction.

use super::numbers::decimal;
use crate::advice::Diagnostic;
use crate::domain::Rating;
use crate::input::formats::cell::Cell;
use crate::text::excerpt;

pub(in crate::input) struct CellRating {
    pub rating: Rating,
    pub was_rounded: bool,
}

pub(in crate::input) fn number(cell: Cell<&str>) -> Option<f64> {
    match cell {
        _ if cell.is_missing() => None,
        Cell::Text(text) | Cell::Str(text) => decimal(text),
        Cell::Bool(flag) => Some(f64::from(flag)),
        Cell::Int(number) => Some(number as f64),
        Cell::Float { value, .. } => Some(value),
        Cell::Decimal { units, places } => Some(units as f64 / 10_f64.powi(places as i32)),
        _ => None,
    }
}

/// Halves round away from zero.
#[inline]
pub(in crate::input) fn read(cell: Cell<&str>) -> Result<CellRating, Diagnostic> {
    let Some(value) = number(cell) else {
        return Err(match cell.is_missing() {
            true => "the rating is missing".into(),
            false => format!("rating {} is not a number", excerpt(&cell.shown())).into(),
        });
    };

    // The nudge lifts 1.005, which as a float is a little less, to the half that it was written as.
    let hundredths = (value * 100.0 * (1.0 + 4.0 * f64::EPSILON)).round();
    let rounded = if hundredths.is_finite() {
        hundredths / 100.0
    } else {
        value
    };
    let rating = Rating::new(rounded).map_err(|error| error.to_string())?;

    // The slack admits 3.7 after a trip through a 32-bit float.
    Ok(CellRating {
        rating,
        was_rounded: (value - rounded).abs() > 2e-5,
    })
}
