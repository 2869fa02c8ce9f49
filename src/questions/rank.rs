//! A category or a search result, in the order that suits a user.

use super::columns::{Column, with_nulls};
use super::list_options::{ListOptions, answer_to, ids};
use super::question::{Answer, Answerable, Question};
use super::recommend::{history_with, model_or_stand_in};
use super::shelf_list::{Lacking, ListQuestion, Visit, fill};
use crate::domain::{HashSet, Id, Table, Value};
use crate::engine::State;
use crate::error::{Error, Result};
use crate::lists::Recommender;
use crate::models::Model;
use crate::models::blend::Targets;
use crate::options::{Named, QuestionOption, option};
use crate::views::{Listing, Plan, Snapshot};

const COLUMNS: &[&str] = &["rank", "title_id", "title", "score"];
const MAX_TITLES: usize = 10_000;

/// Some titles in the order that suits a user: `rank`, `title_id`, `title` and `score`.
///
/// Every id comes back once, seen titles too. One that is unknown or hidden, or that a rule leaves out, comes last with a
/// null score.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Rank {
    user: Option<Id>,
    liked: Option<Named<Id>>,
    model: Option<Model>,
    limit: Option<usize>,
    list: ListOptions,
    /// On a page, a title that is left out is on another shelf or must not be shown.
    is_on_shelf: bool,
}

impl Rank {
    /// Puts these in order. There can be up to 10,000.
    pub fn titles(titles: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        let mut question = Self::default();
        question.list.rules.ids.only = Some(ids(titles));
        question
    }

    /// Whom the order is for. Without one, it is for a stranger.
    pub fn user(self, user: impl Into<Id>) -> Self {
        Self {
            user: Some(user.into()),
            ..self
        }
    }

    /// The model to ask.
    pub fn model(self, model: Model) -> Self {
        Self {
            model: Some(model),
            ..self
        }
    }

    /// The rules, and which page. The titles stay, unless these options name others.
    pub fn list(self, mut list: ListOptions) -> Self {
        list.rules.ids.only = list.rules.ids.only.or(self.list.rules.ids.only);
        Self { list, ..self }
    }
}

impl Question for Rank {
    fn answer_columns(&self) -> Vec<Column> {
        with_nulls(&[COLUMNS, &["attributes"]].concat(), &["title", "score"])
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        let mut options = self.list.after([
            option(
                "user",
                "The user; without one, the order is for a visitor",
                &mut self.user,
            ),
            option(
                "liked",
                "Titles that the user or a visitor is looking at now, the oldest first",
                &mut self.liked,
            ),
            option(
                "model",
                "The model to ask; by default blend, or ials without times",
                &mut self.model,
            ),
            option(
                "k",
                "How many titles to list; by default all",
                &mut self.limit,
            )
            .or_named("limit")
            .counting_rows(),
        ]);
        for only in options.iter_mut().filter(|option| option.name == "only") {
            (only.help, only.is_required, only.is_shared_by_lists) =
                ("The titles to put in order", true, false);
        }
        options
    }
}

impl Answerable for Rank {
    fn needs(&self, plan: &mut Plan) {
        self.model.unwrap_or(Model::Blend).add_needs(plan);
        self.list.needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.answer_in(state, &*state.runtime.snapshot()?)
    }
}

impl ListQuestion for Rank {
    fn list_options(&mut self) -> &mut ListOptions {
        &mut self.list
    }

    fn take_from(&mut self, visit: &Visit) -> Result<(), Lacking> {
        visit.fill_visitor(&mut self.user, &mut self.liked);
        self.is_on_shelf = true;
        fill(&mut self.list.rules.ids.only, &visit.only, Lacking("only"))
    }

    fn answer_in(&self, state: &State, snapshot: &Snapshot) -> Result<Answer> {
        let only = self
            .list
            .rules
            .ids
            .only
            .as_ref()
            .ok_or_else(|| Error::bad_option("only", "no titles are given"))?;
        let given = only.titles(snapshot, |id| state.resolve(id));
        if given.len() > MAX_TITLES {
            return Err(Error::bad_option(
                "only",
                format!("at most {MAX_TITLES} titles can be ranked"),
            ));
        }

        let (trained, note) = model_or_stand_in(state, self.model, snapshot)?;
        let mut request = self.list.request(state, snapshot, given.len())?;
        let offset = std::mem::take(&mut request.offset);
        let mut recommender = Recommender::new(&trained, request)?;
        (recommender.targets, recommender.at, recommender.scores_all) =
            (Targets::All, self.list.at, true);

        let user = self.user.as_ref().map(|user| state.resolve(user));
        let liked = self.liked.as_ref().map_or(Vec::new(), |liked| {
            liked.titles(snapshot, |id| state.resolve(id))
        });
        let history = history_with(user.as_ref(), &liked, &recommender, state)?;
        let scored = recommender.items(user.as_ref(), &history)?;

        let mut listed: HashSet<&Id> = scored.iter().map(|item| item.title.id()).collect();
        let left_out = given
            .iter()
            .filter(|id| !self.is_on_shelf && listed.insert(id));
        let cells = |title: &Listing, score| {
            [
                title.label.id_cell(),
                title.label.name_cell(),
                score,
                title.attributes_cell(),
            ]
        };
        let rows = scored
            .iter()
            .map(|item| cells(item.title, Value::Float(item.boosted())))
            .chain(left_out.map(|id| {
                let known = recommender.request.filter.catalogue.get(id);
                known.map_or(
                    [Value::id(id), Value::Null, Value::Null, Value::Null],
                    |title| cells(title, Value::Null),
                )
            }));

        let page = rows
            .zip(1..)
            .skip(offset)
            .take(self.limit.unwrap_or(usize::MAX));
        let rows = page.map(|(cells, rank)| [Value::Int(rank)].into_iter().chain(cells).collect());
        Ok(answer_to(
            &recommender.request,
            Table::with_extras(COLUMNS, &["attributes"], rows),
        )
        .provisional_if(note))
    }
}
