//! The models in use, and training on request.

use reelflow::questions::Column;
use reelflow::{Engine, Model};
use serde_json::json;

use super::extract::{Parameters, Ready};
use super::reply::{self, Reply};
use super::route::Route;

fn columns() -> Vec<Column> {
    Column::all(&[Engine::MODEL_COLUMNS, &["ndcg", "ndcg_plain"]].concat())
}

pub(super) fn models() -> Route {
    let answer =
        async |Ready(service): Ready| reply::rows(service.engine.epoch(), &service.engine.models());
    Route::get("/v1/models", answer)
        .with_rows(&columns())
        .named(
            "models",
            "list_models",
            "The trained models in use, and when each was trained.",
        )
}

pub(super) fn train() -> Route {
    let names: Vec<String> = Model::ALL.iter().map(ToString::to_string).collect();
    let description = "The model to train. The default is every model in use.";
    Route::post("/v1/train", answer)
        .named(
            "models",
            "train",
            "Train again now, and finish every pending erasure.",
        )
        .with_rows(&columns())
        .parameter(json!({"name": "model", "in": "query", "required": false, "description": description, "schema": {"type": "string", "enum": names}}))
}

async fn answer(Ready(service): Ready, parameters: Parameters) -> Reply {
    let model = parameters.only("model")?.filter(|name| !name.is_empty());
    let model = model.map(|name| name.parse::<Model>()).transpose()?;
    service
        .ask(move |engine| {
            engine
                .retrain(model)
                .map(|trained| reply::rows(engine.epoch(), &trained))
        })
        .await
}
