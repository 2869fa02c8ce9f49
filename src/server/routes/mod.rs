//! The routes. One list makes both the router and the OpenAPI document, so neither can miss one.

mod asking;
mod dashboard;
mod extract;
mod guard;
mod lookup;
mod openapi;
mod options;
mod pages;
mod privacy;
mod reply;
mod route;
mod schemas;
mod tracking;
mod training;
mod updates;

use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use reelflow::questions::{
    Activity, Audience, Days, Experiment, Experiments, Genres, Newest, Page, Popular, Predict,
    PrivateAverages, Rank, Recent, Related, Results, Rollup, SearchTitles, SearchUsers, Shelves,
    Similar, Status, TitleActivity, TitleDetails, Together, Trending, UserEvents, UserRatings,
    Years,
};
use reelflow::{Contrarians, Id, Recommend, Twins};

use super::access::Access;
use super::metrics::Metrics;
use super::problem::Problem;
use super::service::Readiness;
use asking::Asking;
use guard::Guard;
use route::Route;

fn routes(access: Access) -> Vec<Route> {
    vec![
        updates::post_updates(),
        updates::changes(),
        updates::epochs(),
        Asking::new(SearchTitles::default())
            .get_or_post("/v1/titles")
            .named("titles", "list_titles", "Search the catalogue."),
        Asking::new(TitleDetails::default())
            .id_is("title")
            .get("/v1/titles/{id}")
            .named("titles", "title", "One title with its average."),
        Asking::new(Similar::default().with_details())
            .id_is("title")
            .without("keywords")
            .get_or_post("/v1/titles/{id}/similar")
            .named(
                "titles",
                "similar_titles",
                "The titles with the most similar keywords.",
            ),
        Asking::new(Related::default())
            .id_is("title")
            .get_or_post("/v1/titles/{id}/related")
            .named(
                "titles",
                "related_titles",
                "More like this title, from what people did.",
            ),
        Asking::new(Audience::default())
            .id_is("title")
            .get_or_post("/v1/titles/{id}/audience")
            .named(
                "users",
                "audience",
                "The users who should hear of this title.",
            ),
        Asking::new(TitleActivity::default())
            .id_is("title")
            .get("/v1/titles/{id}/activity")
            .named(
                "titles",
                "title_activity",
                "The title's events of each type.",
            ),
        Asking::new(SearchUsers::default()).get("/v1/users").named(
            "users",
            "list_users",
            "Search the users.",
        ),
        Asking::new(Days::default()).get("/v1/days").named(
            "analytics",
            "days",
            "The ratings and the events of each type, by day.",
        ),
        lookup::lookup(),
        Asking::new(Newest::default())
            .get_or_post("/v1/newest")
            .named("titles", "newest", "The titles that were added last."),
        Asking::new(Activity::default())
            .get_or_post("/v1/activity")
            .named(
                "analytics",
                "activity",
                "The titles with the most events, users or value.",
            ),
        Asking::new(Together::default())
            .get_or_post("/v1/together")
            .named(
                "titles",
                "together",
                "What people take in the same order or visit as these titles.",
            ),
        Asking::new(Recent::default())
            .id_is("user")
            .get_or_post("/v1/users/{id}/recent")
            .named(
                "users",
                "recent_titles",
                "The user's latest distinct titles.",
            ),
        Asking::new(Trending::default())
            .get_or_post("/v1/trending")
            .named(
                "analytics",
                "trending",
                "The titles with the most ratings and interest in the last hours.",
            ),
        Asking::new(Recommend::default().liked(Vec::<Id>::new()))
            .without("user")
            .get_or_post("/v1/recommendations")
            .named(
                "users",
                "visitor_recommendations",
                "Titles for a visitor. Nothing is stored.",
            ),
        Asking::new(UserEvents::default())
            .id_is("user")
            .get("/v1/users/{id}/events")
            .named("users", "events", "The user's events, by time."),
        Asking::new(Status::default()).get("/v1/status").named(
            "analytics",
            "status",
            "How much data there is, its scale, and whether it is kept on disk.",
        ),
        Asking::new(Rollup::default()).get("/v1/rollup").named(
            "analytics",
            "rollup",
            "The mean of the averages of the rated titles with all the keywords.",
        ),
        Asking::new(Years::default()).get("/v1/years").named(
            "analytics",
            "years",
            "Each year's counts and most rated title.",
        ),
        Asking::new(Genres::default()).get("/v1/genres").named(
            "analytics",
            "genres",
            "Each genre's counts.",
        ),
        Asking::new(Popular::default())
            .get_or_post("/v1/popular")
            .named(
                "analytics",
                "popular",
                "The titles with the highest averages.",
            ),
        Asking::new(Contrarians::default())
            .get("/v1/contrarians")
            .named(
                "analytics",
                "contrarians",
                "The favourites of those who dislike what everyone loves.",
            ),
        Asking::new(Predict::default())
            .requiring(&["user", "title"])
            .get("/v1/predict")
            .named(
                "users",
                "predict",
                "The rating that a user would give a title.",
            ),
        Asking::new(UserRatings::default())
            .id_is("user")
            .get("/v1/users/{id}/ratings")
            .named(
                "users",
                "ratings",
                "The user's current ratings, by time and then title id.",
            ),
        Asking::new(Recommend::default())
            .id_is("user")
            .get_or_post("/v1/users/{id}/recommendations")
            .named(
                "users",
                "recommendations",
                "Titles for the user, from their ratings as they are now.",
            ),
        Asking::new(Twins::default())
            .id_is("user")
            .get("/v1/users/{id}/twins")
            .named(
                "users",
                "user_twins",
                "The users who rated most nearly the same titles.",
            ),
        Asking::new(Rank::default()).get_or_post("/v1/rank").named(
            "users",
            "rank",
            "Some titles in the order that suits a user.",
        ),
        Asking::new(Shelves::default()).get("/v1/shelves").named(
            "shelves",
            "shelves",
            "The named lists, with their options.",
        ),
        Asking::new(Page::of_one("").recorded())
            .id_is("shelf")
            .get_or_post("/v1/shelves/{id}")
            .answering("The answer of the shelf's list.", "ShelfAnswer")
            .named("shelves", "shelf", "The list of one shelf."),
        Asking::new(Page::default().recorded())
            .rendered_by(reply::page)
            .get_or_post("/v1/page")
            .answering("The shelves, in the order asked for.", "PageAnswer")
            .named(
                "shelves",
                "page",
                "The lists of some shelves, of one epoch and with no title twice.",
            ),
        Asking::new(Page::preview("", "{}"))
            .get_or_post("/v1/preview")
            .answering("The answer of the list.", "ShelfAnswer")
            .named(
                "shelves",
                "preview",
                "What a shelf would give, before it is set.",
            ),
        Asking::new(Results::default())
            .id_is("shelf")
            .get("/v1/shelves/{id}/results")
            .named(
                "shelves",
                "results",
                "A shelf's lists and the events that are credited to them, by day.",
            ),
        Asking::new(Experiments::default())
            .get("/v1/experiments")
            .named(
                "shelves",
                "experiments",
                "The experiments, running or stopped.",
            ),
        Asking::new(Experiment::default())
            .id_is("name")
            .get("/v1/experiments/{id}")
            .named(
                "shelves",
                "experiment",
                "Each arm of an experiment, beside the control.",
            ),
        training::models(),
        training::train(),
        Asking::new(PrivateAverages::default())
            .requiring(&["epsilon"])
            .post("/v1/private-averages")
            .named(
                "privacy",
                "release",
                "Release every title's average with differential privacy.",
            ),
        privacy::public_title(),
        pages::rights(access),
        pages::healthz(),
        pages::readyz(),
        pages::metrics(),
    ]
}

pub(super) fn router(readiness: Readiness, access: Access, metrics: Arc<Metrics>) -> Router {
    let (mut routes, tracking) = (routes(access), tracking::routes());
    let tracking_routes = tracking.iter().map(|route| route.path).collect();
    routes.extend(tracking);
    let document = Arc::new(openapi::document(&routes));
    let only_reading = routes
        .iter()
        .filter(|route| route.posted_options.is_some())
        .map(|route| route.path);
    let guard = Guard {
        access,
        metrics,
        tracking_routes,
        reading_posts: only_reading.chain(["/v1/lookup"]).collect(),
    };
    let api = routes.into_iter().fold(Router::new(), |router, route| {
        router.route(route.path, route.handler)
    });

    api.merge(dashboard::files())
        .route(
            "/openapi.json",
            axum::routing::get(async move || reply::json(&document)),
        )
        .fallback(async || {
            Problem::new(
                StatusCode::NOT_FOUND,
                "there is no such route; /openapi.json lists them",
            )
        })
        .method_not_allowed_fallback(async || {
            Problem::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "this route takes another method",
            )
        })
        .layer(from_fn_with_state(guard, guard::guard))
        .with_state(readiness)
}
