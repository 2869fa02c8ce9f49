//! One user's ratings and events, and users who rated the same titles.

use super::columns::{Column, with_nulls};
use super::question::{Answer, Answerable, Question};
use crate::domain::{Event, Extent, HashSet, History, Id, Table, Time, Value};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::models::twins::{self, TwinPair, TwinSearch, Twins};
use crate::options::{Named, QuestionOption, choice, given, length, option};
use crate::views::titles::Titles;
use crate::views::{Index, Plan, Snapshot};

const RATING_COLUMNS: &[&str] = &["user_id", "title_id", "title", "rating", "time"];
const EVENT_COLUMNS: &[&str] = &["user_id", "title_id", "title", "type", "value", "time"];

/// A user's current ratings, by time and then title id: `user_id`, `title_id`, `title`, `rating` and `time`.
#[derive(Clone, Debug, Default)]
pub struct UserRatings {
    user: Option<Id>,
    titles: Option<Named<Id>>,
    order: TimeOrder,
    offset: usize,
    limit: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
enum TimeOrder {
    #[default]
    Earliest,
    Latest,
}

impl UserRatings {
    /// Asks for this user's.
    pub fn of(user: impl Into<Id>) -> Self {
        Self {
            user: Some(user.into()),
            ..Self::default()
        }
    }

    /// Reverses the order.
    #[must_use]
    pub fn latest_first(self) -> Self {
        Self {
            order: TimeOrder::Latest,
            ..self
        }
    }

    /// Leaves out the first `offset` rows and lists at most `limit`. The answer then has a [total](Answer::total).
    #[must_use]
    pub fn page(self, offset: usize, limit: usize) -> Self {
        Self {
            offset,
            limit: Some(limit),
            ..self
        }
    }
}

impl Question for UserRatings {
    fn answer_columns(&self) -> Vec<Column> {
        with_nulls(RATING_COLUMNS, &["title"])
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option("user", "The user", &mut self.user).required(),
            option("titles", "Only the rows of these titles", &mut self.titles),
            option("sort", "Which rows come first", &mut self.order),
            option(
                "limit",
                "How many rows to list; by default all",
                &mut self.limit,
            )
            .or_named("k")
            .counting_rows(),
            option(
                "offset",
                "How many rows to leave out first",
                &mut self.offset,
            ),
        ]
    }
}

impl Answerable for UserRatings {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[], &[Index::Titles]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        answer_from_history(state, self, Extent::Current, RATING_COLUMNS, |history| {
            history
                .ratings
                .iter()
                .map(|rated| {
                    (
                        &rated.title,
                        vec![Value::Float(rated.rating.value())],
                        rated.time,
                    )
                })
                .collect()
        })
    }
}

/// A user's events, by time, title id and type: `user_id`, `title_id`, `title`, `type`, `value` and `time`.
#[derive(Clone, Debug, Default)]
pub struct UserEvents(UserRatings);

impl UserEvents {
    /// Asks for this user's.
    pub fn of(user: impl Into<Id>) -> Self {
        Self(UserRatings::of(user))
    }

    /// Reverses the order.
    #[must_use]
    pub fn latest_first(self) -> Self {
        Self(self.0.latest_first())
    }

    /// As [`UserRatings::page`].
    #[must_use]
    pub fn page(self, offset: usize, limit: usize) -> Self {
        Self(self.0.page(offset, limit))
    }
}

impl Question for UserEvents {
    fn answer_columns(&self) -> Vec<Column> {
        with_nulls(EVENT_COLUMNS, &["title"])
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        self.0.options()
    }
}

impl Answerable for UserEvents {
    fn needs(&self, plan: &mut Plan) {
        self.0.needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        answer_from_history(state, &self.0, Extent::Events, EVENT_COLUMNS, |history| {
            let cells = |event: &Event| {
                vec![
                    Value::Text(event.kind.name().clone()),
                    Value::Float(event.value.number()),
                ]
            };
            history
                .events
                .iter()
                .map(|event| (&event.title, cells(event), event.time))
                .collect()
        })
    }
}

/// A title, the cells between its name and the time, and the time.
type HistoryRow<'a> = (&'a Id, Vec<Value>, Option<Time>);

fn answer_from_history(
    state: &State,
    asked: &UserRatings,
    extent: Extent,
    columns: &'static [&'static str],
    rows_of: fn(&History) -> Vec<HistoryRow<'_>>,
) -> Result<Answer> {
    let user = state.resolve(given("user", asked.user.as_ref())?);
    let snapshot = state.runtime.snapshot()?;
    let history = state.runtime.history(&snapshot, &user, extent)?;
    let catalogue = snapshot.get::<Titles>()?;

    let mut all = rows_of(&history);
    if let Some(titles) = &asked.titles {
        let titles = HashSet::from_iter(titles.titles(&snapshot, |id| state.resolve(id)));
        all.retain(|(title, ..)| titles.contains(title));
    }
    if asked.order == TimeOrder::Latest {
        all.reverse();
    }
    let total = all.len();

    let rows = all
        .into_iter()
        .skip(asked.offset)
        .take(asked.limit.unwrap_or(total))
        .map(|(title, cells, time)| {
            let named = match catalogue.get(title) {
                Some(title) => [title.label.id_cell(), title.label.name_cell()],
                None => [Value::id(title), Value::Null],
            };
            let time = time.map_or(Value::Null, |time| Value::Int(time.unix()));
            [Value::id(&user)]
                .into_iter()
                .chain(named)
                .chain(cells)
                .chain([time])
                .collect()
        });
    let answer = Answer::new(snapshot.epoch, Table::new(columns, rows));
    let is_page = asked.limit.is_some() || asked.offset > 0;
    Ok(if is_page {
        answer.with_total(total)
    } else {
        answer
    })
}

impl Engine {
    /// The pairs of users who rated most nearly the same titles.
    pub fn twins(&self, request: Twins) -> Result<Table> {
        self.ask_for_table(&request)
    }
}

choice!(TimeOrder, TwinSearch);

impl Question for Twins {
    fn answer_columns(&self) -> Vec<Column> {
        Column::all(twins::COLUMNS)
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            length("How many pairs to list", &mut self.limit),
            option(
                "min-ratings",
                "Leave out users with fewer ratings",
                &mut self.min_ratings,
            ),
            option(
                "method",
                "minhash is fast and may miss a pair; exact misses none",
                &mut self.method,
            ),
            option(
                "user",
                "Only pairs with this user, which are always exact",
                &mut self.user,
            ),
        ]
    }
}

impl Twins {
    pub(super) fn find(
        &self,
        state: &State,
        snapshot: &Snapshot,
    ) -> Result<(Vec<TwinPair>, Answer)> {
        let user = self.user.as_ref().map(|user| state.resolve(user));
        let pairs = state.runtime.twins(
            snapshot,
            Self {
                user,
                ..self.clone()
            },
        )?;

        let what = format!(
            "pairs with a title in common and {} or more ratings each",
            self.min_ratings
        );
        let answer =
            Answer::new(snapshot.epoch, twins::table(&pairs)).noting_if_short(self.limit, &what);
        Ok((pairs, answer))
    }
}

impl Answerable for Twins {
    fn needs(&self, _: &mut Plan) {}

    fn answer(&self, state: &State) -> Result<Answer> {
        Ok(self.find(state, &*state.runtime.snapshot()?)?.1)
    }
}
