//! The comparison of twins with random pairs, for a person.

use super::charts::{COLOURS, Series, bars};
use super::text::bar;
use crate::engine::twins::{BINS, Correlations, Validation};

const BAR_WIDTH: usize = 50;

fn groups(validation: &Validation) -> [(&'static str, &Correlations); 2] {
    [("twins", &validation.twins), ("random pairs", &validation.random)]
}

fn shares(group: &Correlations) -> [f64; BINS] {
    group.histogram().map(|count| count as f64 / group.defined.len().max(1) as f64)
}

pub(crate) fn text(validation: &Validation) -> String {
    let mut text = String::new();
    for (name, group) in groups(validation) {
        let mean = group.mean().map_or("undefined".into(), |mean| format!("{mean:.4}"));
        let (defined, undefined) = (group.defined.len(), group.undefined);
        text += &format!(
            "\nPearson correlation of {name}: mean {mean} over {defined} pairs; {undefined} with none defined are left out\n"
        );
        for (bin, (count, share)) in group.histogram().into_iter().zip(shares(group)).enumerate() {
            text += format!("  {:>10} {count:>5} {}", Correlations::bin_name(bin), bar(share, BAR_WIDTH))
                .trim_end();
            text.push('\n');
        }
    }
    let test = validation.test.map(|test| format!("t = {:.3}, p = {:.3e}", test.t, test.p));
    format!(
        "{text}\nWelch's t-test: {}\n",
        test.as_deref().unwrap_or("undefined, for want of pairs that vary")
    )
}

pub(crate) fn svg(validation: &Validation) -> String {
    let series = groups(validation).into_iter().zip([COLOURS[4], COLOURS[1]]);
    let series: Vec<_> = series
        .map(|((name, group), colour)| Series { name: name.into(), colour, values: shares(group).into() })
        .collect();
    let middles: Vec<_> =
        (0..BINS).map(|bin| format!("{:.1}", (2 * bin + 1) as f64 / BINS as f64 - 1.0)).collect();
    bars(
        "Share of pairs by correlation",
        &series,
        &middles,
        "Share of pairs, by Pearson correlation on co-rated titles",
    )
}
