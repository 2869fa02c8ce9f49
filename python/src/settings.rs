//! The keywords of `Engine()` and of a training, as the library's builders take them.

use std::path::PathBuf;
use std::str::FromStr;

use reelflow::frames::{Frame, FrameKind, IdTypes};
use reelflow::{EngineBuilder, Error, Model, Postgres, ReadOptions, Result, StoreAccess, Training};

use crate::inputs::{Input, OptionText};

fn parsed<T: FromStr<Err: std::fmt::Display>>(name: &str, text: &str) -> Result<T> {
    text.parse()
        .map_err(|cause| Error::Usage(format!("{name}={text:?}: {cause}")))
}

fn chosen<T: clap::ValueEnum>(name: &str, text: &str) -> Result<T> {
    T::from_str(text, true).map_err(|_| {
        let names: Vec<String> = T::value_variants()
            .iter()
            .filter_map(|value| Some(value.to_possible_value()?.get_name().into()))
            .collect();
        Error::Usage(format!(
            "{name}={text:?}: expected one of {}",
            names.join(", ")
        ))
    })
}

fn unknown(name: &str) -> Error {
    Error::Usage(format!("there is no option {name}"))
}

impl OptionText {
    fn joined(&self) -> String {
        match self {
            Self::One(text) => text.clone(),
            Self::Items(items) => items.join(","),
        }
    }
}

pub fn configured(
    mut builder: EngineBuilder,
    options: &[(String, OptionText)],
) -> Result<EngineBuilder> {
    let (mut reading, mut database) = (ReadOptions::default(), None);
    for (name, value) in options {
        let text = &value.joined();
        let list = || text.split(',').map(str::trim);
        let mut name_table = |set: fn(Postgres, String) -> Postgres| {
            let named = database
                .take()
                .ok_or_else(|| Error::Usage(format!("{name} needs postgres=")))?;
            database = Some(set(named, text.clone()));
            Ok::<_, Error>(())
        };

        match name.as_str() {
            "scale" => builder = builder.scale(parsed(name, text)?),
            "weights" => builder = builder.weights(text.parse()?),
            "workers" => builder = builder.workers(parsed(name, text)?),
            "ids" => builder = builder.ids(chosen(name, text)?),
            "catalogue" => builder = builder.catalogue_rule(chosen(name, text)?),
            "window" => builder = builder.trending_window(parsed(name, text)?),
            "seeds" => {
                builder = builder.signature_seeds(
                    list()
                        .map(|seed| parsed(name, seed))
                        .collect::<Result<Vec<_>>>()?,
                )
            }
            "budget" => builder = builder.privacy_budget(parsed(name, text)?),
            "keep_events" => builder = builder.keep_events(text.parse()?),
            "yes" => builder = builder.may_drop_events(parsed(name, text)?),
            "read_only" if parsed(name, text)? => builder = builder.store_access(StoreAccess::Read),
            "read_only" => {}

            "columns" => reading = reading.columns(text)?,
            "attributes" => reading = reading.attributes(list()),
            "where" => reading = reading.filter(text)?,
            "hidden" => reading = reading.hidden(text)?,
            "event_type" => reading = reading.event_type(text)?,
            "sources" => builder = builder.sources(reelflow::Sources::read(text)?),
            "skip_bad_rows" => reading = reading.skip_bad_rows(parsed(name, text)?),
            "input_format" => reading = reading.format(chosen(name, text)?),
            "delimiter" => reading = reading.delimiter(text)?,
            "encoding" => reading = reading.encoding(text)?,
            "date_order" => reading = reading.date_order(chosen(name, text)?),
            "table" => reading = reading.table(text),
            "as_user" => reading = reading.as_user(text),
            "genome_threshold" => reading = reading.genome_threshold(parsed(name, text)?),

            "ratings_table" => name_table(Postgres::ratings_table)?,
            "events_table" => name_table(Postgres::events_table)?,
            "titles_table" => name_table(Postgres::titles_table)?,
            "postgres" => database = Some(Postgres::new(text)),
            _ => return Err(unknown(name)),
        }
    }
    Ok(database
        .into_iter()
        .fold(builder.reading(reading), EngineBuilder::postgres))
}

pub fn with_inputs(
    mut builder: EngineBuilder,
    inputs: Vec<(FrameKind, Input)>,
    types: &mut IdTypes,
) -> Result<EngineBuilder> {
    let mut frames: Vec<(FrameKind, Frame)> = Vec::new();
    for (kind, input) in inputs {
        let add: fn(EngineBuilder, PathBuf) -> EngineBuilder = match kind {
            FrameKind::Ratings => EngineBuilder::ratings,
            FrameKind::Events => EngineBuilder::events,
            FrameKind::Titles => EngineBuilder::titles,
            FrameKind::Tags => EngineBuilder::tags,
        };
        match input {
            Input::Path(path) => builder = add(builder, path),
            Input::Frame(frame) => frames.push((kind, frame)),
        }
    }
    builder.frames(&frames, types)
}

pub fn training(model: Model, options: &[(String, OptionText)]) -> Result<Training> {
    options
        .iter()
        .try_fold(Training::new(model), |training, (name, value)| {
            let text = &value.joined();
            Ok(match name.as_str() {
                "rank" => training.rank(parsed(name, text)?),
                "reg" => training.reg(parsed(name, text)?),
                "iterations" => training.iterations(parsed(name, text)?),
                "alpha" => training.alpha(parsed(name, text)?),
                "min_ratings" => training.min_ratings(parsed(name, text)?),
                "seed" => training.seed(parsed(name, text)?),
                "warm_start" => training.warm_start(parsed(name, text)?),
                _ => return Err(unknown(name)),
            })
        })
}
