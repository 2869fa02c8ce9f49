//! Makes a private release.

use std::sync::Arc;

use super::state::Leader;
use crate::domain::Id;
use crate::error::{Error, Result};
use crate::math::noise::Mechanism;
use crate::runtime::release::{PrivateAverage, Release, Terms};
use crate::runtime::workers::tasks::BoundedTotals;

impl Leader {
    /// Whether the title was given as one, and is not listed only for being rated.
    pub fn is_public(&self, title: &Id) -> bool {
        self.catalogue.listing(title).is_some()
    }

    /// Every call spends its epsilon anew.
    pub fn release(&mut self, terms: Terms) -> Result<Release> {
        let mechanism = Mechanism::new(terms.epsilon, terms.titles_per_user, terms.scale)?;
        let listed = self.catalogue.entries().filter_map(|(id, entry)| {
            Some((
                entry.listing()?.label.clone(),
                self.worker.dictionary.read().find(id)?,
            ))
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
            let noisy = mechanism.release(
                totals.get(&key).copied().unwrap_or_default(),
                &mut rand::rng(),
            );
            averages.push(PrivateAverage {
                title,
                average: noisy.average,
                margin: noisy.margin,
            });
            self.let_short_jobs_pass()?;
        }
        Ok(Release {
            epoch,
            terms,
            averages,
        })
    }
}
