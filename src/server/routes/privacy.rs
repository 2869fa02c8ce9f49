//! The one route that an outsider can read.

use reelflow::Question;
use reelflow::questions::{PublicTitle, Similar};
use serde_json::json;

use super::extract::{PathId, Ready};
use super::reply::{self, Reply};
use super::route::Route;
use super::schemas;

pub(super) fn public_title() -> Route {
    let mut row = schemas::row(&PublicTitle::fact_columns());
    row["properties"]["similar"] =
        json!({"type": "array", "items": schemas::row(&Similar::default().answer_columns())});
    let route = Route {
        row: Some(row),
        ..Route::get("/v1/public/titles/{id}", answer)
    };

    route
        .named(
            "privacy",
            "public_title",
            "A title's catalogue facts, its neighbours by keywords and its last private average.",
        )
        .with(
            "description",
            json!("Nothing else is drawn from ratings. The epoch is that of the release."),
        )
        .needing_no_token()
}

async fn answer(Ready(service): Ready, PathId(id): PathId) -> Reply {
    let title = service.ask(move |engine| engine.public_title(id)).await?;

    let mut rows = json!(title.facts);
    rows[0]["similar"] = json!(title.similar);
    Ok(reply::json(&json!({"epoch": title.epoch, "rows": rows})))
}
