//! A handler, with what the OpenAPI document says of it.

use axum::handler::Handler;
use axum::routing::{self, MethodRouter};
use reelflow::questions::Column;
use serde_json::{Value as Json, json};

use super::schemas;
use crate::server::service::Readiness;

pub(super) struct Route {
    pub method: &'static str,
    pub path: &'static str,
    pub handler: MethodRouter<Readiness>,
    /// An OpenAPI operation object.
    pub operation: Json,
    /// The schema of its rows, if it answers with any.
    pub row: Option<Json>,
    /// The OpenAPI request body, if the route also takes its options by `POST`. That only reads.
    pub posted_options: Option<Json>,
}

/// An OpenAPI response whose body has one of the document's own schemas.
pub(super) fn response(description: &str, media_type: &str, schema: &str) -> Json {
    json!({"description": description, "content": {media_type: {"schema": schemas::reference(schema)}}})
}

pub(super) fn problem_response(description: &str) -> Json {
    response(description, "application/problem+json", "Problem")
}

impl Route {
    pub fn get<T: 'static>(path: &'static str, handler: impl Handler<T, Readiness>) -> Self {
        Self::new("get", path, routing::get(handler))
    }

    pub fn post<T: 'static>(path: &'static str, handler: impl Handler<T, Readiness>) -> Self {
        Self::new("post", path, routing::post(handler))
    }

    fn new(method: &'static str, path: &'static str, handler: MethodRouter<Readiness>) -> Self {
        let responses = json!({"default": problem_response("What is wrong.")});
        let route = Self {
            method,
            path,
            handler,
            operation: json!({"parameters": [], "responses": responses}),
            row: None,
            posted_options: None,
        };

        if !path.contains("{id}") {
            return route;
        }
        route.parameter(
            json!({"name": "id", "in": "path", "required": true, "example": "1", "schema": {"type": "string", "minLength": 1}}),
        )
    }

    pub fn also_posted<T: 'static>(self, body: Json, handler: impl Handler<T, Readiness>) -> Self {
        Self {
            handler: self.handler.post(handler),
            posted_options: Some(body),
            ..self
        }
    }

    /// For an answer that has more than rows. `schema` is one of the document's own.
    pub fn answering(self, description: &str, schema: &str) -> Self {
        Self { row: None, ..self }.with_success(response(description, "application/json", schema))
    }

    /// Generated clients take their modules from the tag, and their methods from the name.
    pub fn named(self, tag: &str, name: &str, summary: &str) -> Self {
        self.with("tags", json!([tag]))
            .with("operationId", json!(name))
            .with("summary", json!(summary))
    }

    pub fn with_rows(self, columns: &[Column]) -> Self {
        Self {
            row: Some(schemas::row(columns)),
            ..self
        }
    }

    /// Says what a success is, for a route that answers with no rows.
    pub fn with_success(mut self, response: Json) -> Self {
        self.operation["responses"]["200"] = response;
        self
    }

    pub fn with(mut self, field: &str, value: Json) -> Self {
        self.operation[field] = value;
        self
    }

    pub fn parameter(mut self, parameter: Json) -> Self {
        if let Some(parameters) = self.operation["parameters"].as_array_mut() {
            parameters.push(parameter);
        }
        self
    }

    /// An optional parameter of text, in the `query` or a `header`.
    pub fn text_parameter(self, place: &str, name: &str, description: &str) -> Self {
        self.parameter(json!({"name": name, "in": place, "required": false, "description": description, "schema": {"type": "string"}}))
    }

    pub fn needing_no_token(self) -> Self {
        self.with("security", json!([{}]))
    }
}
