//! The lists of shelves: of one, or of all those on a page.

use super::columns::{Column, with_nulls};
use super::list_options::{at_option, ids, variables_option};
use super::question::{Answer, Answerable, Origin, Question};
use super::shelf_list::{Lacking, ListQuestion, Visit, needs_of_any, question_of};
use crate::domain::{ArmId, Extent, Id, ListDefinition, ListId, Name, Table, Time, Value};
use crate::engine::{ResolvesLists, State};
use crate::error::{Error, Result};
use crate::expression;
use crate::lists::Request;
use crate::lists::rank::recent;
use crate::lists::rules::Variables;
use crate::math::random::{hash_id, hash_text, hash_words};
use crate::options::{Named, QuestionOption, option, strings};
use crate::text::excerpt;
use crate::views::{Plan, Snapshot};

const MAX_SHELVES: usize = 50;
const COLUMNS: &[&str] = &[
    "shelf", "rank", "title_id", "title", "score", "because", "list_id",
];
/// In a shelf's `unseen-by`, this stands for the user of the request.
const OWN_USER: &str = "$user";

/// The lists of some shelves for one visit. They are of one epoch, and no title is on two of them.
///
/// The shelves are filled in order. [`Answer::shelves`] has each one's own answer, and the table has all their rows as
/// `shelf`, `rank`, `title_id`, `title`, `score`, `because` and `list_id`. A shelf that lacks what its list needs is empty.
///
/// ```
/// use reelflow::questions::Page;
/// use reelflow::{Engine, Update};
///
/// let engine = Engine::builder().sample().start()?;
/// engine.apply([
///     Update::set_shelf("yours", "recommend", r#"{"k":3,"filter":"year >= $since"}"#)?,
///     Update::set_shelf("hot", "trending", r#"{"k":2,"unseen_by":"$user"}"#)?,
/// ])?;
/// let page = engine.ask(&Page::of(["yours", "hot"]).user(1).var("since", "1990"))?;
/// assert_eq!(page.shelves()[0].table().len(), 3);
/// # Ok::<(), reelflow::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Page {
    shelves: Vec<String>,
    visit: Visit,
    exclude: Named<Id>,
    variables: Variables,
    at: Option<Time>,
    /// `None` unless it is of one shelf alone.
    part: Option<Part>,
    /// `None` where recording is not offered.
    is_recorded: Option<bool>,
}

/// Which titles of a shelf are asked for, in place of those that its options say.
#[derive(Clone, Debug, Default)]
struct Part {
    shelf: String,
    /// For a shelf that is not in the store, its list and the JSON of its options.
    draft: Option<(String, String)>,
    offset: Option<usize>,
    limit: Option<usize>,
}

impl Page {
    /// Asks for these shelves, from the top of the page down.
    pub fn of(shelves: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self {
            shelves: strings(shelves),
            ..Self::default()
        }
    }

    /// Asks for one shelf. The answer is that of its list, and the options `k` and `offset` page through it.
    pub fn of_one(shelf: &str) -> Self {
        Self {
            part: Some(Part {
                shelf: shelf.into(),
                ..Part::default()
            }),
            ..Self::default()
        }
    }

    /// Asks what a shelf with this list and these options would give, without [setting](crate::Update::set_shelf) one.
    pub fn preview(list: &str, options: &str) -> Self {
        let part = Part {
            shelf: "preview".into(),
            draft: Some((list.into(), options.into())),
            ..Part::default()
        };
        Self {
            part: Some(part),
            ..Self::default()
        }
    }

    /// Whom the page is for.
    pub fn user(mut self, user: impl Into<Id>) -> Self {
        self.visit.user = Some(user.into());
        self
    }

    /// The title that the page is about.
    pub fn title(mut self, title: impl Into<Id>) -> Self {
        self.visit.title = Some(title.into());
        self
    }

    /// The titles that are in the cart.
    pub fn basket(mut self, titles: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        self.visit.basket = ids(titles);
        self
    }

    /// What conditions read as `$name`. The text is one value, and is never parsed as a condition.
    pub fn var(mut self, name: &str, value: &str) -> Self {
        self.variables
            .0
            .insert(name.into(), expression::Value::of_text(value));
        self
    }

    /// Has the engine note that these lists were shown, which counts them in the shelves' [results](super::Results) and puts
    /// the user in their [experiments](super::Experiment). That takes effect within a second, and the answer does not wait for it.
    ///
    /// The question then has the option `record`, which can switch this off again.
    pub fn recorded(self) -> Self {
        Self {
            is_recorded: Some(true),
            ..self
        }
    }

    /// The user as experiments know them. A guest who has signed in is their account.
    fn member(&self, state: &State, snapshot: &Snapshot) -> Option<Id> {
        let mut user = state.resolve(self.visit.user.as_ref()?);
        snapshot.site.aliases.redirect(&mut user, |_| false);
        Some(user)
    }

    /// The shelf's list, or that of the user's arm.
    fn definition_of(
        &self,
        shelf: &str,
        state: &State,
        snapshot: &Snapshot,
    ) -> Result<(ListId, ListDefinition)> {
        if let Some((list, options)) = self.part.as_ref().and_then(|part| part.draft.as_ref()) {
            let draft = ListDefinition {
                list: list.as_str().into(),
                options: options.trim().into(),
            };
            let id = ListId {
                shelf: Name::new("shelf", shelf).map_err(Error::Usage)?,
                arm: None,
            };
            return Ok((id, State::resolve_list(&draft, "{}").map_err(Error::Usage)?));
        }

        let shelves = &snapshot.site.definitions.shelves;
        let found = Name::new("shelf", shelf)
            .ok()
            .and_then(|name| Some((shelves.get(&name)?, name)));
        let (shelf, name) = found
            .ok_or_else(|| Error::NotFound(format!("there is no shelf {}", excerpt(shelf))))?;

        let (list, arm) = match &shelf.running {
            None => (shelf.list.clone(), None),
            Some((experiment, lists)) => {
                // This hash must never change, or an upgrade would move users to other arms.
                let hash = |user| hash_words([hash_text(experiment.name.text()), hash_id(&user)]);
                let place = self
                    .member(state, snapshot)
                    .map_or(0, |user| experiment.arm_at(hash(user)));
                let arm = ArmId {
                    experiment: experiment.name.clone(),
                    arm: experiment.arms[place].name.clone(),
                };
                (lists[place].clone(), Some(arm))
            }
        };
        Ok((ListId { shelf: name, arm }, list))
    }

    /// That list with its options, and with those of the request that every list takes.
    fn list_of(
        &self,
        shelf: &str,
        state: &State,
        snapshot: &Snapshot,
    ) -> Result<(ListId, Box<dyn ListQuestion>)> {
        let (id, list) = self.definition_of(shelf, state, snapshot)?;
        let mut question = question_of(&list)
            .map_err(|cause| Error::usage(format!("shelf {}: {cause}", id.shelf)))?;

        let options = question.list_options();
        options.variables.0.extend(self.variables.0.clone());
        options.at = self.at.or(options.at);
        options.rules.ids.exclude.extend(self.exclude.clone());
        if options.rules.unseen.by.as_ref().and_then(Id::as_text) == Some(OWN_USER) {
            options.rules.unseen.by.clone_from(&self.visit.user);
        }
        for (option, value) in self
            .part
            .iter()
            .flat_map(|part| [("k", part.limit), ("offset", part.offset)])
        {
            value.map_or(Ok(()), |value| question.set(option, &value.to_string()))?;
        }
        Ok((id, question))
    }

    /// `above` has the titles of the shelves before this one.
    fn answer_shelf(
        &self,
        shelf: &str,
        above: &[Id],
        state: &State,
        snapshot: &Snapshot,
    ) -> Result<Answer> {
        let (list, mut question) = self.list_of(shelf, state, snapshot)?;
        let name = &list.shelf;
        question.list_options().rules.ids.exclude.extend(ids(above));

        // "Because you watched": a list of titles like one goes by the user's latest, if the page has no title.
        let (mut visit, mut about) = (self.visit.clone(), None);
        let goes_by_history =
            question.take_from(&visit) == Err(Lacking::TITLE) && visit.user.is_some();
        if let Some(user) = visit.user.as_ref().filter(|_| goes_by_history) {
            (visit.title, about) = latest_title(user, state, snapshot)?.unzip();
        }

        let empty = || Answer::new(snapshot.epoch, Table::new(&["title_id", "title"], []));
        let outcome = question.take_from(&visit).map(|()| {
            let options = question.list_options();
            options.about = options.about.take().or(visit.title);
            question.answer_in(state, snapshot)
        });
        let mut answer = match outcome {
            Err(_) if goes_by_history => empty(),
            Err(Lacking(option)) if self.part.is_some() => {
                return Err(Error::bad_option(
                    option,
                    format!("shelf {name} needs the {option}, which is not given"),
                ));
            }
            // One shelf that cannot be filled for this visit must not cost the whole page.
            Err(Lacking(option)) => empty()
                .with_warnings([
                    format!("shelf {name} is empty, since no {option} is given").into()
                ]),
            Ok(Err(Error::NotFound(cause))) if self.part.is_none() => {
                empty().with_warnings([format!("shelf {name} is empty, since {cause}").into()])
            }
            Ok(Err(Error::Option(refusal))) => {
                return Err(Error::bad_option(
                    refusal.option,
                    format!("shelf {name}: {}", refusal.cause),
                ));
            }
            Ok(answer) => answer?,
        };
        answer.origin = Some(
            Origin {
                list_id: list.to_string(),
                list,
                about,
            }
            .into(),
        );
        Ok(answer)
    }

    fn record(&self, answers: &[Answer], state: &State, snapshot: &Snapshot) {
        if self.is_recorded == Some(true)
            && self.part.as_ref().is_none_or(|part| part.draft.is_none())
        {
            for origin in answers.iter().filter_map(|answer| answer.origin.as_ref()) {
                let user = origin
                    .list
                    .arm
                    .as_ref()
                    .and_then(|_| self.member(state, snapshot));
                state.record_shown(&origin.list, user, snapshot);
            }
        }
    }
}

/// The last title that the user liked or showed interest in, with a row that names it.
fn latest_title(user: &Id, state: &State, snapshot: &Snapshot) -> Result<Option<(Id, Table)>> {
    let history = state
        .runtime
        .history(snapshot, &state.resolve(user), Extent::Interactions)?;
    let latest =
        Request::plain(snapshot, 1)?.page(|list| recent::fill_with_liked(list, &history))?;
    Ok(latest.first().map(|item| {
        let row = vec![item.title.label.id_cell(), item.title.label.name_cell()];
        (
            item.title.id().clone(),
            Table::new(&["title_id", "title"], [row]),
        )
    }))
}

impl Question for Page {
    fn answer_columns(&self) -> Vec<Column> {
        with_nulls(&[COLUMNS, &["attributes"]].concat(), &["score", "because"])
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        let Visit {
            user,
            title,
            basket,
            liked,
            only,
        } = &mut self.visit;
        let mut options = match &mut self.part {
            None => vec![
                option(
                    "shelves",
                    "The shelves, from the top of the page down",
                    &mut self.shelves,
                )
                .required(),
            ],
            Some(Part {
                draft: Some((list, options)),
                ..
            }) => vec![
                option(
                    "list",
                    "A command that lists titles, such as recommend or trending",
                    list,
                )
                .required(),
                option(
                    "options",
                    "The options of that list, as the text of a JSON object",
                    options,
                ),
            ],
            Some(Part {
                shelf,
                offset,
                limit,
                ..
            }) => vec![
                option("shelf", "The shelf", shelf).required(),
                option(
                    "k",
                    "How many titles to list; by default as the shelf says",
                    limit,
                )
                .or_named("limit")
                .counting_rows(),
                option("offset", "How many titles to leave out first", offset),
            ],
        };
        options.extend([
            option("user", "Whom the page is for", user),
            option("title", "The title that the page is about", title),
            option("basket", "The titles that are in the cart", basket),
            option(
                "liked",
                "Titles that the user or a visitor is looking at now, the oldest first",
                liked,
            ),
            option(
                "only",
                "The titles that a shelf of rank puts in order",
                only,
            ),
            option("exclude", "Never these titles", &mut self.exclude),
            variables_option(&mut self.variables),
            at_option(&mut self.at),
        ]);
        options.extend(
            self.is_recorded.as_mut().map(|is_recorded| {
                option("record", "Whether the lists count as shown", is_recorded)
            }),
        );
        options
    }

    fn check(&self) -> Result<()> {
        if self.shelves.len() > MAX_SHELVES {
            return Err(Error::bad_option(
                "shelves",
                format!("a page has at most {MAX_SHELVES} shelves"),
            ));
        }
        Ok(())
    }
}

impl Answerable for Page {
    fn needs(&self, plan: &mut Plan) {
        needs_of_any(plan);
    }

    fn is_quick(&self, state: &State) -> bool {
        let list = self.part.as_ref().and_then(|part| {
            self.list_of(&part.shelf, state, &state.runtime.last_snapshot())
                .ok()
        });
        list.is_some_and(|(_, question)| question.is_quick(state))
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let snapshot = &*state.runtime.snapshot()?;
        if let Some(Part { shelf, .. }) = &self.part {
            let answer = self.answer_shelf(shelf, &[], state, snapshot)?;
            self.record(std::slice::from_ref(&answer), state, snapshot);
            return Ok(answer);
        }

        let (mut shelves, mut above, mut rows) = (Vec::new(), Vec::<Id>::new(), Vec::new());
        for shelf in &self.shelves {
            let answer = self.answer_shelf(shelf, &above, state, snapshot)?;
            above.extend(
                answer
                    .table()
                    .rows()
                    .filter_map(|row| Some(Id::from(row["title_id"].as_str()?))),
            );

            let [shelf, list_id] = [answer.shelf(), answer.list_id()]
                .map(|text| Value::text(text.unwrap_or_default()));
            rows.extend(answer.table().rows().zip(1..).map(|(row, rank)| {
                let [id, name, score, because, attributes] =
                    ["title_id", "title", "score", "because", "attributes"]
                        .map(|column| row[column].clone());
                vec![
                    shelf.clone(),
                    Value::Int(rank),
                    id,
                    name,
                    score,
                    because,
                    list_id.clone(),
                    attributes,
                ]
            }));
            shelves.push(answer);
        }

        self.record(&shelves, state, snapshot);
        let notes = shelves.iter().flat_map(|shelf| shelf.notes().to_vec());
        let mut page = Answer::new(
            snapshot.epoch,
            Table::with_extras(COLUMNS, &["attributes"], rows),
        )
        .with_notes(notes);
        page.shelves = shelves;
        Ok(page)
    }
}
