//! Makes a route of a question: its options are the query parameters.

use axum::extract::RawPathParams;
use axum::extract::rejection::RawPathParamsRejection;
use reelflow::Question;
use reelflow::questions::{OptionKind, QuestionOption};
use serde_json::{Value as Json, json};

use super::extract::{Parameters, Ready, unknown_parameter};
use super::reply::{self, Reply};
use super::route::Route;
use crate::server::problem::Problem;
use crate::text::comma_separated;

const MAX_ROWS: usize = 10_000;

#[derive(Clone)]
pub(super) struct Asking<Q> {
    /// With the route's defaults.
    question: Q,
    /// The option that the id in the path sets.
    id_option: Option<&'static str>,
    left_out: Option<&'static str>,
    required: &'static [&'static str],
}

type PathIds = Result<RawPathParams, RawPathParamsRejection>;

impl<Q: Question + Clone + Send + Sync + 'static> Asking<Q> {
    pub fn new(question: Q) -> Self {
        Self {
            question,
            id_option: None,
            left_out: None,
            required: &[],
        }
    }

    pub fn id_is(self, option: &'static str) -> Self {
        Self {
            id_option: Some(option),
            ..self
        }
    }

    pub fn without(self, option: &'static str) -> Self {
        Self {
            left_out: Some(option),
            ..self
        }
    }

    pub fn requiring(self, required: &'static [&'static str]) -> Self {
        Self { required, ..self }
    }

    pub fn get(self, path: &'static str) -> Route {
        let asking = self.clone();
        self.describe(Route::get(path, move |ready, ids, parameters| {
            asking.answer(ready, ids, parameters)
        }))
    }

    pub fn post(self, path: &'static str) -> Route {
        let asking = self.clone();
        self.describe(Route::post(path, move |ready, ids, parameters| {
            asking.answer(ready, ids, parameters)
        }))
    }

    /// The options that a query may give.
    fn parameters(&mut self) -> Vec<QuestionOption<'_>> {
        let mut options = self.question.options();
        options.retain(|option| ![self.id_option, self.left_out].contains(&Some(option.name)));
        options
            .iter_mut()
            .for_each(|option| option.is_required |= self.required.contains(&option.name));
        options
    }

    fn describe(mut self, route: Route) -> Route {
        let route = route.with_rows(&self.question.answer_columns());
        self.parameters()
            .iter()
            .map(describe_parameter)
            .fold(route, Route::parameter)
    }

    async fn answer(mut self, Ready(service): Ready, ids: PathIds, given: Parameters) -> Reply {
        set_options(self.parameters(), given)?;
        let ids = ids.map_err(|refusal| Problem::bad_request(refusal.body_text()))?;
        if let Some((option, (_, id))) = self.id_option.zip(ids.iter().next()) {
            self.question.set(option, id)?;
        }

        let question = self.question;
        if service.engine.answers_at_once(&question) {
            return Ok(reply::answer(&service.engine.ask(&question)?));
        }
        service
            .ask(move |engine| engine.ask(&question).map(|answer| reply::answer(&answer)))
            .await
    }
}

fn parameter_name(option: &QuestionOption<'_>) -> String {
    option.name.replace('-', "_")
}

fn set_options(
    mut options: Vec<QuestionOption<'_>>,
    Parameters(given): Parameters,
) -> Result<(), Problem> {
    // A form sends its empty fields too.
    let given = given
        .iter()
        .filter(|(_, value)| comma_separated(value).next().is_some());
    let mut is_set = vec![false; options.len()];

    for (name, value) in given {
        let Some(place) = options.iter().position(|option| option.is_named(name)) else {
            return Err(unknown_parameter(name, options.iter().map(parameter_name)));
        };
        if std::mem::replace(&mut is_set[place], true) {
            return Err(Problem::bad_request(format!("duplicate field `{name}`")));
        }

        options[place]
            .set(value)
            .map_err(|error| Problem::bad_request(format!("{name}: {error}")))?;
        if options[place].counts_rows
            && value
                .trim()
                .parse()
                .is_ok_and(|rows: usize| rows > MAX_ROWS)
        {
            return Err(Problem::bad_request(format!(
                "at most {MAX_ROWS} rows can be asked for"
            )));
        }
    }

    match options
        .iter()
        .zip(is_set)
        .find(|(option, is_set)| option.is_required && !is_set)
    {
        Some((missing, _)) => Err(Problem::bad_request(format!(
            "missing field `{}`",
            parameter_name(missing)
        ))),
        None => Ok(()),
    }
}

fn describe_parameter(option: &QuestionOption<'_>) -> Json {
    let mut schema = match &option.kind {
        _ if option.is_list => json!({"type": "string"}),
        OptionKind::Switch => json!({"type": "boolean"}),
        OptionKind::Count if option.counts_rows => {
            json!({"type": "integer", "minimum": 0, "maximum": MAX_ROWS})
        }
        OptionKind::Count => json!({"type": "integer", "minimum": 0}),
        OptionKind::Number => json!({"type": "number"}),
        OptionKind::Choice(names) => json!({"type": "string", "enum": names}),
        _ => json!({"type": "string"}),
    };
    if let Some(range) = &option.range {
        (schema["minimum"], schema["maximum"]) = (json!(range.start()), json!(range.end()));
    }
    if let Some(pattern) = option.pattern {
        schema["pattern"] = json!(pattern);
    }
    if let Some(default) = option.value() {
        schema["default"] = default
            .parse()
            .ok()
            .filter(|_| schema["type"] != "string")
            .unwrap_or(Json::String(default));
    }

    let description = format!(
        "{}{}.",
        option.help,
        if option.is_list {
            ", with commas between"
        } else {
            ""
        }
    );
    json!({"name": parameter_name(option), "in": "query", "required": option.is_required, "description": description, "schema": schema})
}
