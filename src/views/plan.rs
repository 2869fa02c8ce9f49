//! Which views a dataflow maintains.

use serde::{Deserialize, Serialize};

use super::dataflow::settings::ViewSettings;
use super::dataflow::{Flow, Inputs, live_counts};
use super::registry::{Index, View};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub views: Vec<View>,
    /// Those of the views whose changes are left out of reports.
    pub unreported: Vec<View>,
    pub indexes: Vec<Index>,
    pub lookups: bool,
    pub live_counts: bool,
    pub settings: ViewSettings,
}

impl Plan {
    pub fn everything() -> Self {
        Self {
            views: View::ALL.to_vec(),
            // A program that names no views gets the reports that it always got.
            unreported: vec![
                View::Trending,
                View::Activity,
                View::Results,
                View::Experiments,
            ],
            indexes: Index::ALL.to_vec(),
            lookups: true,
            live_counts: true,
            ..Self::default()
        }
    }

    /// No views yet, under the settings of another plan.
    pub fn of_settings(other: &Self) -> Self {
        Self {
            settings: other.settings.clone(),
            ..Self::default()
        }
    }

    /// Adds views and indexes to those that are maintained.
    pub fn add(&mut self, views: &[View], indexes: &[Index]) {
        self.views.extend(views);
        self.indexes.extend(indexes);
    }

    /// Adds what a model needs to make a list.
    pub fn add_for_lists(&mut self) {
        self.add(&[View::Averages], &[Index::Titles, Index::Interest]);
    }

    /// Whether anything depends on the clock.
    pub fn reads_the_clock(&self) -> bool {
        self.live_counts || self.views.contains(&View::Trending)
    }

    /// Whether anything reads the lists that were shown, or the experiments.
    pub fn reads_the_site(&self) -> bool {
        self.views.contains(&View::Results)
            || self.views.contains(&View::Experiments)
            || self.indexes.contains(&Index::ExperimentDays)
    }

    pub fn build<'s>(&self, inputs: Inputs<'s>) -> Flow<'s> {
        let mut flow = Flow::new(&self.settings, inputs);
        for view in View::ALL.iter().filter(|view| self.views.contains(view)) {
            view.install(&mut flow, !self.unreported.contains(view));
        }
        for index in Index::ALL
            .iter()
            .filter(|index| self.indexes.contains(index))
        {
            index.install(&mut flow, false);
        }
        if self.live_counts {
            live_counts::maintain(&mut flow);
        }
        flow
    }
}
