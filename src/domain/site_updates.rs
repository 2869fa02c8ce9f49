//! The updates that concern a site's users, shelves and experiments.

use super::event::EventType;
use super::experiment::{Arm, Experiment, Measure};
use super::fed::Fed;
use super::id::Id;
use super::list_id::Name;
use super::site::{Credit, Definition, ListDefinition, Merge, Shown, SiteChange};
use super::time::Time;
use super::update::{Update, UpdateKind};
use crate::error::Error;

fn name(what: &str, name: &str) -> Result<Name, Error> {
    Name::new(what, name).map_err(Error::Usage)
}

impl From<Definition> for Update {
    fn from(definition: Definition) -> Self {
        SiteChange::Define(definition).into()
    }
}

impl Update {
    /// Moves a guest's ratings and events to an account. The guest's later ones go there too, until either is erased.
    ///
    /// Where both have a row with the same title, type and time, the account's stands.
    pub fn merge_user(guest: impl Into<Id>, into: impl Into<Id>) -> Self {
        SiteChange::Merge(Merge {
            guest: guest.into(),
            account: into.into(),
            fed: Fed::default(),
        })
        .into()
    }

    /// Names a list, so that a [`Page`](crate::questions::Page) can ask for it. `list` is a command such as `recommend`, and
    /// `options` is a JSON object such as `{"k":10}`. An engine checks those two when the update is applied.
    ///
    /// # Errors
    ///
    /// If the shelf's name is empty or longer than 64 bytes.
    pub fn set_shelf(shelf: &str, list: &str, options: &str) -> Result<Self, Error> {
        let list = ListDefinition {
            list: list.trim().into(),
            options: ListDefinition::on_one_line(options),
        };
        Ok(Definition::SetShelf(name("shelf", shelf)?, list).into())
    }

    /// Removes a shelf, if there is one of this name. Its results stay.
    ///
    /// # Errors
    ///
    /// If the name is empty or longer than 64 bytes.
    pub fn remove_shelf(shelf: &str) -> Result<Self, Error> {
        Ok(Definition::RemoveShelf(name("shelf", shelf)?).into())
    }

    /// Says that the list with this [id](crate::Answer::list_id) was shown. A [recorded](crate::questions::Page::recorded)
    /// page does that by itself.
    ///
    /// # Errors
    ///
    /// If no shelf could have given the id.
    pub fn shown(list_id: &str, user: Option<Id>, time: Time) -> Result<Self, Error> {
        let list = list_id.parse().map_err(Error::Usage)?;
        Ok(SiteChange::Shown(Shown {
            list,
            user,
            time,
            count: 1,
        })
        .into())
    }

    /// Credits an [event](Self::event) to the list with this [id](crate::Answer::list_id). The user's events on that title
    /// in the next seven days go to it too.
    ///
    /// # Errors
    ///
    /// If the update is not an event, or no shelf could have given the id.
    pub fn with_list_id(self, list_id: &str) -> Result<Self, Error> {
        let UpdateKind::Event { user, event } = self.0 else {
            return Err(Error::usage("only an event takes a list_id, and only one"));
        };
        let list = list_id.parse().map_err(Error::Usage)?;
        Ok(SiteChange::Credit(Credit { user, event, list }).into())
    }

    /// Splits a shelf's users among some arms, and compares their events of the type `goal` from `time` on.
    ///
    /// `measure` is `users`, `events` or `value`. `arms` is a JSON array such as
    /// `[{"arm":"a"},{"arm":"b","share":1,"options":{"diversity":0.3}}]`, and the first is the control.
    ///
    /// # Errors
    ///
    /// If a name, the measure or the arms are not valid. An engine checks the shelf and the arms' lists when the update is applied.
    pub fn start_experiment(
        experiment: &str,
        shelf: &str,
        goal: &str,
        measure: &str,
        arms: &str,
        time: Time,
    ) -> Result<Self, Error> {
        let (experiment, shelf) = (name("experiment", experiment)?, name("shelf", shelf)?);
        if goal.trim().is_empty() {
            return Err(Error::usage(
                "the goal is missing; it is a type of event, such as purchase",
            ));
        }
        let experiment = Experiment {
            name: experiment,
            shelf,
            goal: EventType::new(goal).map_err(Error::Usage)?,
            measure: Measure::new(measure).map_err(Error::Usage)?,
            arms: Arm::all_of(arms).map_err(Error::Usage)?,
            start: time,
            stop: None,
            kept: None,
        };
        Ok(Definition::Start(experiment).into())
    }

    /// Ends an experiment. Events after `time` do not count, and the arm `keep` becomes the shelf.
    ///
    /// # Errors
    ///
    /// If a name is empty or longer than 64 bytes.
    pub fn stop_experiment(
        experiment: &str,
        keep: Option<&str>,
        time: Time,
    ) -> Result<Self, Error> {
        let keep = keep.map(|arm| name("arm", arm)).transpose()?;
        Ok(Definition::Stop {
            experiment: name("experiment", experiment)?,
            keep,
            time,
        }
        .into())
    }
}
