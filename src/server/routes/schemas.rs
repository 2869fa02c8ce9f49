//! The JSON schemas of rows, updates and changes.

use reelflow::questions::{Column, ColumnKind};
use reelflow::{Question, View};
use serde_json::{Value as Json, json};

pub(super) fn reference(name: &str) -> Json {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

fn count(description: &str) -> Json {
    json!({"type": "integer", "format": "int64", "minimum": 0, "description": description})
}

fn texts() -> Json {
    json!({"type": "array", "items": {"type": "string"}})
}

pub(super) fn row(columns: &[Column]) -> Json {
    let mut properties = json!({});
    for column in columns {
        let mut schema = match column.kind {
            ColumnKind::Bool => json!({"type": "boolean"}),
            ColumnKind::Int => json!({"type": "integer", "format": "int64"}),
            ColumnKind::Float => json!({"type": "number", "format": "double"}),
            ColumnKind::List => texts(),
            ColumnKind::Json => json!({"type": "object", "additionalProperties": true}),
            _ => json!({"type": "string"}),
        };
        if column.is_nullable {
            schema["type"] = json!([schema["type"], "null"]);
        }
        properties[column.name] = schema;
    }

    let required = columns.iter().filter(|column| !column.is_optional);
    let required: Vec<&str> = required.map(|column| column.name).collect();
    json!({"type": "object", "required": required, "properties": properties})
}

/// The rows of one epoch.
pub(super) fn answer(row: Json) -> Json {
    json!({
        "type": "object",
        "required": ["epoch", "rows"],
        "properties": {
            "epoch": count("The epoch that the rows are of."),
            "notes": {"type": "array", "items": {"type": "string"}, "description": "Says what stands in for a model that is being trained, and what is likely a mistake in a rule or an experiment. The wording may change."},
            "total": count("For a paged list, how many rows there are in all."),
            "rows": {"type": "array", "items": row},
        },
    })
}

/// A shelf on a page. Its rows are those of its list, so only the columns that all lists have are named.
fn shelf() -> Json {
    let mut title = row(&Column::all(&["title_id", "title", "attributes"]));
    title["additionalProperties"] = json!(true);
    json!({
        "type": "object",
        "required": ["shelf", "list_id", "rows"],
        "properties": {
            "shelf": {"type": "string"},
            "list_id": {"type": "string", "description": "Says where the list came from. Send it with the event of a click."},
            "experiment": {"type": "string", "description": "The experiment that the shelf is running."},
            "arm": {"type": "string", "description": "The user's arm in that."},
            "about": row(&Column::all(&["title_id", "title"])),
            "rows": {"type": "array", "items": title},
            "notes": texts(),
        },
    })
}

fn with_epoch(mut schema: Json) -> Json {
    schema["properties"]["epoch"] = count("The epoch that the rows are of.");
    if let Some(required) = schema["required"].as_array_mut() {
        required.push(json!("epoch"));
    }
    schema
}

/// Those that several routes share, by name.
pub(super) fn shared() -> Json {
    json!({
        "Answer": answer(json!({"type": "object"})),
        "Shelf": shelf(),
        "ShelfAnswer": with_epoch(shelf()),
        "PageAnswer": {
            "type": "object",
            "required": ["epoch", "shelves"],
            "properties": {"epoch": count("The epoch that all the shelves are of."), "shelves": {"type": "array", "items": reference("Shelf")}},
        },
        "Applied": {
            "type": "object",
            "required": ["epoch"],
            "properties": {"epoch": count("The epoch that the batch made."), "warnings": texts()},
        },
        "Rights": {"type": "object", "required": ["may_write"], "properties": {"may_write": {"type": "boolean"}}},
        "Tracked": {
            "type": "object",
            "required": ["success", "epoch", "passed_over", "repeated"],
            "properties": {
                "success": {"type": "boolean"},
                "epoch": count("An epoch that has all the calls."),
                "passed_over": count("The calls that name no title or no user."),
                "repeated": count("The calls whose messageId had been applied before."),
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
        "Id": {
            "description": "A whole number or any text. Answers give every id as text.",
            "oneOf": [{"type": "string", "minLength": 1}, {"type": "integer", "minimum": 0}],
        },
        "Update": {"oneOf": updates()},
        "EpochChanges": epoch_changes(),
    })
}

fn updates() -> Vec<Json> {
    let name = json!({"type": "string", "minLength": 1, "maxLength": 64});
    let arm = json!({
        "type": "object",
        "required": ["arm"],
        "additionalProperties": false,
        "properties": {
            "arm": name,
            "share": {"type": "number", "minimum": 1e-6, "maximum": 1e6},
            "list": {"type": "string", "description": "In place of the shelf's."},
            "options": {"type": "object", "additionalProperties": true, "description": "Each replaces the shelf's option of that name."},
        },
    });
    let fields = json!({
        "user": reference("Id"),
        "title": reference("Id"),
        "into": reference("Id"),
        "shelf": name,
        "experiment": name,
        "arm": name,
        "keep": name,
        "goal": name,
        "measure": {"type": "string", "enum": ["users", "events", "value"]},
        "arms": {"type": "array", "minItems": 2, "maxItems": 16, "items": arm, "description": "The first is the control."},
        "list_id": {"type": "string", "description": "That of the list on which the user found the title."},
        "list": {"type": "string", "description": "A command that lists titles, such as recommend or trending."},
        "options": {"type": "object", "additionalProperties": true, "description": "The options of that list."},
        "rating": {"type": "number", "description": "On the service's scale, and exact to hundredths."},
        "time": {"type": ["integer", "string"], "description": "Unix time, or as in 2024-05-17T20:15:00Z. The default is the present."},
        "type": name,
        "value": {"type": "number", "description": "A negative one makes the event a return."},
        "name": {"type": "string"},
        "year": {"type": "integer"},
        "genres": texts(),
        "attributes": {"type": "object", "additionalProperties": true},
        "description": {"type": "string", "maxLength": 65536, "description": "Plain text or HTML, of up to 65,536 bytes."},
        "added": {"type": ["integer", "string"], "description": "When it came into the catalogue. The default is the time of its first set_title."},
    });
    let update = |op: &str, required: &[&str], optional: &[&str]| {
        let mut properties = json!({"op": {"type": "string", "enum": [op]}});
        for &field in required.iter().chain(optional) {
            properties[field] = fields[field].clone();
        }
        let required = [&["op"], required].concat();
        json!({"title": op, "type": "object", "required": required, "properties": properties})
    };

    vec![
        update("rate", &["user", "title", "rating"], &["time"]),
        update("unrate", &["user", "title"], &[]),
        update(
            "event",
            &["user", "title"],
            &["type", "value", "time", "list_id"],
        ),
        update("forget_events", &["user", "title"], &["type", "time"]),
        update("erase_user", &["user"], &[]),
        update(
            "set_title",
            &["title", "name"],
            &["year", "genres", "attributes", "description", "added"],
        ),
        update(
            "patch_title",
            &["title"],
            &[
                "name",
                "year",
                "genres",
                "attributes",
                "description",
                "added",
            ],
        ),
        update("merge_user", &["user", "into"], &[]),
        update("set_shelf", &["shelf", "list"], &["options"]),
        update("remove_shelf", &["shelf"], &[]),
        update("shown", &["shelf"], &["user", "experiment", "arm", "time"]),
        update(
            "start_experiment",
            &["experiment", "shelf", "goal", "arms"],
            &["measure", "time"],
        ),
        update("stop_experiment", &["experiment"], &["keep", "time"]),
        update("remove_title", &["title"], &[]),
        update("hide_title", &["title"], &[]),
        update("show_title", &["title"], &[]),
    ]
}

fn epoch_changes() -> Json {
    let change = |view: &View| {
        json!({
            "title": view.name(),
            "type": "object",
            "required": ["epoch", "view", "diff", "row"],
            "properties": {
                "epoch": count("The epoch of the change."),
                "view": {"type": "string", "enum": [view.name()]},
                "diff": {"type": "integer", "description": "1 if the row entered, -1 if it left."},
                "row": row(&view.answer_columns()),
            },
        })
    };
    let changes: Vec<Json> = View::ALL.iter().map(change).collect();

    json!({
        "type": "object",
        "description": "The data of one event of /v1/changes.",
        "required": ["epoch", "updates", "milliseconds", "changes"],
        "properties": {
            "epoch": count("The epoch that the batch made."),
            "updates": count("How many updates it had."),
            "milliseconds": {"type": "number"},
            "changes": {"type": "array", "items": {"oneOf": changes}},
        },
    })
}
