//! A differentially private release of every catalogue title's average.

use std::num::NonZeroU32;
use std::sync::Arc;

use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::Leader;
use super::tasks::Task;
use crate::domain::{Epoch, HashMap, HashSet, Id, Key, Label, Scale, Table, Totals, Value};
use crate::error::{Error, Result};
use crate::math::noise::{Epsilon, Mechanism};
use crate::math::random::seeded;
use crate::mesh::{Mesh, Progress};
use crate::models::{Pace, Share};

/// The terms of a release.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Terms {
    pub epsilon: Epsilon,
    pub titles_per_user: u32,
    pub scale: Scale,
}

impl Terms {
    const TITLES_PER_USER: u32 = 20;

    pub fn new(
        epsilon: Epsilon,
        titles_per_user: Option<NonZeroU32>,
        stated_scale: Option<Scale>,
    ) -> Result<Self> {
        let refusal =
            "private averages need --scale LOW..HIGH: a scale inferred from the ratings would reveal them";
        let scale = stated_scale.ok_or_else(|| Error::usage(refusal))?;
        Ok(Self { epsilon, titles_per_user: titles_per_user.map_or(Self::TITLES_PER_USER, u32::from), scale })
    }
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
    /// Whether a release on these terms at this epoch would only say the same again.
    pub fn repeats(&self, terms: Terms, epoch: Epoch) -> bool {
        self.terms == terms && self.epoch == epoch
    }

    pub fn of(&self, title: &Id) -> Option<&PrivateAverage> {
        self.averages
            .binary_search_by(|private| private.title.id.cmp(title))
            .ok()
            .map(|place| &self.averages[place])
    }

    pub fn table(&self) -> Table {
        let rows = self.averages.iter().map(|PrivateAverage { title, average, margin }| {
            vec![title.id_cell(), title.name_cell(), Value::Float(*average), Value::Float(*margin)]
        });
        Table::new(&["title_id", "title", "average", "margin"], rows)
    }
}

/// The totals of each listed title, with each user cut down to a random few of their own.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct BoundedTotals {
    titles: Arc<HashSet<Key>>,
    titles_per_user: usize,
    scale: Scale,
}

impl Task for BoundedTotals {
    type Output = HashMap<Key, Totals>;

    fn run(&self, share: &Share, mesh: &mut Mesh<'_>, _: &Progress) -> Result<Self::Output> {
        let (mut totals, mut random) = (HashMap::<Key, Totals>::default(), seeded([rand::rng().random()]));
        let (mut scratch, mut ratings, mut pace) = (Vec::new(), Vec::new(), Pace::default());
        for user in share.actions.users() {
            ratings.clear();
            ratings.extend(
                share.actions.current(user, &mut scratch).filter(|slot| self.titles.contains(&slot.title())),
            );
            for slot in ratings.partial_shuffle(&mut random, self.titles_per_user).0 {
                totals
                    .entry(slot.title())
                    .or_default()
                    .add(slot.rating().clamp(self.scale.low, self.scale.high), 1);
            }
            pace.after(ratings.len(), mesh)?;
        }
        let mut all = HashMap::<Key, Totals>::default();
        mesh.gather(totals)?
            .into_iter()
            .flatten()
            .for_each(|(title, totals)| all.entry(title).or_default().merge(totals));
        Ok(all)
    }
}

impl Leader {
    /// Whether the title was given as one, and is not listed only for being rated.
    pub fn is_public(&self, title: &Id) -> bool {
        self.catalogue.listing(title).is_some()
    }

    /// Every call spends its epsilon anew.
    pub fn release(&mut self, terms: Terms) -> Result<Release> {
        let mechanism = Mechanism::new(terms.epsilon, terms.titles_per_user, terms.scale)?;
        let listed = self.catalogue.entries().filter_map(|(id, entry)| {
            Some((entry.listing()?.label.clone(), self.site.dictionary.borrow().find(id)?))
        });
        let (mut listed, epoch) = (listed.collect::<Vec<_>>(), self.tables().epoch);
        if listed.is_empty() {
            return Err(Error::usage(
                "private averages need a titles file or set_title updates: a list of the rated ids would itself reveal ratings",
            ));
        }
        listed.sort();
        let titles = Arc::new(listed.iter().map(|(_, key)| *key).collect());
        let totals = self.perform(&BoundedTotals {
            titles,
            titles_per_user: terms.titles_per_user as usize,
            scale: terms.scale,
        })?;
        let mut averages = Vec::with_capacity(listed.len());
        for (title, key) in listed {
            // A cryptographic generator that the system seeds, and reseeds as it goes.
            let noisy = mechanism.release(totals.get(&key).copied().unwrap_or_default(), &mut rand::rng());
            averages.push(PrivateAverage { title, average: noisy.average, margin: noisy.margin });
            self.let_short_jobs_pass()?;
        }
        Ok(Release { epoch, terms, averages })
    }
}
