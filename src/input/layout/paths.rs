//! Finds the column that a name stands for, and adds to a sample the columns that paths and alternatives stand for.

use super::derived::{Derived, Deriver, json_in};
use super::names::Name;
use super::sample::Sample;
use crate::domain::Members;
use crate::input::field::Field;
use crate::input::formats::cell::LIST_MARK;
use crate::input::options::ReadOptions;

/// How far into JSON a field is looked for, and how many such paths are kept.
const DEEPEST_SEARCH: usize = 3;
const MOST_FOUND: usize = 32;

/// Each way of cutting a path into a column's name and the keys after it, the longest name first.
pub(super) fn splits(path: &str) -> impl Iterator<Item = (&str, &str)> {
    path.rmatch_indices('.')
        .map(|(dot, _)| (&path[..dot], &path[dot + 1..]))
}

impl Sample {
    /// The column of this name or position. A table's name may stand before it, or be left out where that leaves no doubt.
    pub fn find(&self, spelled: &str) -> Option<usize> {
        let stated = Name::new(spelled);
        let position = |fits: &dyn Fn(&Name) -> bool| {
            self.names
                .iter()
                .rposition(|name| name.is_derived && fits(name))
                .or_else(|| self.names.iter().position(fits))
        };
        let by_number = || {
            spelled
                .parse::<usize>()
                .ok()?
                .checked_sub(1)
                .filter(|&index| index < self.plain_width())
        };
        let in_own_table = || {
            self.find(
                spelled
                    .strip_prefix(self.table.as_deref()?)?
                    .strip_prefix('.')?,
            )
        };
        let in_other_table = || {
            self.table.as_ref().and_then(|_| {
                position(&|name| {
                    splits(&name.spelled).any(|(_, bare)| bare == spelled) && !name.is_derived
                })
            })
        };

        position(&|name| name.spelled == spelled && !spelled.is_empty())
            .or_else(|| {
                self.names.iter().position(|name| {
                    !name.is_derived && name.is_same(&stated) && !name.spelled.contains(LIST_MARK)
                })
            })
            .or_else(by_number)
            .or_else(in_own_table)
            .or_else(in_other_table)
    }

    /// Adds the columns that the options name, and the paths that could lead to a field of a rating or an event.
    pub fn add_derived(&mut self, options: &ReadOptions, looks_for_fields: bool) {
        for spelled in options.named_columns() {
            self.find_or_derive(spelled);
        }
        if !looks_for_fields {
            return;
        }

        let mut paths = Vec::new();
        for column in 0..self.plain_width() {
            let name = &self.names[column].spelled;
            match name.split_once(LIST_MARK) {
                Some((list, field)) => {
                    paths.extend(Some(format!("{list}.{field}")).filter(|path| names_a_field(path)))
                }
                None if name.is_empty() => {}
                None => self
                    .values(column)
                    .filter_map(json_in)
                    .for_each(|json| find_fields(json, name, DEEPEST_SEARCH, &mut paths)),
            }
        }
        paths.iter().for_each(|path| _ = self.find_or_derive(path));
    }

    fn find_or_derive(&mut self, spelled: &str) -> Option<usize> {
        if let Some(known) = self.find(spelled) {
            return Some(known);
        }
        let how = if spelled.contains('|') {
            // In a folder of exports, a part may lack a column that is empty in all its rows.
            let columns: Vec<usize> = spelled
                .split('|')
                .filter_map(|one| self.find_or_derive(one.trim()))
                .collect();
            (!columns.is_empty()).then_some(Derived::First(columns))?
        } else if let Some(column) = self
            .names
            .iter()
            .position(|name| name.spelled.replace(LIST_MARK, ".") == spelled)
        {
            Derived::Path {
                column,
                keys: Vec::new(),
            }
        } else {
            let plain = |name| {
                self.find(name)
                    .filter(|&column| column < self.plain_width())
            };
            let (column, keys) =
                splits(spelled).find_map(|(name, keys)| Some((plain(name)?, keys)))?;
            Derived::Path {
                column,
                keys: keys.split('.').map(str::to_owned).collect(),
            }
        };

        // Of an array, the first element is sample enough.
        let (added, mut deriver) = ([(self.names.len(), how)], Deriver::default());
        for row in &mut self.rows {
            row.cells.resize(added[0].0);
            if deriver.start(&added, &row.cells, false).is_ok() {
                deriver.fill(&added, 0, &mut row.cells);
            }
        }
        self.names.push(Name::of_derived(spelled));
        self.derived.extend(added);
        Some(self.names.len() - 1)
    }
}

fn names_a_field(path: &str) -> bool {
    let key = Name::new(path).last_key();
    [Field::Title, Field::User, Field::Time, Field::Type]
        .into_iter()
        .any(|field| key.is_nested_name_of(field))
}

/// Adds the paths in this JSON whose last key names a field.
fn find_fields(json: &str, path: &str, levels: usize, paths: &mut Vec<String>) {
    let first_item = || {
        serde_json::from_str::<Vec<&serde_json::value::RawValue>>(json)
            .ok()?
            .first()
            .map(|item| item.get())
    };
    let object = if json.starts_with('[') {
        first_item()
    } else {
        Some(json)
    };

    for (key, value) in object.and_then(Members::of).unwrap_or_default().0 {
        let inner = format!("{path}.{key}");
        if value.get().starts_with(['{', '[']) {
            (levels > 1).then(|| find_fields(value.get(), &inner, levels - 1, paths));
        } else if names_a_field(&inner) && !paths.contains(&inner) && paths.len() < MOST_FOUND {
            paths.push(inner);
        }
    }
}

/// Whether a column of this name could be read under these options, so that it is worth decoding.
pub(super) fn could_be_read(options: &ReadOptions, name: &Name) -> bool {
    let is_named = |stated: &str| {
        let mut forms = splits(stated).map(|(column, _)| column).chain([stated]);
        stated.parse::<usize>().is_ok() || forms.any(|form| Name::new(form).is_same(name))
    };
    name.is_known()
        || options
            .named_columns()
            .any(|stated| is_named(stated) || stated.split('|').any(is_named))
}
