//! The kinds of list that a shelf can be, and how one is made from a shelf's options.

use super::list_options::ListOptions;
use super::question::{Answer, Question};
use super::{
    Activity, Newest, Popular, Rank, Recent, Recommend, Related, Similar, Together, Trending,
};
use crate::domain::{Id, ListDefinition, Members};
use crate::engine::{ResolvesLists, State};
use crate::error::Result;
use crate::options::Named;
use crate::text::excerpt;
use crate::views::{Index, Plan, Snapshot, View};

const MAX_OPTIONS_BYTES: usize = 256 << 10;
const MAX_ROWS: usize = 10_000;

/// Who is looking at what. Each list takes from this what it needs.
#[derive(Clone, Debug, Default)]
pub(super) struct Visit {
    pub user: Option<Id>,
    pub title: Option<Id>,
    pub basket: Named<Id>,
    pub liked: Option<Named<Id>>,
    pub only: Option<Named<Id>>,
}

impl Visit {
    /// Fills the options that say whose list it is, unless the shelf has set them.
    pub fn fill_visitor(&self, user: &mut Option<Id>, liked: &mut Option<Named<Id>>) {
        *user = user.take().or_else(|| self.user.clone());
        *liked = liked.take().or_else(|| self.liked.clone());
    }
}

/// The option that a list cannot do without, and that neither its shelf nor the visit gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Lacking(pub &'static str);

impl Lacking {
    pub const TITLE: Self = Self("title");
}

/// Fills an option from the visit, unless the shelf has set it.
pub(super) fn fill<T: Clone>(
    option: &mut Option<T>,
    given: &Option<T>,
    lacking: Lacking,
) -> Result<(), Lacking> {
    *option = Some(option.take().or_else(|| given.clone()).ok_or(lacking)?);
    Ok(())
}

/// A question that lists titles.
pub(super) trait ListQuestion: Question {
    fn list_options(&mut self) -> &mut ListOptions;

    /// The shelves of a page are all answered from one snapshot.
    fn answer_in(&self, state: &State, snapshot: &Snapshot) -> Result<Answer>;

    fn take_from(&mut self, _visit: &Visit) -> Result<(), Lacking> {
        Ok(())
    }
}

type Maker = fn() -> Box<dyn ListQuestion>;

/// By the names of their commands.
const LISTS: [(&str, Maker); 10] = [
    ("recommend", || Box::<Recommend>::default()),
    ("related", || Box::<Related>::default()),
    ("similar", || Box::<Similar>::default()),
    ("together", || Box::<Together>::default()),
    ("recent", || Box::<Recent>::default()),
    ("trending", || Box::<Trending>::default()),
    ("activity", || Box::<Activity>::default()),
    ("newest", || Box::<Newest>::default()),
    ("popular", || Box::<Popular>::default()),
    ("rank", || Box::<Rank>::default()),
];

/// Adds what any shelf may need.
pub(super) fn needs_of_any(plan: &mut Plan) {
    LISTS.iter().for_each(|(_, make)| make().needs(plan));
    plan.add(&[View::Buckets], &[Index::Keywords]);
}

fn question_named(list: &str) -> Result<Box<dyn ListQuestion>, String> {
    let found = LISTS
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(list));
    found.map(|(_, make)| make()).ok_or_else(|| {
        let given = if list.is_empty() {
            "the list is missing".into()
        } else {
            format!("there is no list {}", excerpt(list))
        };
        format!(
            "{given}; the lists are {}",
            LISTS.map(|(name, _)| name).join(", ")
        )
    })
}

const NO_OBJECT: &str = "the options must be a JSON object";

pub(super) fn question_of(
    ListDefinition { list, options }: &ListDefinition,
) -> Result<Box<dyn ListQuestion>, String> {
    let mut question = question_named(list)?;
    if options.len() > MAX_OPTIONS_BYTES {
        return Err(format!(
            "the options are longer than the limit of {MAX_OPTIONS_BYTES} bytes"
        ));
    }

    let mut known = question.options();
    for (name, value) in Members::of(options).ok_or(NO_OBJECT)?.0 {
        let Some(option) = known.iter_mut().find(|option| option.is_named(&name)) else {
            let names: Vec<_> = known.iter().map(|option| option.name).collect();
            return Err(format!(
                "{list} has no option {}; it has {}",
                excerpt(&name),
                names.join(", ")
            ));
        };
        option
            .set_json(value.get())
            .map_err(|error| format!("{name}: {error}"))?;
        if option.counts_rows
            && option
                .value()
                .and_then(|rows| rows.parse().ok())
                .is_some_and(|rows: usize| rows > MAX_ROWS)
        {
            return Err(format!("{name}: at most {MAX_ROWS} rows can be asked for"));
        }
    }
    drop(known);
    Ok(question)
}

/// A list's own options, after those of the inherited ones that it takes and has not set.
fn with_inherited(own: &ListDefinition, inherited: &str) -> Result<ListDefinition, String> {
    let mut question = question_named(&own.list)?;
    let (known, set) = (
        question.options(),
        Members::of(&own.options).ok_or(NO_OBJECT)?.0,
    );
    let is_open = |name: &str| {
        known
            .iter()
            .any(|option| option.is_named(name) && !set.iter().any(|(own, _)| option.is_named(own)))
    };

    let mut members = Members::of(inherited).ok_or(NO_OBJECT)?.0;
    members.retain(|(name, _)| is_open(name));
    let written = members
        .iter()
        .chain(&set)
        .map(|(name, value)| format!("{}:{value}", serde_json::json!(name)));
    Ok(ListDefinition {
        list: own.list.clone(),
        options: format!("{{{}}}", Vec::from_iter(written).join(",")).into(),
    })
}

impl ResolvesLists for State {
    fn resolve_list(list: &ListDefinition, inherited: &str) -> Result<ListDefinition, String> {
        let list = with_inherited(list, inherited)?;
        let (mut question, any) = (question_of(&list)?, Some(Id::LEAST));
        let whole_visit = Visit {
            user: any.clone(),
            title: any,
            only: Some(Named::default()),
            ..Visit::default()
        };
        question
            .take_from(&whole_visit)
            .map_err(|Lacking(option)| format!("no {option} is given"))?;

        if question
            .list_options()
            .rules
            .keywords
            .any
            .as_ref()
            .is_some_and(Named::is_empty)
        {
            return Err("genres: give at least one keyword".into());
        }
        question
            .check()
            .map(|()| list)
            .map_err(|error| error.to_string())
    }
}
