//! Settles how a column's times are written, and refuses a column that cannot be times.

use super::columns::{Kind, Layout};
use super::sample::Sample;
use super::scan::Scan;
use super::values::times::{self, TimeStyle};
use crate::advice::{Advice, Diagnostic};
use crate::error::{InputError, Result};
use crate::input::field::Field;
use crate::input::formats::cell::Cell;
use crate::input::options::ReadOptions;

impl Scan<'_> {
    /// Returns a complaint if all the times fall at the start of 1970, and the user did not insist on them.
    pub fn settle_times(
        &self,
        layout: &mut Layout,
        options: &ReadOptions,
    ) -> Result<Option<InputError>> {
        let Some(column) = layout.column(Field::Time) else {
            return Ok(None);
        };
        let mut style = self.sample.time_style(column);
        style.order = options.date_order.or(style.order);
        if style.order.is_none()
            && self
                .sample
                .values(column)
                .any(|cell| times::order_shown(cell).is_some())
        {
            style.order = self.first(|cells| times::order_shown(cells.get(column))?)?;
        }

        layout.time_style = style;
        layout.has_modern_times = self
            .sample
            .times(column)
            .next()
            .is_some_and(|(_, time)| time.is_some_and(times::is_modern));

        let mut sampled = self
            .sample
            .times(column)
            .filter_map(|(_, time)| time)
            .peekable();
        if layout.stated.contains(&Field::Time)
            || sampled.peek().is_none()
            || !sampled.all(times::is_near_zero)
        {
            return Ok(None);
        }
        let is_real = |cell: Cell<&str>| {
            times::read(cell, style).is_ok_and(|moment| !times::is_near_zero(moment.time))
        };
        let has_real_time = self
            .first(|cells| is_real(cells.get(column)).then_some(()))?
            .is_some();
        Ok((!has_real_time)
            .then(|| self.complain(column, style))
            .flatten())
    }

    fn complain(&self, column: usize, style: TimeStyle) -> Option<InputError> {
        let row = self
            .sample
            .rows
            .iter()
            .find(|row| times::read(row.cells.get(column), style).is_ok())?;
        let (cell, label) = (row.cells.get(column), self.sample.label(column));

        let (cause, advice) = if times::is_day_count(cell) {
            let cause = format!(
                "time {} looks like a spreadsheet's count of days",
                cell.shown()
            );
            (
                cause,
                Advice::new("format the column as dates and save it again, or give"),
            )
        } else {
            let cause = format!(
                "time {} and all the others in column {label} fall at the start of 1970",
                cell.shown()
            );
            (
                cause,
                Advice::new("if that is not when the users rated, give")
                    .option("columns", "time=none")
                    .words("or give"),
            )
        };
        let advice = advice
            .option("columns", format!("time={label}"))
            .words("to read it as Unix time");
        Some(InputError::at_line(
            &self.source.name,
            row.line,
            Diagnostic::advised(cause, advice),
        ))
    }
}

/// For rows that would get the present for want of a time, while a column with an unusual name seems to hold theirs.
pub(super) fn refuse_unread_times(
    sample: &Sample,
    layout: &Layout,
    options: &ReadOptions,
) -> Result<(), Diagnostic> {
    let lacks_times = matches!(layout.kind, Kind::Ratings | Kind::Events)
        && !layout.is_timed()
        && !options.columns.rules_out(Field::Time);
    let unread = (0..sample.names.len())
        .find(|&column| lacks_times && !layout.reads(column) && sample.holds_times(column));

    unread.map_or(Ok(()), |column| {
        let label = sample.label(column);
        let advice = Advice::new("if those say when it happened, give")
            .option("columns", format!("time={label}"))
            .words("or else")
            .option("columns", "time=none");
        Err(Diagnostic::advised(
            format!("no column is named as the time, but {label} holds times"),
            advice,
        ))
    })
}
