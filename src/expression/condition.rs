//! A parsed expression, and its truth under SQL's rule for nulls.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::value::{Value, any};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Operand {
    Literal(Value),
    /// A place among the expression's inputs.
    Input(usize),
    /// A time, moved by so many seconds.
    Shifted(Box<Operand>, f64),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Condition {
    And(Vec<Condition>),
    Or(Vec<Condition>),
    Not(Box<Condition>),
    /// The left operand has this order beside the right one. `<=` is "not greater".
    Ordered(Operand, Ordering, Operand),
    /// The left operand equals one of the others.
    Among(Operand, Vec<Operand>),
    /// `'DE' IN stock`
    InList(Operand, Operand),
    IsNull(Operand),
    /// A value that stands alone, as in `NOT published`.
    Value(Operand),
}

impl Operand {
    #[inline]
    fn value<'v>(&'v self, input: &impl Fn(usize) -> &'v Value) -> Cow<'v, Value> {
        match self {
            Self::Literal(value) => Cow::Borrowed(value),
            Self::Input(place) => Cow::Borrowed(input(*place)),
            Self::Shifted(time, seconds) => Cow::Owned(time.shifted(input, *seconds)),
        }
    }

    fn shifted<'v>(&'v self, input: &impl Fn(usize) -> &'v Value, seconds: f64) -> Value {
        self.value(input).shifted(seconds)
    }
}

impl Condition {
    /// `None` is SQL's unknown.
    pub fn truth<'v>(&'v self, input: &impl Fn(usize) -> &'v Value) -> Option<bool> {
        let negated = |truth: Option<bool>| truth.map(|truth| !truth);
        match self {
            Self::And(parts) => negated(any(parts.iter().map(|part| negated(part.truth(input))))),
            Self::Or(parts) => any(parts.iter().map(|part| part.truth(input))),
            Self::Not(inner) => negated(inner.truth(input)),
            Self::Ordered(left, order, right) => {
                Some(left.value(input).compare(&right.value(input))? == *order)
            }
            Self::Among(left, others) => {
                let left = left.value(input);
                any(others.iter().map(|other| left.equals(&other.value(input))))
            }
            Self::InList(item, list) => item.value(input).is_in(&list.value(input)),
            Self::IsNull(operand) => Some(matches!(*operand.value(input), Value::Null)),
            Self::Value(operand) => operand.value(input).truth(),
        }
    }

    pub fn negated_if(self, is_negated: bool) -> Self {
        if is_negated {
            Self::Not(self.into())
        } else {
            self
        }
    }
}
