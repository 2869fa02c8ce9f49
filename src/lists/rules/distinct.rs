//! Keeps at most so many titles for each value of an attribute.

use std::num::NonZeroU32;
use std::sync::Arc;

use super::scope::{column, name_needs};
use super::{Rule, Scope};
use crate::domain::{HashMap, IdHash};
use crate::error::Result;
use crate::expression::Value;
use crate::lists::request::Request;
use crate::options::{OptionKind, OptionValue, QuestionOption, Repeated, option};
use crate::views::numbered::{Column, NumberedTitles};
use crate::views::{Listing, Plan};

/// Parses from and prints as `series` or `brand:2`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Distinct {
    attribute: String,
    most: NonZeroU32,
}

impl OptionValue for Distinct {
    fn kind() -> OptionKind {
        OptionKind::Text
    }

    fn parse(text: &str) -> Result<Self, String> {
        let (attribute, most) = text.rsplit_once(':').unwrap_or((text, "1"));
        match (attribute.trim(), most.trim().parse()) {
            ("", _) | (_, Err(_)) => Err(
                "expected an attribute, or an attribute and a count from 1 up, as in brand:2"
                    .into(),
            ),
            (attribute, Ok(most)) => Ok(Self {
                attribute: attribute.into(),
                most,
            }),
        }
    }

    fn show(&self) -> Option<String> {
        Some(format!("{}:{}", self.attribute, self.most))
    }
}

impl Rule for Repeated<Distinct> {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option(
            "distinct",
            "At most one title for each value of this attribute, or so many, as in brand:2",
            self,
        )]
    }

    fn needs(&self, plan: &mut Plan) {
        self.0
            .iter()
            .for_each(|rule| name_needs(&rule.attribute, plan));
    }

    fn apply(&self, request: &mut Request<'_>, _: &Scope<'_>) -> Result<()> {
        for Distinct { attribute, most } in &self.0 {
            let values = column(attribute, request);
            request.order.quotas.limits.push((values, most.get()));
        }
        Ok(())
    }
}

/// How many more titles each value may have. A title with no value is always let in, and each item of a list is a value.
#[derive(Clone, Default)]
pub(super) struct Quotas {
    limits: Vec<(Arc<Column>, u32)>,
    /// By the limit's place and the value.
    taken: HashMap<(usize, String), u32>,
}

impl Quotas {
    pub fn is_unlimited(&self) -> bool {
        self.limits.is_empty()
    }

    /// Counts the title in, unless one of its values has no room left.
    pub fn take(&mut self, title: &Listing, titles: &NumberedTitles) -> bool {
        let Some(number) = titles.find(IdHash::of(title.id())) else {
            return true;
        };
        let mut keys = Vec::new();
        for (place, (column, most)) in self.limits.iter().enumerate() {
            for value in column
                .get(number)
                .each()
                .iter()
                .filter(|value| !matches!(value, Value::Null | Value::Object))
            {
                let key = (place, value.key());
                if self.taken.get(&key).is_some_and(|taken| taken >= most) {
                    return false;
                }
                keys.push(key);
            }
        }
        keys.sort();
        keys.dedup();
        keys.into_iter()
            .for_each(|key| *self.taken.entry(key).or_default() += 1);
        true
    }
}
