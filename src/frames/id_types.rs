//! The types that ids came in, and so go out in: a result then joins with its input.

use arrow_schema::DataType;

use crate::domain::IdStyle;
use crate::engine::Engine;
use crate::error::Result;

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

impl Engine {
    /// The types in which ids should go out. A store remembers them.
    pub fn id_types(&self) -> Result<IdTypes> {
        let remembered = self.state().store.remembered()?;
        let is_all_text =
            remembered.ids == IdStyle::Text && remembered.frame_id_types == [None, None];
        let [user, title] = remembered.frame_id_types.map(|name| {
            name.and_then(|name| name.parse().ok())
                .or(is_all_text.then_some(DataType::Utf8))
        });
        Ok(IdTypes { user, title })
    }

    /// Keeps the type of each kind of id that has none yet.
    pub fn remember_id_types(&self, IdTypes { user, title }: IdTypes) -> Result<()> {
        let store = &self.state().store;
        let mut remembered = store.remembered()?;
        for (known, new) in remembered.frame_id_types.iter_mut().zip([user, title]) {
            *known = known.take().or(new.map(|new| new.to_string()));
        }
        store.remember(&remembered, None)
    }
}

pub(super) fn is_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, entries) => is_text(entries),
        other => other.is_string(),
    }
}
