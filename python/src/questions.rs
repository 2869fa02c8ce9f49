//! The library's questions by the names of their methods.

use reelflow::questions::{
    Activity, Audience, Experiment, Experiments, Genres, Newest, OptionKind, Page, Popular,
    PrivateAverages, Rank, Recent, Related, Results, Rollup, Shelves, Similar, Status, TitlesWith,
    Together, Trending, UserEvents, UserRatings, Vectors, Years,
};
use reelflow::{Answer, Contrarians, Engine, Error, Model, Question, Result, Tune, Twins, View};

use crate::inputs::OptionText;
use crate::settings::training;

pub type Options = [(String, OptionText)];

pub fn with_options<Q: Question>(mut question: Q, options: &Options) -> Result<Q> {
    let mut known = question.options();
    for (name, value) in options {
        // A keyword of Python's own has an underscore after it.
        let option = known
            .iter_mut()
            .find(|option| option.is_named(name.trim_end_matches('_')));
        let option = option.ok_or_else(|| Error::Usage(format!("there is no option {name}")))?;
        match value {
            OptionText::One(json) if option.kind == OptionKind::Variables => {
                option.set_json(json)?
            }
            OptionText::One(text) => option.set(text)?,
            OptionText::Items(items) => option.set_items(items)?,
        }
    }
    drop(known);
    Ok(question)
}

/// `settings` are those of a training, for the questions that have a seed.
pub fn ask(engine: &Engine, name: &str, options: &Options, settings: &Options) -> Result<Answer> {
    fn of(engine: &Engine, question: impl Question, options: &Options) -> Result<Answer> {
        engine.ask(&with_options(question, options)?)
    }
    let seed = || {
        settings.iter().find_map(|(_, seed)| {
            if let OptionText::One(seed) = seed {
                seed.parse().ok()
            } else {
                None
            }
        })
    };

    match name {
        "averages" => of(engine, View::Averages, options),
        "buckets" => of(engine, View::Buckets, options),
        "rollup" => of(engine, Rollup::default(), options),
        "years" => of(engine, Years::default(), options),
        "genres" => of(engine, Genres::default(), options),
        "titles" => of(engine, TitlesWith::default(), options),
        "popular" => of(engine, Popular::default(), options),
        "trending" => of(engine, Trending::default(), options),
        "related" => of(engine, Related::default(), options),
        "together" => of(engine, Together::default(), options),
        "recent" => of(engine, Recent::default(), options),
        "activity" => of(engine, Activity::default(), options),
        "rank" => of(engine, Rank::default(), options),
        "shelves" => of(engine, Shelves::default(), options),
        "page" => of(engine, Page::default(), options),
        "results" => of(engine, Results::default(), options),
        "experiments" => of(engine, Experiments::default(), options),
        "experiment" => of(engine, Experiment::default(), options),
        "newest" => of(engine, Newest::default(), options),
        "audience" => of(engine, Audience::default(), options),
        "vectors" => of(engine, Vectors::default(), options),
        "similar" => of(engine, Similar::default(), options),
        "twins" => of(engine, Twins::default().seed(seed().unwrap_or(0)), options),
        "contrarians" => of(engine, Contrarians::default(), options),
        "tune" => of(engine, Tune::new(training(Model::Als, settings)?), options),
        "private_averages" => of(engine, PrivateAverages::default(), options),
        "ratings" => of(engine, UserRatings::default(), options),
        "events" => of(engine, UserEvents::default(), options),
        "status" => of(engine, Status::default(), options),
        _ => Err(Error::Usage(format!("there is no question {name}"))),
    }
}
