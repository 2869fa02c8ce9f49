//! What everybody's activity says for a title.

use bytemuck::{Pod, Zeroable};

use super::{Context, Evidence, FeatureGroup, each};
use crate::math::logarithm::{ln, ln_1p};
use crate::views::live::DECAYS;

/// A trend's shares are drawn towards the all-time ones by this many interactions, since a few make a noisy share.
const TREND_SHRINKAGE: f32 = 100.0;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Activity {
    /// Its decayed count of interactions, under each half-life of the trends.
    log_decayed_counts: [f32; DECAYS],
    log_trend_shares: [f32; DECAYS],
    log_all_time_share: f32,
    log_idle_minutes: f32,
    /// By how many stars its mean is above that of all titles.
    merit: f32,
    /// Its count against that of the user's last few liked titles, and of those liked of late.
    log_count_over_liked: [f32; 2],
}

impl FeatureGroup for Activity {
    #[inline]
    fn of(context: &Context<'_>, evidence: &Evidence) -> Self {
        let popular = &evidence.popular;
        let (share, log_count) = (context.share(popular), ln_1p(popular.count));

        Self {
            log_decayed_counts: each(popular.trends, ln_1p),
            log_trend_shares: std::array::from_fn(|decay| {
                let total = context.trends[decay].total();
                ln((popular.trends[decay] + TREND_SHRINKAGE * share) / (total + TREND_SHRINKAGE))
            }),
            log_all_time_share: ln(share),
            log_idle_minutes: ln_1p(popular.idle_minutes),
            merit: evidence.merit,
            log_count_over_liked: context
                .taste
                .log_count
                .map(|usual| usual.map_or(0.0, |usual| log_count - usual)),
        }
    }
}
