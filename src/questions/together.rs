//! The rest of an order.

use super::columns::{Column, of_list};
use super::list_options::{ListOptions, ids, page_answer};
use super::question::{Answer, Answerable, Question};
use super::recommend::model_or_stand_in;
use crate::domain::{EventType, Extent, Id, Time, Value};
use crate::engine::State;
use crate::error::{Error, Result};
use crate::lists::rank::orders;
use crate::lists::{Item, Recommender, Request};
use crate::models::Model;
use crate::options::{QuestionOption, length, option, strings};
use crate::views::Plan;

const COLUMNS: &[&str] = &["title_id", "title", "score"];

/// What people take in the same order as some titles: `title_id`, `title` and `score`.
///
/// `blend` ranks them. Where the data has few orders, they are what people go on to in the same visit.
#[derive(Clone, Debug)]
#[must_use]
pub struct Together {
    basket: Vec<Id>,
    user: Option<Id>,
    types: Option<Vec<String>>,
    at: Option<Time>,
    limit: usize,
    list: ListOptions,
}

impl Default for Together {
    fn default() -> Self {
        Self {
            basket: Vec::new(),
            user: None,
            types: None,
            at: None,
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
            at: Some(time),
            ..self
        }
    }

    /// The most titles to list. The default is 10.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Which titles to keep, and which page.
    pub fn list(self, list: ListOptions) -> Self {
        Self { list, ..self }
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
                "Go only by events of these types, counted exactly",
                &mut self.types,
            ),
            length("How many titles to list", &mut self.limit),
            option(
                "at",
                "The present: a time, or now; by default that of the latest rating or event",
                &mut self.at,
            ),
        ])
    }

    fn check(&self) -> Result<()> {
        if self.user.is_some() && self.types.is_some() {
            return Err(Error::bad_option(
                "types",
                "the counts by type are the same for every user, so give one of user and types",
            ));
        }
        Ok(())
    }
}

impl Answerable for Together {
    fn needs(&self, plan: &mut Plan) {
        Model::Blend.add_needs(plan);
        self.list.needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let basket: Vec<Id> = self
            .basket
            .iter()
            .map(|title| state.resolve(title))
            .collect();
        if let Some(types) = &self.types {
            return self.count(state, &basket, types);
        }

        let (trained, snapshot, note) = model_or_stand_in(state, None)?;
        let mut recommender =
            Recommender::new(&trained, self.list.request(state, &snapshot, self.limit)?)?;
        recommender.at = self.at;
        let history = self.user.as_ref().map(|user| {
            state
                .runtime
                .history(&snapshot, &state.resolve(user), Extent::Interactions)
        });
        let page = recommender.rest_of_order(basket, history.transpose()?.as_ref())?;
        Ok(answer_of(&recommender.request, &page).provisional_if(note))
    }
}

impl Together {
    fn count(&self, state: &State, basket: &[Id], types: &[String]) -> Result<Answer> {
        let (snapshot, mut keys) = (state.runtime.snapshot()?, Vec::new());
        let mut request = self.list.request(state, &snapshot, self.limit)?;
        for name in types {
            let kind = EventType::new(name).map_err(|cause| Error::bad_option("types", cause))?;
            match snapshot.shards.names.key_of_type(&kind) {
                Some(key) => keys.push(key),
                None => request
                    .filter
                    .notes
                    .push(format!("no event has the type {:?}", kind.name()).into()),
            }
        }

        let scores = state.runtime.count_orders(&snapshot, basket, keys)?;
        Ok(answer_of(
            &request,
            &request.page(|list| orders::fill(list, &scores))?,
        ))
    }
}

fn answer_of(request: &Request<'_>, page: &[Item<'_>]) -> Answer {
    page_answer(request, page, COLUMNS, |item| {
        vec![Value::Float(item.score)]
    })
}
