//! Columns that are worked out from a row's own: a path into JSON, or the first of several that is filled.
//!
//! They get places after the row's own cells, so that everything else reads them as it reads any column.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::advice::Diagnostic;
use crate::domain::Members;
use crate::input::formats::cell::{Cell, Cells, ITEM_SEPARATOR};
use crate::input::formats::json::set_cell;

/// A cell of text was never checked for its depth, and each level costs a pass over it.
const MOST_ARRAYS: usize = 8;

/// A store keeps this as JSON, so a field is never renamed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::input) enum Derived {
    /// With no keys, the items of a column of lists.
    Path {
        column: usize,
        keys: Vec<String>,
    },
    First(Vec<usize>),
}

impl Derived {
    /// The columns that it is worked out from.
    pub fn inputs(&self) -> &[usize] {
        match self {
            Self::Path { column, .. } => std::slice::from_ref(column),
            Self::First(columns) => columns,
        }
    }

    pub fn inputs_mut(&mut self) -> &mut [usize] {
        match self {
            Self::Path { column, .. } => std::slice::from_mut(column),
            Self::First(columns) => columns,
        }
    }
}

/// The text of a cell that may be a JSON object or array.
pub(super) fn json_in(cell: Cell<&str>) -> Option<&str> {
    match cell {
        Cell::Json(text) | Cell::Text(text) | Cell::Str(text) => {
            Some(text).filter(|text| text.starts_with(['{', '[']))
        }
        _ => None,
    }
}

/// What one path leads to in the row at hand.
#[derive(Default)]
struct Found {
    values: Cells,
    /// Otherwise there is one value, which holds for every element of another path's array.
    is_array: bool,
}

impl Found {
    fn fill(&mut self, cell: Cell<&str>, keys: &[String]) -> Result<(), Diagnostic> {
        self.values.clear();
        self.is_array = false;
        if let Cell::List(items) = cell {
            self.is_array = true;
            items
                .split_terminator(ITEM_SEPARATOR)
                .for_each(|item| self.values.push(Cell::Str(item)));
        } else if let Some(json) = json_in(cell) {
            self.follow(json, keys, 0)
                .ok_or("a cell that a path leads into is not valid JSON")??;
        }
        Ok(())
    }

    /// `None` if the text is not JSON.
    fn follow(
        &mut self,
        json: &str,
        keys: &[String],
        arrays: usize,
    ) -> Option<Result<(), Diagnostic>> {
        if json.starts_with('[') && arrays < MOST_ARRAYS {
            self.is_array = true;
            for item in serde_json::from_str::<Vec<&RawValue>>(json).ok()? {
                if let refusal @ Err(_) = self.follow(item.get(), keys, arrays + 1)? {
                    return Some(refusal);
                }
            }
            return Some(Ok(()));
        }

        let place = self.values.len();
        if keys.is_empty() || !json.starts_with('{') {
            return Some(set_cell(
                &mut self.values,
                place,
                if keys.is_empty() { json } else { "null" },
            ));
        }
        // A key may have dots in it.
        let members = Members::of(json)?;
        let dotted = || {
            (2..=keys.len()).find_map(|used| Some((members.get(&keys[..used].join("."))?, used)))
        };
        let (inner, used) = members
            .get(&keys[0])
            .zip(Some(1))
            .or_else(dotted)
            .unwrap_or(("null", keys.len()));
        self.follow(inner, &keys[used..], arrays)
    }
}

/// Fills in the derived columns, with buffers that the next row reuses.
#[derive(Default)]
pub(in crate::input) struct Deriver {
    /// One for each derived column.
    found: Vec<Found>,
}

impl Deriver {
    /// Follows the paths in a row, and returns how many rows it stands for: one for each element of an array.
    ///
    /// If `makes_lists`, an array gives a list in one row instead.
    pub fn start(
        &mut self,
        derived: &[(usize, Derived)],
        cells: &Cells,
        makes_lists: bool,
    ) -> Result<usize, Diagnostic> {
        self.found.resize_with(derived.len(), Found::default);
        let mut longest = 1;
        for ((_, how), found) in derived.iter().zip(&mut self.found) {
            let Derived::Path { column, keys } = how else {
                continue;
            };
            found.fill(cells.get(*column), keys)?;

            if found.is_array && makes_lists {
                let filled = found.values.iter().filter(|item| !item.is_missing());
                let list: String = filled
                    .map(|item| format!("{}{ITEM_SEPARATOR}", item.shown()))
                    .collect();
                found.values.clear();
                found.values.push(Cell::List(&list));
                found.is_array = false;
            } else if found.is_array && found.values.len() > 1 {
                if longest > 1 && longest != found.values.len() {
                    return Err("two paths go through arrays of different lengths".into());
                }
                longest = found.values.len();
            }
        }
        Ok(longest)
    }

    /// Sets the derived cells for one of the rows that [`Self::start`] counted.
    pub fn fill(&self, derived: &[(usize, Derived)], element: usize, cells: &mut Cells) {
        for ((place, how), found) in derived.iter().zip(&self.found) {
            match how {
                Derived::Path { .. } => cells.set(
                    *place,
                    found.values.get(if found.is_array { element } else { 0 }),
                ),
                Derived::First(columns) => match columns
                    .iter()
                    .find(|&&column| !cells.get(column).is_missing())
                {
                    Some(&filled) => cells.copy(filled, *place),
                    None => cells.set(*place, Cell::Null),
                },
            }
        }
    }
}
