//! Reads what a line says together with its parent, from a snapshot or from the mirrors.

use super::datum::{Datum, TypeClass};
use super::decoder::Skipped;
use super::row::{Fact, RowKey};
use super::texts::Texts;
use crate::input::{Cells, ReadOptions, Role, RowContent, TableReader};
use crate::postgres::position::Oid;
use crate::postgres::schema::feed::{Feed, Side};
use crate::postgres::schema::table::Table;

/// Where a column is among its table's values, and how it is read.
type Place = (usize, TypeClass);

fn datum(row: &Texts, (place, class): Place) -> Datum<'_> {
    Datum::of_text(class, row.get(place))
}

/// The columns of one side of a join.
pub(in crate::postgres) struct JoinKey(Vec<Place>);

impl JoinKey {
    /// As in SQL, a null joins with nothing.
    pub fn of(&self, row: &Texts) -> Option<RowKey> {
        let values = self.0.iter().map(|place| datum(row, *place));
        values
            .clone()
            .all(|value| value != Datum::Null)
            .then(|| RowKey::of(values))
    }
}

pub(in crate::postgres) struct BoundJoin {
    /// Its place among the tables.
    pub parent: usize,
    pub of_line: JoinKey,
    pub of_parent: JoinKey,
}

/// A feed, with the places of its tables and its columns.
pub(in crate::postgres) struct BoundFeed {
    pub lines: usize,
    pub join: Option<BoundJoin>,
    columns: Vec<(Side, Place)>,
}

impl BoundFeed {
    fn new(feed: &Feed, tables: &[Table]) -> Option<Self> {
        let table = |id: Oid| tables.iter().position(|table| table.id == id);
        let place = |table: usize, number: i16| {
            let (place, column) = tables[table]
                .columns
                .iter()
                .enumerate()
                .find(|(_, column)| column.number == number)?;
            Some((place, TypeClass::of(column)))
        };

        let lines = table(feed.lines)?;
        let join = match &feed.join {
            None => None,
            Some(join) => {
                let parent = table(join.parent)?;
                let pairs: Option<(Vec<_>, Vec<_>)> = join
                    .key
                    .iter()
                    .map(|&(own, referred)| place(lines, own).zip(place(parent, referred)))
                    .collect();
                pairs.map(|(own, referred)| {
                    Some(BoundJoin {
                        parent,
                        of_line: JoinKey(own),
                        of_parent: JoinKey(referred),
                    })
                })?
            }
        };
        let columns = feed.columns.iter().map(|&(side, number)| {
            Some((
                side,
                place(
                    if side == Side::Line {
                        lines
                    } else {
                        join.as_ref()?.parent
                    },
                    number,
                )?,
            ))
        });
        Some(Self {
            lines,
            columns: columns.collect::<Option<_>>()?,
            join,
        })
    }
}

/// Reads all the feeds of one kind of data.
pub(in crate::postgres) struct FeedReader {
    pub role: Role,
    pub reader: TableReader,
    cells: Cells,
}

impl FeedReader {
    /// One for ratings and one for events, where there are such feeds. `None` if a feed names what no table has.
    pub fn all(
        feeds: &[Feed],
        tables: &[Table],
        options: &ReadOptions,
    ) -> Option<Vec<(Self, Vec<BoundFeed>)>> {
        let readers = feeds
            .chunk_by(|one, other| one.role == other.role)
            .map(|feeds| {
                let bound: Vec<_> = feeds
                    .iter()
                    .map(|feed| BoundFeed::new(feed, tables))
                    .collect::<Option<_>>()?;
                let (role, name) = (feeds[0].role, &tables[bound[0].lines].name);
                let reader =
                    TableReader::new(name, role, feeds.iter().map(|feed| &feed.layout), options);
                Some((
                    Self {
                        role,
                        reader,
                        cells: Cells::default(),
                    },
                    bound,
                ))
            });
        readers.collect()
    }

    /// Gives the facts of a line of the feed at this place. `table` is that of the line.
    pub fn read(
        &mut self,
        (place, feed): (usize, &BoundFeed),
        [line, parent]: [&Texts; 2],
        table: &Table,
        skipped: &mut Skipped,
        mut take: impl FnMut(Fact),
    ) {
        self.cells.clear();
        for &(side, column) in &feed.columns {
            datum(if side == Side::Line { line } else { parent }, column)
                .push_to(column.1, &mut self.cells);
        }

        self.reader
            .read(place, &mut self.cells, |content| match content {
                Ok(RowContent::Rating(row)) => take(Fact::of_rating(row)),
                Ok(RowContent::Event(row)) => take(Fact::of_event(row)),
                Ok(RowContent::Title(..)) => {}
                Err(cause) => skipped.add(
                    table,
                    &Vec::from_iter(
                        table
                            .classes()
                            .into_iter()
                            .enumerate()
                            .map(|column| datum(line, column)),
                    ),
                    cause,
                ),
            });
    }
}
