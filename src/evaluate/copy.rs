//! A second engine, in memory, that holds only a part of an engine's rows. A model that reads live counts is scored there.

use crate::domain::{Event, Extent, History, Id, Rated, Time, Update, UpdateKind};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::lists::{Recommender, Request};
use crate::math::metrics::DEEPEST;
use crate::models::blend::Targets;
use crate::models::{Model, Training};
use crate::views::Snapshot;

/// How many users' rows are fetched at a time.
const PAGE: usize = 4096;

/// One rating action or event of some user.
pub(super) enum Row {
    Rating(Rated),
    Event(Event),
}

impl Row {
    pub fn time(&self) -> Option<Time> {
        match self {
            Self::Rating(Rated { time, .. }) | Self::Event(Event { time, .. }) => *time,
        }
    }

    pub fn title(&self) -> &Id {
        match self {
            Self::Rating(Rated { title, .. }) | Self::Event(Event { title, .. }) => title,
        }
    }

    pub fn into_update(self, user: &Id) -> Update {
        match self {
            Self::Rating(Rated {
                time,
                title,
                rating,
            }) => Update::rate(user, title, rating, time),
            Self::Event(event) => Update(UpdateKind::Event {
                user: user.clone(),
                event,
            }),
        }
    }
}

/// Hands over all users by id, a page at a time, with each one's rows by time and title.
pub(super) fn for_each_page(
    state: &State,
    snapshot: &Snapshot,
    mut take: impl FnMut(&[Id], Vec<Vec<Row>>) -> Result<()>,
) -> Result<()> {
    for users in state.runtime.active_users(snapshot)?.chunks(PAGE) {
        let actions = state
            .runtime
            .histories(snapshot, users, Extent::AllActions)?;
        let events = state.runtime.histories(snapshot, users, Extent::Events)?;
        let rows = actions.into_iter().zip(events).map(
            |(History { ratings, .. }, History { events, .. })| {
                let mut rows: Vec<Row> = ratings
                    .into_iter()
                    .map(Row::Rating)
                    .chain(events.into_iter().map(Row::Event))
                    .collect();
                rows.sort_by(|left, right| {
                    (left.time(), left.title()).cmp(&(right.time(), right.title()))
                });
                rows
            },
        );
        take(users, rows.collect())?;
        state.runtime.progress().check_interrupt()?;
    }
    Ok(())
}

/// An engine with the same catalogue and settings and no rows, that can make lists with these models.
pub(super) fn without_rows(
    state: &State,
    snapshot: &Snapshot,
    trainings: &[Training],
) -> Result<Engine> {
    let settings = &state.settings.plan.settings;
    let mut builder = Engine::builder()
        .without_views()
        .workers(state.runtime.workers())
        .progress(state.runtime.progress().interrupted_alike().into())
        .scale(snapshot.scale())
        .ids(state.settings.reading.ids)
        .weights(settings.weights.clone())
        .trending_window(settings.window);
    trainings
        .iter()
        .for_each(|training| training.model.add_needs(&mut builder.plan));
    if !settings.lists_rated_ids {
        builder = builder.catalogue([]);
    }

    let copy = builder.start()?;
    trainings
        .iter()
        .for_each(|training| copy.state().set_settings(training.clone()));
    copy.apply(
        snapshot
            .catalogue
            .changes()
            .map(|change| Update(UpdateKind::Title(change))),
    )?;
    Ok(copy)
}

/// What a list is asked for.
#[derive(Clone, Copy)]
pub(super) struct Asked<'a> {
    pub user: &'a Id,
    /// It is read only for [`Targets::Basket`], and then the user is not.
    pub basket: &'a [Id],
    pub at: Option<Time>,
    pub targets: Targets,
}

impl Asked<'_> {
    /// The list is as long as any that is scored.
    pub fn list(self, copy: &Engine, model: Model) -> Result<Vec<Id>> {
        let (trained, snapshot) = copy.state().model(model)?;
        let mut recommender = Recommender::new(&trained, Request::plain(&snapshot, DEEPEST)?)?;
        (recommender.targets, recommender.at) = (self.targets, self.at);

        if self.targets == Targets::Basket {
            let page = recommender.rest_of_order(self.basket.to_vec(), None)?;
            return Ok(page.iter().map(|item| item.title.id().clone()).collect());
        }
        let history = copy
            .state()
            .runtime
            .history(&snapshot, self.user, recommender.extent())?;
        recommender.titles(Some(self.user), &history)
    }

    /// The titles that the list may not have.
    pub fn closed_titles(self, copy: &Engine) -> Result<Vec<Id>> {
        let runtime = &copy.state().runtime;
        Ok(match self.targets {
            Targets::New => runtime
                .history(&*runtime.snapshot()?, self.user, Extent::WithSeen)?
                .titles()
                .cloned()
                .collect(),
            Targets::All => Vec::new(),
            Targets::Basket => self.basket.to_vec(),
        })
    }
}
