//! The OpenAPI document.

use serde_json::{Value as Json, json};

use super::route::Route;

pub(super) fn document(routes: &[Route]) -> Json {
    let mut paths = json!({});
    for route in routes {
        paths[route.path][route.method] = route.operation.clone();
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
        "components": {"schemas": schemas(), "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{"token": []}],
    })
}

fn schemas() -> Json {
    let count = |description: &str| json!({"type": "integer", "format": "int64", "minimum": 0, "description": description});

    json!({
        "Answer": {
            "type": "object",
            "description": "The rows of one epoch, with the columns of the matching command.",
            "required": ["epoch", "rows"],
            "properties": {
                "epoch": count("The epoch that the rows are of."),
                "notes": {"type": "array", "items": {"type": "string"}, "description": "What may explain a surprise. The wording may change."},
                "total": count("For a paged list, how many rows there are in all."),
                "rows": {"type": "array", "items": {"type": "object"}},
            },
        },
        "Applied": {
            "type": "object",
            "required": ["epoch"],
            "properties": {
                "epoch": count("The epoch that the batch made."),
                "warnings": {"type": "array", "items": {"type": "string"}},
            },
        },
        "Problem": {
            "type": "object",
            "required": ["status", "title", "detail"],
            "properties": {
                "status": {"type": "integer", "format": "int32", "minimum": 0},
                "title": {"type": "string"},
                "detail": {"type": "string", "description": "What is wrong."},
                "row": count("For a refused batch: the line of the bad row, or its place in a JSON array, from 1."),
            },
        },
    })
}
