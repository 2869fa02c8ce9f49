//! The rules that every list obeys. A rule is one file, and one line in [`Rules`].
//!
//! Its options then exist on the command line and in the service, for every kind of list.

mod boost;
mod condition;
mod distinct;
mod diversity;
mod filter;
mod ids;
mod keywords;
mod order;
mod pin;
mod scope;
mod unseen;
mod years;

pub(crate) use filter::Filter;
pub(super) use order::Order;
pub(crate) use scope::{Scope, Users, Variables};
pub(crate) use years::YearRange;

use super::request::Request;
use crate::error::Result;
use crate::options::{QuestionOption, Repeated};
use crate::views::{Index, Plan};

/// A rule's settings. The default must keep every title, and their order.
trait Rule: Default + PartialEq {
    fn options(&mut self) -> Vec<QuestionOption<'_>>;

    /// Adds the views that it reads.
    fn needs(&self, _plan: &mut Plan) {}

    /// Narrows the request's filter, or adds to its order.
    fn apply(&self, request: &mut Request<'_>, scope: &Scope<'_>) -> Result<()>;
}

macro_rules! rules {
    ($($name:ident: $rule:ty,)*) => {
        #[derive(Clone, Debug, Default, PartialEq)]
        pub(crate) struct Rules { $(pub $name: $rule,)* }

        impl Rules {
            pub fn options(&mut self) -> impl Iterator<Item = QuestionOption<'_>> {
                [$(self.$name.options()),*].into_iter().flatten()
            }

            pub fn needs(&self, plan: &mut Plan) {
                plan.add(&[], &[Index::Titles]);
                $(self.$name.needs(plan);)*
            }

            pub fn apply(&self, request: &mut Request<'_>, scope: &Scope<'_>) -> Result<()> {
                $(Rule::apply(&self.$name, request, scope)?;)*
                Ok(())
            }
        }
    };
}

rules! {
    keywords: keywords::Keywords,
    years: years::Years,
    ids: ids::Ids,
    unseen: unseen::Unseen,
    condition: condition::Condition,
    boosts: Repeated<boost::Boost>,
    distinct: Repeated<distinct::Distinct>,
    diversity: diversity::Diversity,
    pins: Repeated<pin::Pin>,
}
