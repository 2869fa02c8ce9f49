//! Makes routes of a question: its options are the query parameters, or the members of a JSON body.

use axum::body::Body;
use axum::extract::RawPathParams;
use axum::extract::rejection::RawPathParamsRejection;
use axum::response::Response;
use reelflow::questions::QuestionOption;
use reelflow::{Answer, Question};

use super::extract::{Parameters, Ready};
use super::options::{describe_body, describe_parameter, set_options};
use super::reply::{self, Reply};
use super::route::Route;
use crate::server::problem::Problem;

#[derive(Clone)]
pub(super) struct Asking<Q> {
    /// With the route's defaults.
    question: Q,
    /// The option that the id in the path sets.
    id_option: Option<&'static str>,
    left_out: Option<&'static str>,
    required: &'static [&'static str],
    render: fn(&Answer) -> Response,
}

type PathIds = Result<RawPathParams, RawPathParamsRejection>;

impl<Q: Question + Clone + Send + Sync + 'static> Asking<Q> {
    pub fn new(question: Q) -> Self {
        Self {
            question,
            id_option: None,
            left_out: None,
            required: &[],
            render: reply::answer,
        }
    }

    pub fn id_is(self, option: &'static str) -> Self {
        Self {
            id_option: Some(option),
            ..self
        }
    }

    pub fn without(self, option: &'static str) -> Self {
        Self {
            left_out: Some(option),
            ..self
        }
    }

    pub fn requiring(self, required: &'static [&'static str]) -> Self {
        Self { required, ..self }
    }

    pub fn rendered_by(self, render: fn(&Answer) -> Response) -> Self {
        Self { render, ..self }
    }

    pub fn get(self, path: &'static str) -> Route {
        let asking = self.clone();
        self.describe(Route::get(path, async move |ready, ids, parameters| {
            asking.answer(&ready, ids, parameters, &[]).await
        }))
    }

    pub fn post(self, path: &'static str) -> Route {
        let asking = self.clone();
        self.describe(Route::post(path, async move |ready, ids, parameters| {
            asking.answer(&ready, ids, parameters, &[]).await
        }))
    }

    /// A route that takes `GET`, and also `POST` with the options as a JSON object. Either only reads.
    pub fn get_or_post(mut self, path: &'static str) -> Route {
        let (asking, body) = (self.clone(), describe_body(&self.parameters()));
        self.get(path).also_posted(
            body,
            async move |ready: Ready, ids, parameters, body: Body| {
                let (body, _room) = ready.body(body).await?;
                asking.answer(&ready, ids, parameters, &body).await
            },
        )
    }

    /// The options that a query may give.
    fn parameters(&mut self) -> Vec<QuestionOption<'_>> {
        let mut options = self.question.options();
        options.retain(|option| ![self.id_option, self.left_out].contains(&Some(option.name)));
        options
            .iter_mut()
            .for_each(|option| option.is_required |= self.required.contains(&option.name));
        options
    }

    fn describe(mut self, route: Route) -> Route {
        let route = route.with_rows(&self.question.answer_columns());
        self.parameters()
            .iter()
            .map(describe_parameter)
            .fold(route, Route::parameter)
    }

    async fn answer(
        mut self,
        Ready(service): &Ready,
        ids: PathIds,
        query: Parameters,
        body: &[u8],
    ) -> Reply {
        set_options(self.parameters(), query, body)?;
        let ids = ids.map_err(|refusal| Problem::bad_request(refusal.body_text()))?;
        if let Some((option, (_, id))) = self.id_option.zip(ids.iter().next()) {
            self.question.set(option, id)?;
        }

        let Self {
            question, render, ..
        } = self;
        if service.engine.answers_at_once(&question) {
            return Ok(render(&service.engine.ask(&question)?));
        }
        service
            .ask(move |engine| engine.ask(&question).map(|answer| render(&answer)))
            .await
    }
}
