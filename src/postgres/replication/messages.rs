//! The messages of the `pgoutput` plugin, in version 1 of its protocol.

use bytes::Buf;

use crate::postgres::position::{Commit, Lsn, Oid, Xid};
use crate::postgres_client::fault::Fault;
use crate::postgres_client::wire::take_value;

pub(super) struct StreamedColumn<'a> {
    pub name: &'a [u8],
    pub type_id: Oid,
    /// Whether an update or a delete brings its old value.
    pub identifies: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Value<'a> {
    /// Text in the connection's encoding.
    Given(Option<&'a [u8]>),
    /// A large value that an update left as it was.
    Unchanged,
}

pub(super) type Tuple<'a> = Vec<Value<'a>>;

pub(super) enum Message<'a> {
    Begin(Xid),
    Commit(Commit),
    Relation(Oid, Vec<StreamedColumn<'a>>),
    Insert(Oid, Tuple<'a>),
    /// The old row comes only if its identity changed, or if that is the whole row.
    Update(Oid, Option<Tuple<'a>>, Tuple<'a>),
    Delete(Oid, Tuple<'a>),
    Truncate(Vec<Oid>),
    /// The name of a type, or the origin of a transaction.
    Other,
}

impl<'a> Message<'a> {
    pub fn parse(mut body: &'a [u8]) -> Result<Self, Fault> {
        let bytes = &mut body;
        Ok(match bytes.try_get_u8()? {
            b'B' => Self::Begin(Xid(skip(bytes, 16)?.try_get_u32()?)),
            b'C' => Self::Commit(Commit {
                end: Lsn(skip(bytes, 9)?.try_get_u64()?),
                time: bytes.try_get_i64()?,
            }),
            b'R' => {
                let (id, _schema, _name, _identity) =
                    (oid(bytes)?, name(bytes)?, name(bytes)?, bytes.try_get_u8()?);
                Self::Relation(
                    id,
                    (0..bytes.try_get_u16()?)
                        .map(|_| column(bytes))
                        .collect::<Result<_, _>>()?,
                )
            }
            b'I' => Self::Insert(oid(bytes)?, tuple(bytes)?),
            b'U' => {
                let id = oid(bytes)?;
                let old = (bytes.first() != Some(&b'N'))
                    .then(|| tuple(bytes))
                    .transpose()?;
                Self::Update(id, old, tuple(bytes)?)
            }
            b'D' => Self::Delete(oid(bytes)?, tuple(bytes)?),
            b'T' => {
                let (count, _options) = (bytes.try_get_u32()?, bytes.try_get_u8()?);
                Self::Truncate((0..count).map(|_| oid(bytes)).collect::<Result<_, _>>()?)
            }
            b'Y' | b'O' => Self::Other,
            _ => return Err(Fault::garbled()),
        })
    }
}

pub(super) fn skip<'r, 'a>(
    bytes: &'r mut &'a [u8],
    count: usize,
) -> Result<&'r mut &'a [u8], Fault> {
    bytes.split_off(..count).ok_or_else(Fault::garbled)?;
    Ok(bytes)
}

fn oid(bytes: &mut &[u8]) -> Result<Oid, Fault> {
    Ok(Oid(bytes.try_get_u32()?))
}

fn name<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8], Fault> {
    let (name, rest) = bytes.split_at(memchr::memchr(0, bytes).ok_or_else(Fault::garbled)?);
    *bytes = &rest[1..];
    Ok(name)
}

fn column<'a>(bytes: &mut &'a [u8]) -> Result<StreamedColumn<'a>, Fault> {
    let (flags, name, type_id, _modifier) = (
        bytes.try_get_u8()?,
        name(bytes)?,
        oid(bytes)?,
        bytes.try_get_u32()?,
    );
    Ok(StreamedColumn {
        name,
        type_id,
        identifies: flags & 1 == 1,
    })
}

/// With the byte before it that says whether it is old or new.
fn tuple<'a>(bytes: &mut &'a [u8]) -> Result<Tuple<'a>, Fault> {
    let values = (0..skip(bytes, 1)?.try_get_u16()?).map(|_| match bytes.try_get_u8()? {
        b'n' => Ok(Value::Given(None)),
        b'u' => Ok(Value::Unchanged),
        b't' => take_value(bytes).map(Value::Given),
        _ => Err(Fault::garbled()),
    });
    values.collect()
}
