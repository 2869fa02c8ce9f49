//! The dashboard's files, which are built into the binary.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

use crate::server::service::Readiness;

macro_rules! embedded {
    ($($name:literal,)*) => {
        [("/", include_str!("../dashboard/index.html")), $((concat!("/", $name), include_str!(concat!("../dashboard/", $name))),)*]
    };
}

pub(super) fn files() -> Router<Readiness> {
    let files = embedded![
        "style.css",
        "address.js",
        "app.js",
        "charts.js",
        "client.js",
        "dom.js",
        "format.js",
        "notice.js",
        "parts.js",
        "picks.js",
        "rating.js",
        "shelf_draft.js",
        "table.js",
        "pages/experiment.js",
        "pages/experiments.js",
        "pages/new_experiment.js",
        "pages/overview.js",
        "pages/shelf.js",
        "pages/shelves.js",
        "pages/title.js",
        "pages/titles.js",
        "pages/user.js",
        "pages/users.js",
        "pages/visitor.js",
        "pages/welcome.js",
    ];
    files
        .into_iter()
        .fold(Router::new(), |router, (path, text)| {
            let kind = match path.rsplit('.').next() {
                Some("js") => "text/javascript; charset=utf-8",
                Some("css") => "text/css; charset=utf-8",
                _ => "text/html; charset=utf-8",
            };
            router.route(path, get(async move || ([(CONTENT_TYPE, kind)], text)))
        })
}
