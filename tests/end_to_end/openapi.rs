//! The service's answers are what its OpenAPI document says.

use serde_json::{Value, json};

use crate::support::{Scratch, Server};

/// Stricter than a validator: a field that the schema does not name is a fault too.
fn check(value: &Value, schema: &Value, document: &Value, place: &str) {
    if let Some(reference) = schema["$ref"].as_str() {
        return check(
            value,
            document.pointer(&reference[1..]).unwrap(),
            document,
            place,
        );
    }

    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(number) if number.is_f64() => "number",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    };
    let kinds = schema["type"]
        .as_array()
        .cloned()
        .unwrap_or_else(|| vec![schema["type"].clone()]);
    assert!(
        kinds.contains(&json!(kind)),
        "{place}: {value} is not {schema}"
    );

    for item in value.as_array().into_iter().flatten() {
        check(item, &schema["items"], document, place);
    }
    if let Some(fields) = value
        .as_object()
        .filter(|_| schema["additionalProperties"] != true)
    {
        for (name, field) in fields {
            check(
                field,
                &schema["properties"][name],
                document,
                &format!("{place} {name}"),
            );
        }
        for name in schema["required"].as_array().unwrap() {
            assert!(
                fields.contains_key(name.as_str().unwrap()),
                "{place} lacks {name}"
            );
        }
    }
}

#[test]
fn every_row_has_the_documented_columns_and_types() {
    let server = Server::start(
        &Scratch::new(),
        "data/sample --scale 0.5..5 --rank 2 --iterations 2",
    );
    let odd = json!([
        {"op": "set_title", "title": "bare", "name": "No year", "genres": [], "attributes": {"poster": "a.png"}},
        {"op": "rate", "user": 1, "title": "unlisted", "rating": 4, "time": 86_400_000},
        {"op": "event", "user": 1, "title": "unlisted"},
        {"op": "event", "user": 2, "title": "bare", "type": "watch", "value": 0.5},
        {"op": "event", "user": 3, "title": 1},
        {"op": "hide_title", "title": 2},
        {"op": "set_shelf", "shelf": "1", "list": "related"},
        {"op": "start_experiment", "experiment": "1", "shelf": "1", "goal": "watch", "arms": [{"arm": "a"}, {"arm": "b"}]},
        {"op": "shown", "shelf": "1", "user": 2, "experiment": "1", "arm": "a"},
    ]);
    server.post(&odd.to_string());
    let document = server.get("/openapi.json");

    let requests = |path: &str| -> &[&str] {
        match path {
            "/v1/titles" => &["", "ids=bare,2"],
            "/v1/lookup" => &["keywords=Horror", "keywords=unknown"],
            "/v1/together" => &["basket=1,3"],
            "/v1/rank" => &["only=bare,2,none"],
            "/v1/shelves/{id}" => &["title=1", "user=1"],
            "/v1/preview" => &["list=related&title=1"],
            "/v1/page" => &["shelves=1&user=1"],
            "/v1/experiments/{id}" => &["", "by=day"],
            "/v1/rollup" => &["keywords=Drama"],
            "/v1/genres" => &["", "extremes"],
            "/v1/contrarians" => &["top_titles=1"],
            "/v1/predict" => &["user=1&title=3", "user=1&title=3&model=baseline"],
            "/v1/recommendations" => &["", "only=bare"],
            "/v1/private-averages" => &["epsilon=1"],
            _ => &[""],
        }
    };
    let mut routes = 0;
    for (path, methods) in document["paths"].as_object().unwrap() {
        let (method, operation) = methods.as_object().unwrap().iter().next().unwrap();
        let schema = &operation["responses"]["200"]["content"]["application/json"]["schema"];
        if !schema["$ref"]
            .as_str()
            .is_some_and(|name| name.ends_with("Answer"))
        {
            continue;
        }

        routes += 1;
        for query in requests(path) {
            let line = format!(
                "{} {}?{query}",
                method.to_uppercase(),
                path.replace("{id}", "1")
            );
            let answer = server.send(&line, &[], "").json();
            assert!(
                answer.get("shelves").map_or(&answer, |shelves| &shelves[0])["rows"][0].is_object(),
                "{line}: {answer}"
            );
            check(&answer, schema, &document, &line);
        }
    }
    assert_eq!(routes, 39);
}
