//! How new a title is. Its *time* is the mean time of its interactions.

use bytemuck::{Pod, Zeroable};

use super::{Context, Evidence, FeatureGroup};
use crate::domain::Time;
use crate::math::logarithm::{ln_1p, signed_ln_1p};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Age {
    log_age: f32,
    /// How long after the user's last liked title its time is. It is negative for before.
    log_hours_after_last_title: f32,
    log_hours_from_last_title: f32,
    /// Its time against the user's last interaction, and their last before this visit.
    log_hours_after_last_seen: [f32; 2],
    log_age_over_liked: f32,
    /// Its release year against that of the user's last few liked titles, and of those liked of late.
    log_years_from_liked: [f32; 2],
    log_years_since_release: f32,
}

impl FeatureGroup for Age {
    #[inline]
    fn of(context: &Context<'_>, evidence: &Evidence) -> Self {
        let (novel, taste) = (&evidence.novel, &context.taste);
        let log_hours_after = |time: Option<i64>| {
            let times = novel.mean_time.zip(time);
            times.map_or(0.0, |(own, other)| {
                signed_ln_1p((own - other) as f32 / 3600.0)
            })
        };
        let log_years_from = |usual: Option<f32>| {
            let years = usual.zip(novel.year);
            years.map_or(0.0, |(usual, year)| ln_1p((year - usual).abs()))
        };
        let log_hours_after_last_title = log_hours_after(taste.mean_time_of_last);

        Self {
            log_age: novel.log_age,
            log_hours_after_last_title,
            log_hours_from_last_title: log_hours_after_last_title.abs(),
            log_hours_after_last_seen: context
                .last_times
                .map(|time| log_hours_after(time.map(Time::unix))),
            log_age_over_liked: taste.log_age.map_or(0.0, |usual| novel.log_age - usual),
            log_years_from_liked: taste.year.map(log_years_from),
            log_years_since_release: novel
                .year
                .map_or(0.0, |year| ln_1p((f32::from(context.year) - year).max(0.0))),
        }
    }
}
