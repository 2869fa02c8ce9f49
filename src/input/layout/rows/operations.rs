//! Rows whose `op` says what they are.

use std::borrow::Cow;

use super::RowReader;
use crate::advice::Diagnostic;
use crate::domain::{ArmId, Id, ListId, Name, Shown, SiteChange, Time, Update, UpdateKind};
use crate::input::field::Field;
use crate::input::formats::cell::Cell;
use crate::input::layout::columns::TitleShape;
use crate::input::layout::values::ids::Side;
use crate::text::excerpt;

impl<'r> RowReader<'r, '_> {
    pub(super) fn operation(&mut self) -> Result<(), Diagnostic> {
        let op = self.cell(Field::Op).shown().to_ascii_lowercase();
        let update = match op.as_str() {
            "" if self.cells.is_operation => return Err("the op is missing".into()),
            "" | "rate" => return self.rate(),
            "event" => return self.event(),
            "forget_events" => Update(UpdateKind::ForgetEvents {
                user: self.user()?.to_id(),
                title: self.title()?.to_id(),
                kind: self.event_type()?,
                until: self.time_if_given()?,
            }),
            "hide_title" | "show_title" if !self.cell(Field::User).is_missing() => {
                return Err(format!("{op} acts for everyone and takes no user").into());
            }
            "hide_title" => Update::hide_title(self.title()?.to_id()),
            "show_title" => Update::show_title(self.title()?.to_id()),
            "set_title" if self.cell(Field::Name) == Cell::Null => {
                return Err("the name is missing".into());
            }
            "set_title" => return self.set_title(Field::Title, &TitleShape::Columns),
            "patch_title" => return self.patch_title(),
            "merge_user" => Update::merge_user(self.user()?.to_id(), self.account()?),
            "set_shelf" => {
                let options = Some(self.text(Field::Options)).filter(|options| !options.is_empty());
                let (shelf, list) = (self.text(Field::Shelf), self.text(Field::List));
                Update::set_shelf(&shelf, &list, options.as_deref().unwrap_or("{}"))
                    .map_err(|error| error.to_string())?
            }
            "remove_shelf" => {
                Update::remove_shelf(&self.text(Field::Shelf)).map_err(|error| error.to_string())?
            }
            "shown" => SiteChange::Shown(self.shown()?).into(),
            "start_experiment" => {
                let [name, shelf, goal, measure, arms] = [
                    Field::Experiment,
                    Field::Shelf,
                    Field::Goal,
                    Field::Measure,
                    Field::Arms,
                ]
                .map(|field| self.text(field));
                Update::start_experiment(
                    &name,
                    &shelf,
                    &goal,
                    &measure,
                    &arms,
                    self.time_or_present()?,
                )
                .map_err(|error| error.to_string())?
            }
            "stop_experiment" => {
                let keep = Some(self.text(Field::Keep)).filter(|arm| !arm.is_empty());
                Update::stop_experiment(
                    &self.text(Field::Experiment),
                    keep.as_deref(),
                    self.time_or_present()?,
                )
                .map_err(|error| error.to_string())?
            }
            "unrate" => Update::unrate(self.user()?.to_id(), self.title()?.to_id()),
            "erase_user" if !self.cell(Field::Title).is_missing() => {
                return Err(
                    "erase_user drops all of a user's ratings and takes no title; unrate drops those of one"
                        .into(),
                );
            }
            "erase_user" => Update::erase_user(self.user()?.to_id()),
            "remove_title" if !self.cell(Field::User).is_missing() => {
                return Err(
                    "remove_title acts for everyone and takes no user; unrate drops a rating"
                        .into(),
                );
            }
            "remove_title" => Update::remove_title(self.title()?.to_id()),
            _ => {
                let known = "rate, unrate or erase_user, nor event or forget_events, nor set_title, patch_title, remove_title, hide_title or show_title, nor merge_user, set_shelf or remove_shelf, nor shown, start_experiment or stop_experiment";
                return Err(format!("op {} is not one of {known}", excerpt(&op)).into());
            }
        };
        self.builder.update(update)
    }

    fn text(&self, field: Field) -> Cow<'r, str> {
        self.cell(field).shown()
    }

    /// A file is read again at each run, so the present would give another answer each time.
    fn time_or_present(&self) -> Result<Time, Diagnostic> {
        let options = &self.builder.options;
        let present = options
            .default_time
            .or_else(|| options.is_request.then(Time::now));
        self.time_if_given()?
            .or(present)
            .ok_or_else(|| "the time is missing; only a request may leave it out".into())
    }

    fn shown(&mut self) -> Result<Shown, Diagnostic> {
        let [list_id, shelf, experiment, arm] =
            [Field::ListId, Field::Shelf, Field::Experiment, Field::Arm]
                .map(|field| self.text(field));
        let list = if shelf.is_empty() && !list_id.is_empty() {
            list_id.parse()?
        } else {
            let arm = match experiment.is_empty() && arm.is_empty() {
                true => None,
                false => Some(ArmId {
                    experiment: Name::new("experiment", &experiment)?,
                    arm: Name::new("arm", &arm)?,
                }),
            };
            ListId {
                shelf: Name::new("shelf", &shelf)?,
                arm,
            }
        };
        let user = if self.cell(Field::User).is_blank() {
            None
        } else {
            Some(self.user()?.to_id())
        };
        Ok(Shown {
            list,
            user,
            time: self.time_or_present()?,
            count: 1,
        })
    }

    fn account(&mut self) -> Result<Id, Diagnostic> {
        match self.cell(Field::Into) {
            cell if cell.is_blank() => Err("merge_user needs the account, as \"into\"".into()),
            cell => Ok(self.id(cell, Side::User)?.to_id()),
        }
    }
}
