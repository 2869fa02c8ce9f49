//! What the types and the values of a user's events add to their interest in a title.
//!
//! Nothing here says that a purchase or a long watch counts more. It only sets them apart, and the ranker learns what they mean.

use crate::domain::{Engagement, HashMap, IdHash, TypeKey};
use crate::math::logarithm::ln;

#[derive(Clone, Copy, Default)]
pub(in crate::lists) struct Emphasis {
    /// Whether any event on it is of another type than the commonest in the data, and whether its last is.
    pub has_rare_type: bool,
    pub ends_in_rare_type: bool,
    /// The logarithm of its value over the user's usual one for that type. Of several types, the highest.
    pub log_value_lead: f32,
}

pub(super) fn by_title(
    engagements: &[Engagement],
    commonest: Option<TypeKey>,
) -> HashMap<IdHash, Emphasis> {
    // In thousandths, since a sum of integers is the same in any order. A value may be 0.
    let log_value = |engagement: &Engagement| (1000.0 * ln(engagement.highest_value + 0.01)) as i64;
    let mut sums = HashMap::<TypeKey, (i64, i64)>::default();
    for engagement in engagements {
        let (count, sum) = sums.entry(engagement.kind).or_default();
        (*count, *sum) = (*count + 1, *sum + log_value(engagement));
    }

    let is_rare = |engagement: &Engagement| commonest.is_some_and(|kind| kind != engagement.kind);
    let lead = |engagement: &Engagement| {
        let (count, sum) = sums[&engagement.kind];
        log_value(engagement) - sum / count
    };
    let emphases = engagements
        .chunk_by(|left, right| left.title == right.title)
        .map(|of_title| {
            let last = of_title
                .iter()
                .map(|engagement| (engagement.last, is_rare(engagement)))
                .max();
            let emphasis = Emphasis {
                has_rare_type: of_title.iter().any(is_rare),
                ends_in_rare_type: last.is_some_and(|(_, is_rare)| is_rare),
                log_value_lead: of_title.iter().map(lead).max().unwrap_or(0) as f32 / 1000.0,
            };
            (of_title[0].title, emphasis)
        });
    emphases.collect()
}
