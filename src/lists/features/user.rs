//! The features that are the same for every title of one list, and so are worked out once.

use bytemuck::{Pod, Zeroable};

use super::{Context, Evidence, FeatureGroup};
use crate::domain::Time;
use crate::lists::profile::Profile;
use crate::lists::profile::taste::Taste;

/// The logarithm of the seconds of silence of a user with no history. That is about fifteen years.
const LOG_SILENCE_OF_STRANGER: f32 = 20.0;

/// Those named `log_…` are the logarithm of one more than the value.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct User {
    log_titles_seen: f32,
    log_seconds_since_last: f32,
    log_seconds_since_sixth_last: f32,
    log_visit_length: f32,
    /// This is 1 if the user has liked nothing, and otherwise 0.
    likes_nothing: f32,
    /// The mean over the liked titles of the logarithm of their age.
    log_age_of_liked: f32,
    log_years_since_release_of_liked: f32,
    log_titles_disliked: f32,
    log_repeats_per_title: f32,
    log_size_of_last_moment: f32,
    /// These are of the last liked title.
    ends_in_rare_type: f32,
    value_lead: f32,
}

impl User {
    pub fn new(profile: &Profile, taste: &Taste<'_>, at: Time, year: i16) -> Self {
        let silence = |place: usize| {
            let time = profile.times.get(place).or(profile.times.last());
            time.map_or(LOG_SILENCE_OF_STRANGER, |time| {
                ((at.unix() - time.unix()).max(0) as f32).ln_1p()
            })
        };

        let last = profile
            .liked
            .first()
            .map(|seed| profile.emphasis(seed.title))
            .unwrap_or_default();

        Self {
            ends_in_rare_type: last.ends_in_rare_type.into(),
            value_lead: last.log_value_lead,
            log_titles_seen: (profile.seen.len() as f32).ln_1p(),
            log_seconds_since_last: silence(0),
            log_seconds_since_sixth_last: silence(5),
            log_visit_length: (profile.visit_length(at) as f32).ln_1p(),
            likes_nothing: f32::from(profile.liked.is_empty()),
            log_age_of_liked: taste.log_age.unwrap_or(0.0),
            log_years_since_release_of_liked: taste.year[1]
                .map_or(0.0, |mean| (f32::from(year) - mean).max(0.0).ln_1p()),
            log_repeats_per_title: (profile.repeat_count as f32 / (profile.seen.len() + 1) as f32)
                .ln_1p(),
            log_size_of_last_moment: (profile
                .times
                .partition_point(|time| *time == profile.times[0])
                as f32)
                .ln_1p(),
            log_titles_disliked: (profile.disliked.len() as f32).ln_1p(),
        }
    }
}

impl FeatureGroup for User {
    #[inline]
    fn of(context: &Context<'_>, _: &Evidence) -> Self {
        context.user
    }
}
