//! What rules read beside the titles: the request's variables, its title, its time, and users' histories.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use crate::domain::{Id, IdHash, Members, Time, TitleSet};
use crate::error::{Error, Result};
use crate::expression::{Expression, Input, Value};
use crate::lists::request::Request;
use crate::options::{OptionKind, OptionValue};
use crate::text::excerpt;
use crate::views::numbered::{Column, ListingNumber, Matches, NumberedTitles, value_of};
use crate::views::{Index, Listing, Plan, Snapshot};

/// What a rule may ask of the engine.
pub(crate) trait Users {
    /// The id that the engine takes a caller's for.
    fn resolve(&self, id: &Id) -> Id;

    fn seen_titles(&self, snapshot: &Snapshot, user: &Id) -> Result<TitleSet>;
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Variables(pub BTreeMap<String, Value>);

impl OptionValue for Variables {
    const IS_REPEATED: bool = true;

    fn kind() -> OptionKind {
        OptionKind::Variables
    }

    fn parse(text: &str) -> Result<Self, String> {
        Self::parse_items(&[text.into()])
    }

    fn parse_items(items: &[String]) -> Result<Self, String> {
        let mut all = BTreeMap::new();
        for item in items {
            let (name, text) = item.split_once('=').ok_or("expected NAME=VALUE")?;
            if all
                .insert(name.trim().into(), Value::of_text(text))
                .is_some()
            {
                return Err(format!("{} is given twice", excerpt(name)));
            }
        }
        Ok(Self(all))
    }

    fn parse_json(json: &str) -> Result<Self, String> {
        let members = Members::of(json)
            .ok_or(r#"expected an object, such as {"country":"DE"}"#)?
            .0;
        Ok(Self(
            members
                .into_iter()
                .map(|(name, value)| (name.into(), Value::of_json(value.get())))
                .collect(),
        ))
    }

    fn show(&self) -> Option<String> {
        None
    }
}

pub(crate) struct Scope<'s> {
    pub users: &'s dyn Users,
    pub variables: &'s Variables,
    /// The title that the request is about.
    pub title: Option<&'s Id>,
    pub now: Time,
}

/// Adds what it takes to read this name.
pub(super) fn name_needs(name: &str, plan: &mut Plan) {
    if name.eq_ignore_ascii_case("added") {
        plan.add(&[], &[Index::Newest]);
    }
}

pub(super) fn expression_needs(expression: &Expression, plan: &mut Plan) {
    for input in expression.inputs() {
        if let Input::Name(name) | Input::OfTitle(name) = input {
            name_needs(name, plan);
        }
    }
}

/// The values of every title under this name. If no title has one, the request gets a warning.
pub(super) fn column(name: &str, request: &mut Request<'_>) -> Arc<Column> {
    let column = request.snapshot.numbered.column(name);
    let warning = column
        .is_empty()
        .then(|| format!("no title has the attribute {}", excerpt(name)).into());
    request
        .warnings
        .extend(warning.filter(|warning| !request.warnings.contains(warning)));
    column
}

impl Scope<'_> {
    /// Gives an expression its inputs. `option` is the rule that it belongs to.
    pub(super) fn bind<'a>(
        &self,
        option: &'static str,
        expression: &Expression,
        request: &mut Request<'a>,
    ) -> Result<Arc<TitleTest<'a>>> {
        let titles = &*request.snapshot.numbered;
        let mut source = |input: &Input| match input {
            Input::Name(name) => Ok(Source::Column(column(name, request))),
            Input::Now => Ok(Source::Constant(Value::time(self.now))),
            Input::Variable(name) => match self.variables.0.get(name) {
                Some(value) => Ok(Source::Constant(value.clone())),
                None => Err(Error::bad_option(
                    option,
                    format!("the {option} reads ${name}, which is not given"),
                )),
            },
            Input::OfTitle(name) => {
                let refusal = || {
                    Error::bad_option(
                        option,
                        format!("the {option} reads $title.{name}, and no title is given"),
                    )
                };
                let id = self.users.resolve(self.title.ok_or_else(refusal)?);
                let title = titles.find(IdHash::of(&id)).ok_or_else(|| {
                    Error::NotFound(format!("title {id} is not in the catalogue"))
                })?;
                Ok(Source::Constant(value_of(titles, title, name)))
            }
        };
        let sources = expression
            .inputs()
            .iter()
            .map(&mut source)
            .collect::<Result<_>>()?;
        Ok(Arc::new(TitleTest {
            titles,
            expression: expression.clone(),
            sources,
            matches: OnceLock::new(),
        }))
    }
}

enum Source {
    Column(Arc<Column>),
    Constant(Value),
}

/// An expression with all that it reads.
pub(crate) struct TitleTest<'a> {
    titles: &'a NumberedTitles,
    expression: Expression,
    sources: Vec<Source>,
    matches: OnceLock<Arc<Matches>>,
}

impl TitleTest<'_> {
    #[inline]
    pub(super) fn holds(&self, title: ListingNumber) -> bool {
        match self.matches.get() {
            Some(matches) => matches.has(title),
            None => self.evaluate(title),
        }
    }

    pub(super) fn holds_for(&self, title: &Listing) -> bool {
        self.titles
            .find(IdHash::of(title.id()))
            .is_some_and(|number| self.holds(number))
    }

    fn evaluate(&self, title: ListingNumber) -> bool {
        self.expression.holds(&|place| match &self.sources[place] {
            Source::Column(column) => column.get(title),
            Source::Constant(value) => value,
        })
    }

    /// All the titles that pass. Requests with the same expression and the same values share the scan.
    pub(super) fn matches(&self) -> &Matches {
        self.matches.get_or_init(|| {
            let constants = self.sources.iter().filter_map(|source| match source {
                Source::Constant(value) => Some(value.key()),
                Source::Column(_) => None,
            });
            let key = format!(
                "{:?} {}",
                self.expression.text(),
                Vec::from_iter(constants).join(",")
            );
            self.titles.matches(&key, |title| self.evaluate(title))
        })
    }
}

/// Reads `1.5:brand = 'Acme'`. A mistake's place counts from the start of the whole text.
pub(super) fn number_and_expression<N>(
    text: &str,
    expected: &str,
    read: impl Fn(&str) -> Option<N>,
) -> Result<(N, Expression), String> {
    let (number, rest) = text.split_once(':').ok_or(expected)?;
    let read = read(number.trim()).ok_or(expected)?;
    let expression = Expression::parse(rest).map_err(|mut mistake| {
        mistake.place += number.chars().count() + 1;
        mistake.to_string()
    });
    Ok((read, expression?))
}
