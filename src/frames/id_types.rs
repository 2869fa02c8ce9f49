//! The types that ids came in, and so go out in: a result then joins with its input.

use arrow_schema::DataType;

/// Of the first frame that had each.
#[derive(Clone, Debug, Default)]
pub struct IdTypes {
    pub(super) user: Option<DataType>,
    pub(super) title: Option<DataType>,
}

impl IdTypes {
    pub(super) fn fill_from(&mut self, other: Self) {
        self.user = self.user.take().or(other.user);
        self.title = self.title.take().or(other.title);
    }

    pub(super) fn has_text(&self) -> bool {
        [&self.user, &self.title].into_iter().flatten().any(is_text)
    }
}

pub(super) fn is_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, entries) => is_text(entries),
        other => other.is_string(),
    }
}
