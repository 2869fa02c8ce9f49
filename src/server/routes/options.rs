//! A question's options as a request gives them, in its query or as a JSON object, and as the OpenAPI document has them.

use std::collections::BTreeMap;

use reelflow::questions::{OptionKind, QuestionOption};
use serde_json::value::RawValue;
use serde_json::{Value as Json, json};

use super::extract::{Parameters, unknown_parameter};
use super::schemas::reference;
use crate::server::problem::Problem;
use crate::text::comma_separated;

const MAX_ROWS: usize = 10_000;

/// What a request has for one option.
enum Given<'a> {
    Texts(Vec<String>),
    Json(&'a str),
}

fn parameter_name(option: &QuestionOption<'_>) -> String {
    option.name.replace('-', "_")
}

fn members(json: &[u8]) -> Result<BTreeMap<String, &RawValue>, serde_json::Error> {
    if json.trim_ascii().is_empty() {
        Ok(BTreeMap::new())
    } else {
        serde_json::from_slice(json)
    }
}

/// An empty body gives no options.
pub(super) fn set_options(
    mut options: Vec<QuestionOption<'_>>,
    Parameters(query): Parameters,
    body: &[u8],
) -> Result<(), Problem> {
    let body = members(body).map_err(|error| {
        Problem::bad_request(format!(
            "the body must be a JSON object of options: {error}"
        ))
    })?;
    let of_query = query
        .into_iter()
        .map(|(name, text)| (name, Given::Texts(vec![text])));
    let of_body = body
        .into_iter()
        .filter(|(_, json)| json.get() != "null")
        .map(|(name, json)| (name, Given::Json(json.get())));

    let (mut given, mut variables) = (
        Vec::from_iter(options.iter().map(|_| None)),
        Variables::default(),
    );
    let variables_place = options
        .iter()
        .position(|option| option.kind == OptionKind::Variables);
    for (name, value) in of_query.chain(of_body) {
        if let Some(variable) = name
            .strip_prefix("var.")
            .filter(|_| variables_place.is_some())
        {
            variables.add_one(variable, value)?;
            continue;
        }
        // A form sends its empty fields too.
        if matches!(&value, Given::Texts(texts) if comma_separated(&texts[0]).next().is_none()) {
            continue;
        }
        let Some(place) = options.iter().position(|option| option.is_named(&name)) else {
            return Err(unknown_parameter(&name, options.iter().map(parameter_name)));
        };
        match (&mut given[place], value) {
            (_, value) if Some(place) == variables_place => variables.add_all(value)?,
            (Some((_, Given::Texts(texts))), Given::Texts(more)) if options[place].is_repeated => {
                texts.extend(more)
            }
            (Some(_), _) => return Err(duplicate(&name)),
            (open, value) => *open = Some((name, value)),
        }
    }

    let variables = variables.into_json();
    if let Some((place, json)) = variables_place.zip(variables.as_deref()) {
        given[place] = Some(("vars".into(), Given::Json(json)));
    }
    options
        .iter_mut()
        .zip(given)
        .try_for_each(|(option, given)| set_option(option, given))
}

fn duplicate(name: &str) -> Problem {
    Problem::bad_request(format!("duplicate field `{name}`"))
}

/// `given` has the name under which the option came.
fn set_option(
    option: &mut QuestionOption<'_>,
    given: Option<(String, Given<'_>)>,
) -> Result<(), Problem> {
    let Some((name, value)) = given else {
        let missing =
            || Problem::bad_request(format!("missing field `{}`", parameter_name(option)));
        return (!option.is_required).then_some(()).ok_or_else(missing);
    };
    let outcome = match value {
        Given::Texts(texts) => option.set_each(&texts),
        Given::Json(json) => option.set_json(json),
    };
    outcome.map_err(|error| Problem::bad_request(format!("{name}: {error}")))?;

    if option.counts_rows
        && option
            .value()
            .and_then(|rows| rows.parse().ok())
            .is_some_and(|rows: usize| rows > MAX_ROWS)
    {
        return Err(Problem::bad_request(format!(
            "at most {MAX_ROWS} rows can be asked for"
        )));
    }
    Ok(())
}

/// The JSON of each variable. They may come one by one and as an object, in one request.
#[derive(Default)]
struct Variables(BTreeMap<String, String>);

impl Variables {
    fn add_one(&mut self, name: &str, value: Given<'_>) -> Result<(), Problem> {
        let json = match value {
            Given::Texts(texts) => json!(texts.concat()).to_string(),
            Given::Json(json) => json.into(),
        };
        self.0
            .insert(name.into(), json)
            .map_or(Ok(()), |_| Err(duplicate(&format!("var.{name}"))))
    }

    fn add_all(&mut self, given: Given<'_>) -> Result<(), Problem> {
        match given {
            Given::Texts(texts) => texts.iter().try_for_each(|text| {
                let (name, value) = text
                    .split_once('=')
                    .ok_or_else(|| Problem::bad_request("var: expected NAME=VALUE"))?;
                self.add_one(name, Given::Texts(vec![value.into()]))
            }),
            Given::Json(json) => {
                let all = members(json.as_bytes()).map_err(|_| {
                    Problem::bad_request(r#"vars: expected an object, such as {"country":"DE"}"#)
                })?;
                all.iter()
                    .try_for_each(|(name, json)| self.add_one(name, Given::Json(json.get())))
            }
        }
    }

    fn into_json(self) -> Option<String> {
        let members: Vec<String> = self
            .0
            .iter()
            .map(|(name, json)| format!("{}:{json}", json!(name)))
            .collect();
        (!members.is_empty()).then(|| format!("{{{}}}", members.join(",")))
    }
}

/// The schema of one of the option's values.
fn value_schema(option: &QuestionOption<'_>) -> Json {
    let mut schema = match &option.kind {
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
    schema
}

pub(super) fn describe_parameter(option: &QuestionOption<'_>) -> Json {
    let (schema, more) = match option.kind {
        OptionKind::Variables => (
            json!({"type": "array", "items": {"type": "string", "pattern": "="}}),
            ". Each is NAME=VALUE, or a parameter var.NAME",
        ),
        _ if option.is_repeated => (
            json!({"type": "array", "items": value_schema(option)}),
            ". It may be repeated",
        ),
        _ if option.is_list => (json!({"type": "string"}), ", with commas between"),
        _ => (value_schema(option), ""),
    };
    let description = format!("{}{more}.", option.help);
    json!({"name": parameter_name(option), "in": "query", "required": option.is_required, "description": description, "schema": schema})
}

/// The OpenAPI request body that has the options as a JSON object.
pub(super) fn describe_body(options: &[QuestionOption<'_>]) -> Json {
    let mut properties = json!({});
    for option in options {
        let one = if option.kind == OptionKind::Id {
            reference("Id")
        } else {
            value_schema(option)
        };
        let (name, mut schema) = match option.kind {
            OptionKind::Variables => (
                "vars".into(),
                json!({"type": "object", "additionalProperties": true}),
            ),
            _ if option.is_list || option.is_repeated => (
                parameter_name(option),
                json!({"type": "array", "items": one}),
            ),
            _ => (parameter_name(option), one),
        };
        // Generated clients take a property with a default for one that must be sent.
        schema
            .as_object_mut()
            .and_then(|schema| schema.remove("default"));
        schema["description"] = json!(format!("{}.", option.help));
        properties[name] = schema;
    }
    let required: Vec<_> = options
        .iter()
        .filter(|option| option.is_required)
        .map(parameter_name)
        .collect();
    let schema = json!({"type": "object", "required": required, "properties": properties, "additionalProperties": false});
    json!({"required": !required.is_empty(), "content": {"application/json": {"schema": schema}}})
}
