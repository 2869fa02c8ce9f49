//! An evaluation as one self-contained HTML page.

use super::scoring::Scores;
use crate::math::metrics::{DEEPEST, ListMetric};
use crate::output::charts::{self, COLOURS, Series};

const TEMPLATE: &str = include_str!("report.html");
const HEADLINE_K: usize = 10;

fn colour(scores: &Scores) -> &'static str {
    COLOURS[scores.model as usize % COLOURS.len()]
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

fn figures(scores: &Scores) -> [Option<f64>; 7] {
    let [map, precision, recall, ndcg] =
        ListMetric::ALL.map(|metric| scores.lists.mean(metric, HEADLINE_K));
    [
        scores.errors.rmse(),
        scores.errors.mae(),
        map,
        precision,
        recall,
        ndcg,
        ndcg.map(|_| scores.coverage(HEADLINE_K)),
    ]
}

fn table_row(scores: &Scores, all: &[Scores]) -> String {
    let cells = figures(scores)
        .into_iter()
        .enumerate()
        .map(|(column, figure)| {
            let Some(figure) = figure else {
                return "<td>–</td>".to_owned();
            };
            let beats = |other: f64| {
                if column < 2 {
                    other < figure
                } else {
                    other > figure
                }
            };
            let is_best = !all
                .iter()
                .filter_map(|other| figures(other)[column])
                .any(beats);
            if is_best {
                format!("<td><strong>{figure:.4}</strong></td>")
            } else {
                format!("<td>{figure:.4}</td>")
            }
        });
    let (colour, model) = (colour(scores), scores.model);
    format!(
        "<tr><th scope=\"row\"><i style=\"background:{colour}\"></i>{model}</th>{}</tr>\n",
        cells.collect::<String>()
    )
}

fn figure(title: &str, metric: ListMetric, all: &[Scores]) -> String {
    let series = all.iter().filter_map(|scores| {
        let values = (1..=DEEPEST)
            .map(|k| scores.lists.mean(metric, k))
            .collect::<Option<_>>()?;
        Some(Series {
            name: scores.model.to_string(),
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
pub(crate) fn page(all: &[Scores], protocol: &[String]) -> String {
    let charts = [
        ("MAP", ListMetric::Map),
        ("Precision", ListMetric::Precision),
        ("NDCG", ListMetric::Ndcg),
    ];
    TEMPLATE
        .replace(
            "{rows}",
            &all.iter()
                .map(|scores| table_row(scores, all))
                .collect::<String>(),
        )
        .replace(
            "{charts}",
            &charts
                .map(|(title, metric)| figure(title, metric, all))
                .concat(),
        )
        .replace(
            "{protocol}",
            &protocol
                .iter()
                .map(|line| format!("<li>{}</li>\n", escape(line)))
                .collect::<String>(),
        )
}
