//! The shelves and the experiments, and which changes to them are allowed.
//!
//! Sending a change again is harmless, so that a retry or a log that is fed twice is not refused.

use std::sync::Arc;

use super::row::{ArmNumber, ExperimentNumber, SiteRow, SiteRows, Terms};
use crate::cow::CowMap;
use crate::domain::{ArmId, Definition, Experiment, ListDefinition, ListId, Name, Time};

/// Adds to a list's options those of the inherited ones that it takes and has not set, or says what is wrong with the result.
/// Only the questions know which options a list has, and they lie above the views.
pub(crate) type ResolveList =
    fn(&ListDefinition, inherited: &str) -> Result<ListDefinition, String>;

#[derive(Clone)]
pub(crate) struct Shelf {
    pub list: ListDefinition,
    /// The experiment that runs on it, with each arm's list.
    pub running: Option<(Arc<Experiment>, Arc<[ListDefinition]>)>,
}

#[derive(Clone, Default)]
pub(crate) struct Definitions {
    pub shelves: CowMap<Name, Shelf>,
    pub numbers: CowMap<Name, ExperimentNumber>,
    experiments: CowMap<ExperimentNumber, Arc<Experiment>>,
}

fn list_of_arm(
    shelf: &ListDefinition,
    experiment: &Experiment,
    place: usize,
    resolve: ResolveList,
) -> Result<ListDefinition, String> {
    let arm = &experiment.arms[place];
    let own = ListDefinition {
        list: arm.list.as_ref().unwrap_or(&shelf.list).clone(),
        options: arm.options.clone(),
    };
    resolve(&own, &shelf.options).map_err(|cause| {
        format!(
            "arm {} of experiment {}: {cause}",
            arm.name, experiment.name
        )
    })
}

impl Definitions {
    pub fn experiment(&self, name: &Name) -> Option<(ExperimentNumber, &Arc<Experiment>)> {
        let number = *self.numbers.get(name)?;
        Some((number, self.experiments.get(&number)?))
    }

    pub(super) fn experiments(&self) -> impl Iterator<Item = (ExperimentNumber, &Experiment)> {
        self.experiments
            .iter()
            .map(|(number, experiment)| (*number, &**experiment))
    }

    pub(super) fn name_of(&self, number: ExperimentNumber) -> Option<&Name> {
        Some(&self.experiments.get(&number)?.name)
    }

    /// The arm that the list came from, if its experiment had started on that shelf by this time.
    pub fn arm_of(&self, list: &ListId, time: Time) -> Option<ArmNumber> {
        let id = list.arm.as_ref()?;
        let (number, experiment) = self.experiment(&id.experiment)?;
        let place = experiment.place_of(&id.arm)? as u8;
        (experiment.shelf == list.shelf && time >= experiment.start).then_some(ArmNumber {
            experiment: number,
            place,
        })
    }

    pub(super) fn list_of(&self, arm: ArmNumber) -> Option<ListId> {
        let experiment = self.experiments.get(&arm.experiment)?;
        let arm = ArmId {
            experiment: experiment.name.clone(),
            arm: experiment.arms.get(usize::from(arm.place))?.name.clone(),
        };
        Some(ListId {
            shelf: experiment.shelf.clone(),
            arm: Some(arm),
        })
    }

    pub(super) fn changes(&self) -> impl Iterator<Item = Definition> {
        let shelves = self
            .shelves
            .iter()
            .map(|(name, shelf)| Definition::SetShelf(name.clone(), shelf.list.clone()));
        shelves.chain(
            self.experiments
                .values()
                .map(|experiment| Definition::Restore(Experiment::clone(experiment))),
        )
    }

    /// After an error it may be half changed, and must be dropped.
    pub fn apply(
        &mut self,
        change: Definition,
        resolve: ResolveList,
        rows: &mut SiteRows,
    ) -> Result<(), String> {
        match change {
            Definition::SetShelf(name, list) => {
                let running = self.running_on(&name).cloned();
                let checked = resolve(&list, "{}")
                    .and_then(|_| self.set_shelf(&name, list, running, resolve));
                checked.map_err(|cause| format!("shelf {name}: {cause}"))
            }
            Definition::RemoveShelf(name) => {
                self.refuse_if_running(&name)?;
                self.shelves.set(name, None);
                Ok(())
            }
            Definition::Start(new) => match self.experiment(&new.name) {
                Some((_, old)) if is_repeat(&new, old) => Ok(()),
                Some(_) => Err(format!(
                    "there is an experiment {} already; a new one needs a name of its own",
                    new.name
                )),
                None => self.add(new, resolve, rows),
            },
            Definition::Restore(experiment) => self.add(experiment, resolve, rows),
            Definition::Stop {
                experiment,
                keep,
                time,
            } => self.stop(&experiment, keep, time, resolve, rows),
        }
    }

    fn running_on(&self, shelf: &Name) -> Option<&Arc<Experiment>> {
        Some(&self.shelves.get(shelf)?.running.as_ref()?.0)
    }

    fn refuse_if_running(&self, shelf: &Name) -> Result<(), String> {
        self.running_on(shelf).map_or(Ok(()), |running| {
            Err(format!(
                "shelf {shelf} is running the experiment {}; stop that first",
                running.name
            ))
        })
    }

    fn list_on(&self, shelf: &Name) -> Result<ListDefinition, String> {
        let found = self.shelves.get(shelf).map(|shelf| shelf.list.clone());
        found.ok_or_else(|| format!("there is no shelf {shelf}"))
    }

    fn set_shelf(
        &mut self,
        name: &Name,
        list: ListDefinition,
        running: Option<Arc<Experiment>>,
        resolve: ResolveList,
    ) -> Result<(), String> {
        let lists_of = |experiment: &Arc<Experiment>| {
            (0..experiment.arms.len())
                .map(|place| list_of_arm(&list, experiment, place, resolve))
                .collect()
        };
        let lists: Option<Result<_, _>> = running.as_ref().map(lists_of);
        let running = running.zip(lists.transpose()?);
        self.shelves
            .set(name.clone(), Some(Shelf { list, running }));
        Ok(())
    }

    fn add(
        &mut self,
        experiment: Experiment,
        resolve: ResolveList,
        rows: &mut SiteRows,
    ) -> Result<(), String> {
        let (number, experiment) = (
            ExperimentNumber(self.experiments.len() as u32),
            Arc::new(experiment),
        );
        if experiment.stop.is_none() {
            self.refuse_if_running(&experiment.shelf)?;
            self.set_shelf(
                &experiment.shelf,
                self.list_on(&experiment.shelf)?,
                Some(experiment.clone()),
                resolve,
            )?;
        }
        self.numbers.set(experiment.name.clone(), Some(number));
        self.replace(number, experiment, rows);
        Ok(())
    }

    /// An arm may also be kept after the stop, whose first time then stands.
    fn stop(
        &mut self,
        name: &Name,
        keep: Option<Name>,
        time: Time,
        resolve: ResolveList,
        rows: &mut SiteRows,
    ) -> Result<(), String> {
        let (number, old) = self
            .experiment(name)
            .ok_or_else(|| format!("there is no experiment {name}"))?;
        let (mut new, shelf) = (Experiment::clone(old), old.shelf.clone());
        if new.stop.is_none() {
            if time < new.start {
                return Err(format!(
                    "experiment {name} cannot stop before its start, which is at {}",
                    new.start.unix()
                ));
            }
            new.stop = Some(time);
            self.set_shelf(&shelf, self.list_on(&shelf)?, None, resolve)?;
        }

        if let Some(arm) = keep {
            let place = new
                .place_of(&arm)
                .ok_or_else(|| format!("experiment {name} has no arm {arm}"))?;
            let list = self
                .refuse_if_running(&shelf)
                .and_then(|()| self.list_on(&shelf));
            match list {
                Err(_) if new.kept.as_ref() == Some(&arm) => {}
                list => self.set_shelf(
                    &shelf,
                    list_of_arm(&list?, &new, place, resolve)?,
                    None,
                    resolve,
                )?,
            }
            new.kept = Some(arm);
        }
        self.replace(number, new.into(), rows);
        Ok(())
    }

    fn replace(&mut self, number: ExperimentNumber, new: Arc<Experiment>, rows: &mut SiteRows) {
        let row =
            |experiment: &Experiment| SiteRow::Experiment(number, Terms::of(experiment).into());
        rows.extend(self.experiments.get(&number).map(|old| (row(old), -1)));
        rows.push((row(&new), 1));
        self.experiments.set(number, Some(new));
    }
}

/// The service stamps a retry with a later time, which makes no difference while the experiment runs.
fn is_repeat(new: &Experiment, old: &Experiment) -> bool {
    let is_alike = (&new.shelf, &new.goal, new.measure, &new.arms)
        == (&old.shelf, &old.goal, old.measure, &old.arms);
    is_alike && (new.start == old.start || old.stop.is_none())
}
