//! The first rows of a table, and what the values of each column could be.

use super::derived::{Derived, json_in};
use super::names::Name;
use super::spread::{Spread, SpreadSurvey};
use super::values::amounts::{self, Comma};
use super::values::times::{self, TimeStyle};
use super::values::{ids, ratings, years};
use crate::domain::{IdStyle, Members, Time};
use crate::input::bytes::partition::Partition;
use crate::input::bytes::source::{Role, Source};
use crate::input::formats::cell::{Cell, Cells, LIST_MARK};
use crate::input::options::{DateOrder, ReadOptions};
use crate::text::excerpt;

pub(in crate::input) const SAMPLE_ROWS: usize = 100;

const USUAL_EVENT_TYPES: &str = "view click watch play listen read like dislike purchase buy cart addtocart add_to_cart \
                                 transaction impression share bookmark follow comment fav pv";

#[derive(Clone)]
pub(super) struct SampleRow {
    pub line: u64,
    pub cells: Cells,
}

pub(super) struct Sample {
    /// The table's own columns, which are nameless if it has no header, then those of its partition, and then the derived ones.
    pub names: Vec<Name>,
    pub own_width: usize,
    pub derived: Vec<(usize, Derived)>,
    /// The name of a database's table.
    pub table: Option<String>,
    pub rows: Vec<SampleRow>,
}

/// Puts the partition's values after a row's own cells.
pub(super) fn add_partition(cells: &mut Cells, own_width: usize, partition: &Partition) {
    if !partition.is_empty() {
        cells.resize(own_width);
        partition
            .values()
            .for_each(|value| cells.push(Cell::Text(value)));
    }
}

impl Sample {
    pub fn new(
        mut names: Vec<Name>,
        mut rows: Vec<SampleRow>,
        source: &Source,
        options: &ReadOptions,
    ) -> Self {
        let (own_width, partition) = (names.len(), &source.partition);
        names.extend(partition.names().map(Name::new));
        rows.iter_mut()
            .for_each(|row| add_partition(&mut row.cells, own_width, partition));
        let table = source.table.clone().filter(|_| source.is_sample());
        let mut sample = Self {
            names,
            own_width,
            rows,
            derived: Vec::new(),
            table,
        };
        sample.add_derived(options, !matches!(source.role, Role::Titles | Role::Tags));
        sample
    }

    /// The number of columns that are not derived.
    pub fn plain_width(&self) -> usize {
        self.names.len() - self.derived.len()
    }

    /// The names of all those, for a message that must let the reader choose.
    pub fn listed_names(&self) -> String {
        const MOST: usize = 100;
        let shown = self.names.iter().filter(|name| !name.spelled.is_empty());
        let mut names: Vec<String> = shown
            .map(|name| excerpt(&name.spelled.replace(LIST_MARK, ".")))
            .collect();
        names.dedup();
        let more = if names.len() > MOST {
            format!(" and {} more", names.len() - MOST)
        } else {
            String::new()
        };
        names.truncate(MOST);
        names.join(", ") + &more
    }

    /// Whether the first rows have too few or too many different values in the column for it to name titles.
    pub fn spread(&self, column: usize) -> Option<Spread> {
        let mut survey = SpreadSurvey::default();
        self.values(column).for_each(|cell| _ = survey.add(cell));
        survey.verdict()
    }

    pub fn has_one_value(&self, column: usize) -> bool {
        let first = self.values(column).next();
        self.values(column).all(|cell| Some(cell) == first)
    }

    /// The column's name, or else its position as `--columns` takes it.
    pub fn label(&self, column: usize) -> String {
        let name = self.names.get(column).map(|name| name.spelled.clone());
        name.filter(|name| !name.is_empty())
            .unwrap_or_else(|| (column + 1).to_string())
    }

    /// The cells of a column that have a value.
    pub fn values(&self, column: usize) -> impl Iterator<Item = Cell<&str>> + Clone {
        self.rows
            .iter()
            .map(move |row| row.cells.get(column))
            .filter(|cell| !cell.is_missing())
    }

    /// Whether the column has values, and at least half of them pass. A few bad rows must not change a layout.
    pub fn mostly(&self, column: usize, passes: impl Fn(Cell<&str>) -> bool) -> bool {
        let (passed, all) = self.values(column).fold((0, 0), |(passed, all), cell| {
            (passed + usize::from(passes(cell)), all + 1)
        });
        passed > 0 && 2 * passed >= all
    }

    pub fn holds_ids(&self, column: usize) -> bool {
        self.mostly(column, |cell| {
            let has_fraction = ratings::number(cell)
                .is_some_and(|number| number.is_finite() && number.fract() != 0.0);
            ids::read(cell, ids::Side::User, IdStyle::Auto).is_ok()
                && (!has_fraction || is_whole_number(cell))
        })
    }

    pub fn holds_objects(&self, column: usize) -> bool {
        self.mostly(column, |cell| json_in(cell).and_then(Members::of).is_some())
    }

    pub fn holds_whole_numbers(&self, column: usize) -> bool {
        self.mostly(column, is_whole_number)
    }

    pub fn holds_numbers(&self, column: usize) -> bool {
        self.mostly(column, |cell| ratings::number(cell).is_some())
    }

    pub fn holds_amounts(&self, column: usize) -> bool {
        self.mostly(column, |cell| {
            amounts::read(cell, Comma::Thousands).is_some()
        })
    }

    pub fn holds_event_types(&self, column: usize) -> bool {
        let is_usual = |text: &str| {
            USUAL_EVENT_TYPES
                .split(' ')
                .any(|usual| usual.eq_ignore_ascii_case(text.trim()))
        };
        self.values(column).next().is_some()
            && self.mostly(column, |cell| cell.as_str().is_some_and(is_usual))
    }

    pub fn holds_ratings(&self, column: usize) -> bool {
        self.mostly(column, |cell| ratings::read(cell).is_ok())
    }

    /// Years of release written as four digits.
    pub fn holds_years(&self, column: usize) -> bool {
        self.mostly(column, |cell| {
            ratings::number(cell).is_some_and(|year| (1000.0..2200.0).contains(&year))
        })
    }

    pub fn holds_years_or_dates(&self, column: usize) -> bool {
        self.mostly(column, |cell| years::read(cell).is_ok())
    }

    /// The style of the column's times, as far as the first rows show it.
    pub fn time_style(&self, column: usize) -> TimeStyle {
        let numbers = self.values(column).filter(|cell| times::is_number(*cell));
        let mut doubtful = numbers
            .filter(|cell| {
                !times::read(*cell, TimeStyle::default())
                    .is_ok_and(|moment| times::is_modern(moment.time))
            })
            .peekable();
        let are_all_dates = doubtful.peek().is_some() && doubtful.all(times::is_compact_date);

        let is_named_so = self.names.get(column).is_some_and(Name::is_of_dates);
        TimeStyle {
            is_compact: is_named_so || are_all_dates,
            order: self
                .values(column)
                .find_map(|cell| times::order_shown(cell)?),
        }
    }

    /// Each value with the time that it reads as. Day and month may be swapped.
    pub fn times(&self, column: usize) -> impl Iterator<Item = (Cell<&str>, Option<Time>)> + Clone {
        let style = self.time_style(column);
        let style = TimeStyle {
            order: style.order.or(Some(DateOrder::DayFirst)),
            ..style
        };
        self.values(column).map(move |cell| {
            (
                cell,
                times::read(cell, style).ok().map(|moment| moment.time),
            )
        })
    }

    /// Whether the values are times that do not all fall at the start of 1970.
    pub fn could_be_times(&self, column: usize) -> bool {
        let times: Vec<Option<Time>> = self.times(column).map(|(_, time)| time).collect();
        2 * times.iter().flatten().count() >= times.len()
            && times
                .iter()
                .flatten()
                .any(|time| !times::is_near_zero(*time))
    }

    /// Whether the values are dates, or numbers that as Unix time lie where real ratings do.
    pub fn holds_times(&self, column: usize) -> bool {
        let is_plausible = |(cell, time): (Cell<&str>, Option<Time>)| {
            time.is_some_and(|time| {
                times::is_modern(time) || !(times::is_number(cell) || times::is_near_zero(time))
            })
        };
        let verdicts: Vec<bool> = self.times(column).map(is_plausible).collect();
        let plausible = verdicts.iter().filter(|verdict| **verdict).count();
        plausible > 0 && 2 * plausible >= verdicts.len()
    }

    pub fn holds_clocks(&self, column: usize) -> bool {
        self.mostly(column, |cell| times::time_of_day(cell).is_some())
    }

    fn whole_numbers(&self, column: usize) -> Option<Vec<u64>> {
        self.rows
            .iter()
            .map(|row| as_whole_number(row.cells.get(column)))
            .collect()
    }

    /// Whether each row has the number after that of the row before.
    pub fn counts_rows(&self, column: usize) -> bool {
        let numbers = self.whole_numbers(column).unwrap_or_default();
        numbers.len() >= 3
            && numbers.is_sorted_by(|before, after| before.checked_add(1) == Some(*after))
    }

    /// Whether no two rows have the same number, as with a serial key.
    pub fn numbers_rows(&self, column: usize) -> bool {
        let mut numbers = self.whole_numbers(column).unwrap_or_default();
        numbers.sort_unstable();
        numbers.len() >= 2 && numbers.is_sorted_by(|before, after| before < after)
    }
}

fn as_whole_number(cell: Cell<&str>) -> Option<u64> {
    match ids::read(cell, ids::Side::User, IdStyle::Auto) {
        Ok(ids::CellId::Number(number)) => Some(number),
        _ => None,
    }
}

fn is_whole_number(cell: Cell<&str>) -> bool {
    as_whole_number(cell).is_some()
}
