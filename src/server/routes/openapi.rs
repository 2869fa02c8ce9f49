//! The OpenAPI document.

use serde_json::{Value as Json, json};

use super::extract::MIN_EPOCH;
use super::route::{Route, response};
use super::schemas;

pub(super) fn document(routes: &[Route]) -> Json {
    let (mut paths, mut schemas) = (json!({}), schemas::shared());
    for route in routes {
        let mut operation = route.operation.clone();
        if let Some(row) = &route.row {
            let name = type_name(operation["operationId"].as_str().unwrap_or_default());
            let (row_name, answer_name) = (format!("{name}Row"), format!("{name}Answer"));
            operation["responses"]["200"] = response("The rows.", "application/json", &answer_name);
            schemas[&answer_name] = schemas::answer(schemas::reference(&row_name));
            schemas[&row_name] = row.clone();
        }
        if let Some(body) = &route.posted_options {
            paths[route.path]["post"] = posted(&operation, body);
        }
        paths[route.path][route.method] = operation;

        if route.path.starts_with("/v1/") && route.path != "/v1/access" && route.method == "get" {
            let operations = paths[route.path]
                .as_object_mut()
                .into_iter()
                .flat_map(|methods| methods.values_mut());
            operations
                .filter_map(|operation| operation["parameters"].as_array_mut())
                .for_each(|parameters| parameters.push(min_epoch()));
        }
    }

    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "reelflow",
            "description": env!("CARGO_PKG_DESCRIPTION"),
            "license": {"name": "MIT", "identifier": "MIT"},
            "version": env!("CARGO_PKG_VERSION"),
        },
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{"token": []}],
    })
}

fn min_epoch() -> Json {
    let description = "Wait up to three seconds for this epoch, so as to read a write that another instance took. The answer is 503 if it does not arrive.";
    json!({"name": MIN_EPOCH, "in": "query", "required": false, "description": description, "schema": {"type": "integer", "minimum": 0}})
}

/// The same operation, with a body in place of its query.
fn posted(operation: &Json, body: &Json) -> Json {
    let parameters = operation["parameters"].as_array().into_iter().flatten();
    let mut posted = operation.clone();
    posted["parameters"] = parameters
        .filter(|parameter| parameter["in"] != "query")
        .cloned()
        .collect();
    posted["operationId"] = json!(format!(
        "post_{}",
        operation["operationId"].as_str().unwrap_or_default()
    ));
    posted["requestBody"] = body.clone();
    posted
}

/// `list_titles` as `ListTitles`.
fn type_name(operation: &str) -> String {
    let words = operation
        .split('_')
        .filter_map(|word| word.split_at_checked(1));
    words
        .map(|(first, rest)| first.to_uppercase() + rest)
        .collect()
}
