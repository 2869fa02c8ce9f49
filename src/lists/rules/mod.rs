//! The rules that every list obeys. A rule is one file, and one line in [`Rules`].
//!
//! Its options then exist on the command line and in the service, for every kind of list.

mod filter;
mod ids;
mod keywords;
mod unseen;
mod years;

pub(crate) use filter::Filter;
pub(crate) use years::YearRange;

use crate::domain::{Id, TitleSet};
use crate::error::Result;
use crate::options::QuestionOption;
use crate::views::{Index, Plan, Snapshot};

/// A rule's settings. The default must keep every title.
trait Rule: Default + PartialEq {
    fn options(&mut self) -> Vec<QuestionOption<'_>>;

    /// Adds the views that it reads.
    fn needs(&self, _plan: &mut Plan) {}

    fn apply(&self, filter: &mut Filter<'_>, users: &dyn Users) -> Result<()>;
}

/// What a rule may ask of the engine.
pub(crate) trait Users {
    /// The id that the engine takes a caller's for.
    fn resolve(&self, id: &Id) -> Id;

    fn seen_titles(&self, snapshot: &Snapshot, user: &Id) -> Result<TitleSet>;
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

            pub fn filter<'a>(&self, snapshot: &'a Snapshot, users: &dyn Users) -> Result<Filter<'a>> {
                let mut filter = Filter::new(snapshot)?;
                $(self.$name.apply(&mut filter, users)?;)*
                Ok(filter)
            }
        }
    };
}

rules! {
    keywords: keywords::Keywords,
    years: years::Years,
    ids: ids::Ids,
    unseen: unseen::Unseen,
}
