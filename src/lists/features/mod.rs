//! The named features of one title for one user, which are the inputs of the ranker's network.
//!
//! A group of features is one file, and one line in the list below. Training and serving both use it. A feature that cannot
//! be known is 0.

mod activity;
mod age;
mod context;
mod evidence;
mod pairs;
mod prior;
mod repeats;
mod user;

use bytemuck::{Pod, Zeroable};

pub(super) use context::Context;
pub(super) use evidence::{Evidence, Personal};

/// The places, among the half-lives of the trends, of 3 days and of 90 days.
pub(super) const RECENT_DAYS: usize = 2;
const MONTHS: usize = 4;

/// A struct of nothing but `f32`s and arrays of them.
trait FeatureGroup: Pod {
    fn of(context: &Context<'_>, evidence: &Evidence) -> Self;
}

macro_rules! features {
    ($($name:ident: $group:ty,)*) => {
        #[derive(Clone, Copy, Pod, Zeroable)]
        #[repr(C)]
        struct Features { $($name: $group,)* bias: f32 }

        pub(super) fn inputs(context: &Context<'_>, evidence: &Evidence) -> Inputs {
            bytemuck::cast(Features { $($name: FeatureGroup::of(context, evidence),)* bias: 1.0 })
        }
    };
}

// After any change, raise `Blend::STORED_VERSION`, so that stored models are trained again.
features! {
    pairs: pairs::Pairs,
    activity: activity::Activity,
    age: age::Age,
    repeats: repeats::Repeats,
    user: user::User,
}

pub(super) const INPUTS: usize = size_of::<Features>() / size_of::<f32>();
/// The place among the inputs of the constant that gives each unit its bias.
pub(super) const BIAS: usize = std::mem::offset_of!(Features, bias) / size_of::<f32>();

pub(super) type Inputs = [f32; INPUTS];

/// This does what `map` does. The compiler would leave that as one call for each value.
#[inline(always)]
fn each<const N: usize>(mut values: [f32; N], change: impl Fn(f32) -> f32) -> [f32; N] {
    for value in &mut values {
        *value = change(*value);
    }
    values
}
