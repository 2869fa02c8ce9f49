//! How the user, and other people, come back to a title.

use bytemuck::{Pod, Zeroable};

use super::{Context, Evidence, FeatureGroup, each};
use crate::math::logarithm::{ln, ln_1p};

/// All but the first are 0 for a title that the user has not had.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Repeats {
    /// How often a user who had it comes back to it.
    log_returns_per_user: f32,
    is_seen: f32,
    strength: f32,
    has_rare_type: f32,
    ends_in_rare_type: f32,
    log_value_lead: f32,
    log_times: f32,
    log_decayed_counts: [f32; 3],
    log_recent_shares: [f32; 2],
    log_share_of_habits: f32,
    log_seconds_since: f32,
    log_moments_since: f32,
    /// In what share of the user's moments it was: of all of them, and of those since its first time.
    root_shares_of_moments: [f32; 2],
    /// The time since, over the user's usual interval with it. It is 0 if they had it once.
    log_due: f32,
}

impl FeatureGroup for Repeats {
    #[inline]
    fn of(context: &Context<'_>, evidence: &Evidence) -> Self {
        let log_returns_per_user = ln(evidence.returns_per_user + 0.01);
        let Some(repeat) = context.repeats.get(evidence.title) else {
            return Self {
                log_returns_per_user,
                ..Self::zeroed()
            };
        };
        let emphasis = context.profile.emphasis(evidence.title);
        let since = (context.at.unix() - repeat.last.unix()).max(0) as f32;
        let interval =
            (repeat.last.unix() - repeat.first.unix()) as f32 / (repeat.times - 1.0).max(1.0);
        let moments = [context.repeats.moments, repeat.moments_since[1] + 1];

        Self {
            log_returns_per_user,
            is_seen: 1.0,
            strength: repeat.strength,
            has_rare_type: emphasis.has_rare_type.into(),
            ends_in_rare_type: emphasis.ends_in_rare_type.into(),
            log_value_lead: emphasis.log_value_lead,
            log_times: ln(repeat.times),
            log_decayed_counts: each(repeat.decayed_counts, ln_1p),
            log_recent_shares: each(repeat.recent_shares, |share| ln_1p(30.0 * share)),
            log_share_of_habits: ln_1p(300.0 * repeat.habit() / (context.repeats.total + 1.0)),
            log_seconds_since: ln_1p(since),
            log_moments_since: ln_1p(repeat.moments_since[0] as f32),
            root_shares_of_moments: moments
                .map(|moments| (repeat.times / (moments + 1) as f32).sqrt()),
            log_due: if repeat.times > 1.0 {
                ln_1p(since) - ln_1p(interval)
            } else {
                0.0
            },
        }
    }
}
