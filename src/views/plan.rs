//! Which views a dataflow maintains.

use std::cell::RefCell;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::actions::Actions;
use super::dataflow::settings::ViewSettings;
use super::dataflow::{Collection, Entry, Flow};
use super::registry::{Index, View};
use crate::domain::{Dictionary, Key};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub views: Vec<View>,
    pub indexes: Vec<Index>,
    pub lookups: bool,
    pub settings: ViewSettings,
}

impl Plan {
    pub fn everything() -> Self {
        Self {
            views: View::ALL.to_vec(),
            indexes: Index::ALL.to_vec(),
            lookups: true,
            ..Self::default()
        }
    }

    /// Adds views and indexes to those that are maintained.
    pub fn add(&mut self, views: &[View], indexes: &[Index]) {
        self.views.extend(views);
        self.indexes.extend(indexes);
    }

    pub fn build<'s>(
        &self,
        actions: Actions<'s>,
        entries: Collection<'s, (Key, Entry)>,
        dictionary: &Rc<RefCell<Dictionary>>,
    ) -> Flow<'s> {
        let mut flow = Flow::new(&self.settings, actions, entries, dictionary);
        for view in View::ALL.iter().filter(|view| self.views.contains(view)) {
            view.install(&mut flow);
        }
        for index in Index::ALL
            .iter()
            .filter(|index| self.indexes.contains(index))
        {
            index.install(&mut flow);
        }
        flow
    }
}
