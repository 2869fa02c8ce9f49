//! A differentially private release of every catalogue title's average.

use crate::domain::{Epoch, Id, Label, Scale, Table, Value};
use crate::math::noise::Epsilon;
use crate::views::Snapshot;

/// The terms of a release.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Terms {
    pub epsilon: Epsilon,
    pub titles_per_user: u32,
    pub scale: Scale,
}

#[derive(Clone, Debug)]
pub(crate) struct Release {
    pub epoch: Epoch,
    pub terms: Terms,
    /// By id.
    pub averages: Vec<PrivateAverage>,
}

#[derive(Clone, Debug)]
pub(crate) struct PrivateAverage {
    pub title: Label,
    pub average: f64,
    pub margin: f64,
}

impl Release {
    /// Whether a release of this snapshot on these terms would only say the same again.
    pub fn repeats(&self, terms: Terms, snapshot: &Snapshot) -> bool {
        self.terms == terms && snapshot.has_data_of(self.epoch)
    }

    pub fn of(&self, title: &Id) -> Option<&PrivateAverage> {
        self.averages
            .binary_search_by(|private| private.title.id.cmp(title))
            .ok()
            .map(|place| &self.averages[place])
    }

    pub fn table(&self) -> Table {
        let rows = self.averages.iter().map(|private| {
            let named = [private.title.id_cell(), private.title.name_cell()];
            [named, [private.average, private.margin].map(Value::Float)].concat()
        });
        Table::new(&["title_id", "title", "average", "margin"], rows)
    }
}
