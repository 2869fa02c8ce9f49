//! An evaluation as one self-contained HTML page.

use crate::math::metrics::DEEPEST;
use crate::models::Training;
use crate::output::charts::{self, COLOURS, Series};
use crate::text::grouped;
use crate::views::Snapshot;

const TEMPLATE: &str = include_str!("report.html");
const HEADLINE_K: usize = 10;

#[derive(Clone, Copy)]
pub(super) enum Better {
    Lower,
    Higher,
}

/// One model's scores under some protocol.
pub(super) trait Reported {
    const COLUMNS: &[(&str, Better)];
    /// Each chart's title, and the column that it follows over the lengths of lists.
    const CHARTS: &[(&str, usize)];

    fn name(&self) -> &str;
    /// A place among the charts' colours.
    fn colour(&self) -> usize;
    /// For each column, with lists of this length.
    fn figures(&self, k: usize) -> Vec<Option<f64>>;

    /// The 95% interval of a column's figure, where it is known.
    fn interval(&self, _column: usize, _k: usize) -> Option<[f64; 2]> {
        None
    }
}

fn colour(scores: &impl Reported) -> &'static str {
    COLOURS[scores.colour() % COLOURS.len()]
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

fn table_row<S: Reported>(scores: &S, all: &[S]) -> String {
    let cells = scores
        .figures(HEADLINE_K)
        .into_iter()
        .enumerate()
        .map(|(column, figure)| {
            let Some(figure) = figure else {
                return "<td>–</td>".to_owned();
            };
            let beats = |other: f64| match S::COLUMNS[column].1 {
                Better::Lower => other < figure,
                Better::Higher => other > figure,
            };
            let is_best = !all
                .iter()
                .filter_map(|other| other.figures(HEADLINE_K)[column])
                .any(beats);
            let interval = scores
                .interval(column, HEADLINE_K)
                .map_or(String::new(), |[low, high]| {
                    format!("<br><small>{low:.4} to {high:.4}</small>")
                });
            if is_best {
                format!("<td><strong>{figure:.4}</strong>{interval}</td>")
            } else {
                format!("<td>{figure:.4}{interval}</td>")
            }
        });
    let (colour, model) = (colour(scores), escape(scores.name()));
    format!(
        "<tr><th scope=\"row\"><i style=\"background:{colour}\"></i>{model}</th>{}</tr>\n",
        cells.collect::<String>()
    )
}

fn figure(title: &str, column: usize, all: &[impl Reported]) -> String {
    let series = all.iter().filter_map(|scores| {
        let values = (1..=DEEPEST)
            .map(|k| scores.figures(k)[column])
            .collect::<Option<_>>()?;
        Some(Series {
            name: escape(scores.name()),
            colour: colour(scores),
            values,
        })
    });
    let series: Vec<_> = series.collect();
    let key = series.iter().map(
        |Series {
             name,
             colour,
             values,
         }| {
            format!(
                "<span><i style=\"background:{colour}\"></i>{name}, best k = {}</span> ",
                charts::peak(values) + 1
            )
        },
    );
    let (chart, key) = (charts::lines(title, &series), key.collect::<String>());
    format!("<figure><h3>{title}</h3>{chart}<figcaption>{key}</figcaption></figure>\n")
}

/// `protocol` is plain text, a paragraph an item.
pub(super) fn page<S: Reported>(all: &[S], protocol: &[String]) -> String {
    let headings = S::COLUMNS
        .iter()
        .map(|(heading, _)| format!("<th>{heading}</th>"));
    let charts = S::CHARTS
        .iter()
        .map(|&(title, column)| figure(title, column, all));

    TEMPLATE
        .replace("{headings}", &headings.collect::<String>())
        .replace(
            "{rows}",
            &all.iter()
                .map(|scores| table_row(scores, all))
                .collect::<String>(),
        )
        .replace("{charts}", &charts.collect::<String>())
        .replace(
            "{protocol}",
            &protocol
                .iter()
                .map(|line| format!("<li>{}</li>\n", escape(line)))
                .collect::<String>(),
        )
}

fn describe_settings(training: &Training) -> String {
    let settings = [
        ("rank", training.rank.map(|rank| rank as f64)),
        ("reg", training.reg),
        ("alpha", training.alpha),
        ("iterations", training.iterations.map(|count| count as f64)),
    ];
    let settings = settings
        .into_iter()
        .filter_map(|(name, value)| Some(format!(", {name} {}", value?)));
    format!("seed {}{}", training.seed, settings.collect::<String>())
}

pub(super) fn describe_data(snapshot: &Snapshot, trainings: &[Training]) -> String {
    let mut settings: Vec<String> = trainings.iter().map(describe_settings).collect();
    if settings.iter().all(|each| *each == settings[0]) {
        settings.truncate(1);
    } else {
        settings
            .iter_mut()
            .zip(trainings)
            .for_each(|(each, training)| *each += &format!(" for {}", training.model));
    }

    let (ratings, scale) = (grouped(snapshot.counts.ratings), snapshot.scale());
    let events = (snapshot.counts.events > 0).then(|| {
        format!(
            ", and {} events, which list models take as ratings",
            grouped(snapshot.counts.events)
        )
    });
    format!(
        "{ratings} ratings on the scale {scale}{}. Default settings, with {}.",
        events.unwrap_or_default(),
        settings.join("; ")
    )
}
