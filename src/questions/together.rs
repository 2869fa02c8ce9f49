//! The rest of an order.

use super::columns::{Column, of_list};
use super::list_options::{ListOptions, event_types, ids, page_answer, type_keys};
use super::question::{Answer, Answerable, Question};
use super::recommend::model_or_stand_in;
use super::shelf_list::{Lacking, ListQuestion, Visit};
use crate::domain::{Extent, Id, Time, Value};
use crate::engine::State;
use crate::error::{Error, Result};
use crate::lists::rank::orders;
use crate::lists::{Item, Recommender, Request};
use crate::models::Model;
use crate::options::{Named, QuestionOption, length, option, strings};
use crate::views::{Plan, Snapshot};

const COLUMNS: &[&str] = &["title_id", "title", "score"];

/// What people take in the same order as some titles: `title_id`, `title` and `score`.
///
/// `blend` ranks them. Where the data has few orders, they are what people go on to in the same visit.
#[derive(Clone, Debug)]
#[must_use]
pub struct Together {
    basket: Named<Id>,
    user: Option<Id>,
    types: Option<Vec<String>>,
    limit: usize,
    list: ListOptions,
}

impl Default for Together {
    fn default() -> Self {
        Self {
            basket: Named::default(),
            user: None,
            types: None,
            limit: 10,
            list: ListOptions::default(),
        }
    }
}

impl Together {
    /// The titles that are in the order already. Their order does not matter.
    pub fn with(basket: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        Self {
            basket: ids(basket),
            ..Self::default()
        }
    }

    /// Whose order it is. Their habits then count too.
    pub fn user(self, user: impl Into<Id>) -> Self {
        Self {
            user: Some(user.into()),
            ..self
        }
    }

    /// Counts the visits with events of these types, such as `purchase`, in place of asking `blend`. That costs a search of
    /// every user's events.
    pub fn types(self, types: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self {
            types: Some(strings(types)),
            ..self
        }
    }

    /// The time that is taken for the present. The default is that of the latest action or event.
    pub fn at(self, time: Time) -> Self {
        Self {
            list: self.list.at(time),
            ..self
        }
    }

    /// The most titles to list. The default is 10.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Which titles to keep, and which page.
    pub fn list(self, list: ListOptions) -> Self {
        Self {
            list: list.replacing(&self.list),
            ..self
        }
    }
}

impl Question for Together {
    fn answer_columns(&self) -> Vec<Column> {
        of_list(COLUMNS)
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        self.list.after([
            option(
                "basket",
                "The titles that are in the order already",
                &mut self.basket,
            )
            .required(),
            option(
                "user",
                "Whose order it is; their habits then count too",
                &mut self.user,
            ),
            option(
                "types",
                "Count the visits with events of these types, in place of asking blend",
                &mut self.types,
            ),
            length("How many titles to list", &mut self.limit),
        ])
    }

    fn check(&self) -> Result<()> {
        if self.user.is_some() && self.types.is_some() {
            return Err(Error::bad_option(
                "types",
                "the counts by type are the same for every user, so give one of user and types",
            ));
        }
        event_types("types", self.types.as_deref().unwrap_or_default()).map(drop)
    }
}

impl Answerable for Together {
    fn needs(&self, plan: &mut Plan) {
        Model::Blend.add_needs(plan);
        self.list.needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.answer_in(state, &*state.runtime.snapshot()?)
    }
}

impl ListQuestion for Together {
    fn list_options(&mut self) -> &mut ListOptions {
        &mut self.list
    }

    fn take_from(&mut self, visit: &Visit) -> Result<(), Lacking> {
        if self.types.is_none() {
            self.user = self.user.take().or_else(|| visit.user.clone());
        }
        let baskets = [self.basket.clone(), visit.basket.clone(), ids(&visit.title)];
        self.basket = baskets
            .into_iter()
            .find(|basket| !basket.is_empty())
            .ok_or(Lacking("basket"))?;
        Ok(())
    }

    fn answer_in(&self, state: &State, snapshot: &Snapshot) -> Result<Answer> {
        let basket = self.basket.titles(snapshot, |id| state.resolve(id));
        let mut request = self
            .list
            .request_about(basket.last(), state, snapshot, self.limit)?;
        if let Some(types) = &self.types {
            let types = type_keys(&event_types("types", types)?, &mut request);
            let scores = state.runtime.count_orders(snapshot, &basket, types)?;
            return Ok(answer_of(
                &request,
                &request.page(|list| orders::fill(list, &scores))?,
            ));
        }

        let (trained, note) = model_or_stand_in(state, None, snapshot)?;
        let mut recommender = Recommender::new(&trained, request)?;
        recommender.at = self.list.at;
        let history = self.user.as_ref().map(|user| {
            state
                .runtime
                .history(snapshot, &state.resolve(user), Extent::Interactions)
        });
        let page = recommender.rest_of_order(basket, history.transpose()?.as_ref())?;
        Ok(answer_of(&recommender.request, &page).provisional_if(note))
    }
}

fn answer_of(request: &Request<'_>, page: &[Item<'_>]) -> Answer {
    page_answer(request, page, COLUMNS, |item| {
        vec![Value::Float(item.boosted())]
    })
}
