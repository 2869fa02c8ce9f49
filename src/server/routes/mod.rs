//! The routes, and the OpenAPI document that is generated from them.

mod analytics;
mod extract;
mod pages;
mod privacy;
mod titles;
mod updates;
mod users;

use axum::Router;
use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::{OpenApi, ToSchema};

use super::problem::Problem;
use super::{Access, Readiness};
use crate::domain::{Epoch, Table};

const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                              img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// The rows of one epoch, with the columns of the matching command.
#[derive(serde::Serialize, ToSchema)]
struct Answer {
    #[schema(value_type = u64)]
    epoch: Epoch,
    /// For a paged list, how many rows there are in all.
    #[serde(skip_serializing_if = "Option::is_none")]
    total: Option<usize>,
    #[schema(value_type = Vec<Object>)]
    rows: Table,
}

impl Answer {
    fn new(epoch: Epoch, rows: Table) -> Self {
        Self { epoch, total: None, rows }
    }
}

fn json(value: &impl serde::Serialize) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], serde_json::to_vec(value).unwrap_or_default())
        .into_response()
}

impl IntoResponse for Answer {
    fn into_response(self) -> Response {
        json(&self)
    }
}

/// What a route that answers with rows can give.
#[derive(utoipa::IntoResponses)]
#[expect(dead_code, reason = "it only describes responses")]
enum Rows {
    /// The rows.
    #[response(status = 200)]
    Found(Answer),
    /// What is wrong.
    #[response(status = "default", content_type = "application/problem+json")]
    Refused(Problem),
}

type Reply = Result<Answer, Problem>;

/// One list makes both the router and the document, so neither can miss a route.
macro_rules! routes {
    ($($method:ident $path:literal => $module:ident::$handler:ident,)*) => {
        #[derive(OpenApi)]
        #[openapi(paths($($module::$handler),*), components(schemas(Answer, Problem)), security(("token" = [])))]
        struct Api;

        fn api_routes() -> Router<Readiness> {
            Router::new()$(.route($path, axum::routing::$method($module::$handler)))*
        }
    };
}

routes! {
    post "/v1/updates" => updates::post_updates,
    get "/v1/changes" => updates::changes,
    get "/v1/epochs" => updates::epochs,
    get "/v1/titles" => titles::list_titles,
    get "/v1/titles/{id}" => titles::title,
    get "/v1/titles/{id}/similar" => titles::similar_titles,
    post "/v1/lookup" => titles::lookup,
    get "/v1/status" => analytics::status,
    get "/v1/rollup" => analytics::rollup,
    get "/v1/years" => analytics::years,
    get "/v1/genres" => analytics::genres,
    get "/v1/popular" => analytics::popular,
    get "/v1/contrarians" => analytics::contrarians,
    get "/v1/predict" => users::predict,
    get "/v1/users/{id}/ratings" => users::ratings,
    get "/v1/users/{id}/recommendations" => users::recommendations,
    get "/v1/users/{id}/twins" => users::user_twins,
    post "/v1/private-averages" => privacy::release,
    get "/v1/public/titles/{id}" => privacy::public_title,
    get "/healthz" => pages::healthz,
    get "/readyz" => pages::readyz,
    get "/metrics" => pages::metrics,
}

async fn openapi() -> Response {
    let mut document = Api::openapi();
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("token", bearer);
    json(&document)
}

pub(super) fn router(readiness: Readiness, access: Access) -> Router {
    let counted = readiness.clone();
    let guard = move |request: Request, next: Next| {
        let counted = counted.clone();
        async move {
            let mut response = match access.check(&request) {
                Ok(()) => next.run(request).await,
                Err(problem) => problem.into_response(),
            };
            let headers = response.headers_mut();
            headers.insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(CONTENT_POLICY));
            headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
            headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
            headers.insert("cross-origin-resource-policy", HeaderValue::from_static("same-origin"));
            counted.borrow().iter().for_each(|service| service.metrics.count_response(response.status()));
            response
        }
    };
    api_routes()
        .merge(pages::dashboard())
        .route("/openapi.json", axum::routing::get(openapi))
        .fallback(async || {
            Problem::new(StatusCode::NOT_FOUND, "there is no such route; /openapi.json lists them")
        })
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes another method")
        })
        .layer(from_fn(guard))
        .with_state(readiness)
}
