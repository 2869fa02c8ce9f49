//! Takes users through the stages of a personal list, under any model.

use super::explain::{self, Reason};
use super::features::Context;
use super::profile::repeats::Repeats;
use super::profile::{Profile, basket};
use super::rank::{MostRated, blend, predictor};
use super::request::{Item, Request};
use crate::domain::{Extent, History, Id, IdHash, Time, Value};
use crate::error::Result;
use crate::models::blend::{Blend, Targets};
use crate::models::{self, Model, Trained};
use crate::views::Listing;

pub(crate) struct Recommender<'a> {
    trained: &'a Trained,
    pub request: Request<'a>,
    /// Seen titles are listed only for [`Targets::All`].
    pub targets: Targets,
    /// The time that `blend` takes for the present.
    pub at: Option<Time>,
    /// Whether `blend` scores every title that passes the filter, and not only its candidates.
    pub scores_all: bool,
    most_rated: MostRated<'a>,
}

impl<'a> Recommender<'a> {
    pub const COLUMNS: &'static [&'static str] =
        &["user_id", "rank", "title_id", "title", "score", "because"];
    pub const EXTRAS: &'static [&'static str] = &["because_ids", "attributes"];

    /// The request's filter must be final.
    pub fn new(trained: &'a Trained, request: Request<'a>) -> Result<Self> {
        Ok(Self {
            trained,
            most_rated: MostRated::of(&request.filter, request.snapshot)?,
            request,
            targets: Targets::New,
            at: None,
            scores_all: false,
        })
    }

    /// Makes the fallback blind to ratings that the model was not trained on.
    pub fn for_evaluation(self) -> Self {
        let titles = &self.trained.titles;
        let count = |title: &&Listing| {
            titles
                .place(title.id())
                .map_or(0, |place| titles.totals[place].count)
        };
        Self {
            most_rated: MostRated::by(
                &self.request.filter,
                Box::new(move |listed| listed.iter().map(count).collect()),
            ),
            ..self
        }
    }

    /// What its model reads of a user's history.
    pub fn extent(&self) -> Extent {
        match self.trained.training.model {
            Model::Blend => Extent::Interactions,
            model if model.learns_from_events() => Extent::WithInterest,
            _ => Extent::WithSeen,
        }
    }

    /// The user's page, without the cost of reasons.
    pub fn items(&self, user: Option<&Id>, history: &History) -> Result<Vec<Item<'a>>> {
        Ok(self.page(user, history, false)?.0)
    }

    /// The same, as ids.
    pub fn titles(&self, user: Option<&Id>, history: &History) -> Result<Vec<Id>> {
        Ok(self
            .items(user, history)?
            .iter()
            .map(|item| item.title.id().clone())
            .collect())
    }

    /// The page with [`Self::COLUMNS`] and then [`Self::EXTRAS`]. A visitor is no `user`.
    pub fn rows(&self, user: Option<&Id>, history: &History) -> Result<Vec<Vec<Value>>> {
        let (page, reasons) = self.page(user, history, true)?;
        let rows = page
            .into_iter()
            .zip(reasons)
            .enumerate()
            .map(|(place, (item, reason))| {
                let [because, because_ids] = reason.cells();
                vec![
                    user.map_or(Value::Null, Value::id),
                    Value::count(self.request.offset + place + 1),
                    item.title.label.id_cell(),
                    item.title.label.name_cell(),
                    Value::Float(item.boosted()),
                    because,
                    because_ids,
                    item.title.attributes_cell(),
                ]
            });
        Ok(rows.collect())
    }

    /// The page for an order that has these titles. `buyer` must have the interactions of the user who places it.
    pub fn rest_of_order(&self, titles: Vec<Id>, buyer: Option<&History>) -> Result<Vec<Item<'a>>> {
        let cart = &basket(titles, self.at, self.request.snapshot);
        let page = match self.trained.as_blend() {
            Some(model) => self.page_by_blend(model, Targets::Basket, (None, cart), buyer, false),
            None => self.page(None, cart, false),
        };
        Ok(page?.0)
    }

    /// The ranker knows the repeats of `habits`, if that is given.
    fn page_by_blend(
        &self,
        model: &Blend,
        targets: Targets,
        (user, history): (Option<&Id>, &History),
        habits: Option<&History>,
        explains: bool,
    ) -> Result<(Vec<Item<'a>>, Vec<Reason<'a>>)> {
        let (request, snapshot) = (&self.request, self.request.snapshot);
        let (live, scale) = (snapshot.live_counts()?, snapshot.scale());
        let commonest = model
            .commonest_type
            .as_ref()
            .and_then(|kind| snapshot.shards.names.key_of_type(kind));
        let profile = Profile::new(user.map(IdHash::of), history, scale, commonest);
        let mut context = Context::new(&profile, &model.neighbours, live, scale, self.at);
        context.repeats = habits
            .map(|habits| Repeats::of(habits, scale))
            .unwrap_or_default();

        let ranking = blend::Ranking::new(model, context, targets);
        let scored = ranking.score(request, self.scores_all);
        let page = request.page(|list| {
            ranking.fill(&scored, list);
            Ok(())
        })?;
        let titles: Vec<_> = page
            .iter()
            .map(|item| IdHash::of(item.title.id()))
            .collect();
        let reasons =
            explains.then(|| explain::blend::reasons(&ranking, &titles, &snapshot.numbered));
        Ok((page, reasons.unwrap_or_default()))
    }

    fn page(
        &self,
        user: Option<&Id>,
        history: &History,
        explains: bool,
    ) -> Result<(Vec<Item<'a>>, Vec<Reason<'a>>)> {
        let Self {
            trained,
            ref request,
            targets,
            ..
        } = *self;
        let includes_seen = targets == Targets::All;

        if let Some(model) = trained.as_blend() {
            return self.page_by_blend(
                model,
                targets,
                (user, history),
                includes_seen.then_some(history),
                explains,
            );
        }

        let user = &models::Profile::of(&history.ratings, &trained.titles);
        let ranking = predictor::Ranking {
            trained,
            user,
            scorer: &*trained.fold_in(user)?,
            includes_seen,
        };
        let page = request.page(|list| {
            ranking.fill(list, history, &self.most_rated);
            Ok(())
        })?;

        let explained = page.iter().filter(|_| explains);
        let reasons = explained
            .map(|item| explain::predictor::reason(&ranking, item.detail, request))
            .collect();
        Ok((
            page.into_iter().map(Item::without_detail).collect(),
            reasons,
        ))
    }
}
