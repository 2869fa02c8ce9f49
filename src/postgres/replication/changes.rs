//! Applies the streamed changes of one table to its mirror, and says what they come to for the engine.

use super::messages::{StreamedColumn, Tuple, Value};
use crate::domain::{Update, UpdateKind};
use crate::input::Role;
use crate::postgres::client::connection::TextRow;
use crate::postgres::fault::Fault;
use crate::postgres::position::Oid;
use crate::postgres::rows::BlockWriter;
use crate::postgres::rows::decoder::{RowDecoder, Skipped};
use crate::postgres::rows::mirror::{Mirror, Revision};
use crate::postgres::rows::row::{Fact, RowChange, RowId};
use crate::postgres::schema::table::Table;
use crate::text::excerpt;

/// How the stream lays out the rows of one partition.
pub(super) struct StreamLayout {
    pub partition: Oid,
    /// For each column that is read, its place in a tuple and whether an old tuple has it.
    places: Vec<(usize, bool)>,
}

impl StreamLayout {
    pub fn new(
        table: &Table,
        partition: Oid,
        streamed: &[StreamedColumn<'_>],
    ) -> Result<Self, Fault> {
        let places = table.columns.iter().enumerate().map(|(own, column)| {
            let place = streamed
                .iter()
                .position(|other| other.name == column.name && other.type_id == column.type_id);
            let place = place.ok_or_else(|| {
                table.changed(format!(
                    "its column {} was dropped, renamed or converted",
                    excerpt(&column.name)
                ))
            })?;
            if table.key.contains(&own) && !streamed[place].identifies {
                return Err(table.changed("its replica identity no longer tells its rows apart"));
            }
            Ok((place, streamed[place].identifies))
        });
        Ok(Self {
            partition,
            places: places.collect::<Result<_, _>>()?,
        })
    }

    fn pick<'a>(&self, tuple: &Tuple<'a>) -> Result<Tuple<'a>, Fault> {
        self.places
            .iter()
            .map(|(place, _)| tuple.get(*place).copied().ok_or_else(Fault::garbled))
            .collect()
    }
}

pub(super) struct FollowedTable {
    pub decoder: RowDecoder,
    pub mirror: Mirror,
    /// The changes that the store does not have yet.
    pub unsaved: BlockWriter,
}

fn given<'a>(values: &[Value<'a>]) -> impl Iterator<Item = Option<&'a str>> {
    values.iter().map(|value| {
        if let Value::Given(text) = value {
            *text
        } else {
            None
        }
    })
}

impl FollowedTable {
    pub fn apply(&mut self, change: RowChange) {
        self.unsaved.push(&change, self.decoder.reader.dictionary());
        self.mirror.apply(change);
    }

    fn id(&self, layout: &StreamLayout, values: &[Value<'_>]) -> RowId {
        self.decoder
            .id(layout.partition, &self.decoder.of_texts(given(values)))
    }

    /// An insert has no old row, and a delete no new one. An update that keeps its key has the new row as its old.
    pub fn replace(
        &mut self,
        table: &Table,
        layout: &StreamLayout,
        old: Option<&Tuple<'_>>,
        new: Option<&Tuple<'_>>,
        skipped: &mut Skipped,
    ) -> Result<(), Fault> {
        let old = old.map(|old| layout.pick(old)).transpose()?;
        let old_id = old.as_ref().map(|old| self.id(layout, old));
        let before = old_id.and_then(|id| Some((id, self.mirror.get(id)?)));

        let (remembered, mut after);
        after = None;
        if let Some(new) = new {
            let mut new = layout.pick(new)?;
            remembered = before
                .filter(|_| new.contains(&Value::Unchanged))
                .map(|(id, fact)| self.remembered(table, id, fact));
            for (place, value) in new
                .iter_mut()
                .enumerate()
                .filter(|(_, value)| **value == Value::Unchanged)
            {
                let in_old = old
                    .as_ref()
                    .map(|old| old[place])
                    .filter(|old| layout.places[place].1 && *old != Value::Unchanged);
                *value = in_old.unwrap_or(Value::Given(
                    remembered
                        .as_ref()
                        .and_then(|texts| texts[place].as_deref()),
                ));
            }
            after = self.read(table, layout, &new, skipped);
        }

        let is_same = before
            .zip(after.as_ref())
            .is_some_and(|(before, (id, fact, texts))| {
                before == (*id, *fact) && self.mirror.values(*id) == texts.as_ref()
            });
        if !is_same {
            before
                .into_iter()
                .for_each(|(id, _)| self.apply(RowChange::Delete(id)));
            after
                .into_iter()
                .for_each(|(id, fact, texts)| self.apply(RowChange::Insert(id, fact, texts)));
        }
        Ok(())
    }

    fn read(
        &mut self,
        table: &Table,
        layout: &StreamLayout,
        new: &[Value<'_>],
        skipped: &mut Skipped,
    ) -> Option<(RowId, Fact, Option<TextRow>)> {
        let values = self.decoder.of_texts(given(new));
        let fact = self
            .decoder
            .fact(&values)
            .map_err(|cause| skipped.add(table, &values, cause));
        let id = self.decoder.id(layout.partition, &values);

        if table.role == Role::Titles {
            return Some((
                id,
                fact.unwrap_or(Fact::NO_TITLE),
                Some(given(new).map(|text| text.map(str::to_owned)).collect()),
            ));
        }
        Some((id, fact.ok()?, None))
    }

    /// Values that would be read as the row that is remembered.
    fn remembered(&mut self, table: &Table, id: RowId, fact: Fact) -> TextRow {
        if let Some(texts) = self.mirror.values(id) {
            return texts.clone();
        }

        let dictionary = &*self.decoder.reader.dictionary();
        let text = |column| match table.role {
            Role::Ratings => table
                .layout
                .text_of_rating(column, fact.rating(), dictionary),
            _ => table.layout.text_of_event(column, fact.event(), dictionary),
        };
        (0..table.columns.len()).map(text).collect()
    }

    /// The updates that bring the engine in line with the changes since the last call.
    pub fn take_updates(&mut self, role: Role, mut take: impl FnMut(Update)) {
        let decoder = &mut self.decoder;
        self.mirror.take_revisions(
            |mirror,
             Revision {
                 subject,
                 starts_over,
                 rows,
             }| {
                let dictionary = &*decoder.reader.dictionary();
                let (user, title) = (dictionary.id(subject.user), dictionary.id(subject.title));

                match role {
                    Role::Ratings => {
                        starts_over.then(|| take(Update::unrate(&user, &title)));
                        for slot in rows.iter().map(|(_, fact)| fact.rating().slot) {
                            take(Update::rate(&user, &title, slot.rating(), slot.time()));
                        }
                    }
                    Role::Events => {
                        starts_over.then(|| {
                            take(Update(UpdateKind::ForgetEvents {
                                user: user.clone(),
                                title,
                                kind: None,
                            }))
                        });
                        for (_, fact) in rows {
                            take(Update(UpdateKind::Event {
                                user: user.clone(),
                                event: fact.event().slot.unpack(dictionary),
                            }));
                        }
                    }
                    _ if subject == Fact::NO_TITLE.subject => {}
                    _ => {
                        let standing = rows
                            .first()
                            .and_then(|(id, _)| decoder.title(mirror.values(*id)?));
                        take(
                            standing.map_or_else(|| Update::remove_title(title), Update::set_title),
                        );
                    }
                }
            },
        );
        // A snapshot tells of rounding and the like once, and that is enough.
        self.decoder.reader.take_findings();
    }
}
