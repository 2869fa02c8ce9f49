//! A transaction on either kind of store.
//!
//! A statement numbers its values as `?1`, and keeps to what SQLite and PostgreSQL both understand. Every whole number and every
//! flag is a 64-bit integer.

use rusqlite::types::{FromSql, ValueRef};

use super::{shared, sqlite};
use crate::error::{Error, Result};

pub(super) type Values<'a> = &'a [&'a dyn AsValue];
pub(super) type TakeRow<'a> = &'a mut dyn FnMut(&[ValueRef<'_>]) -> Result<()>;

/// What a statement can be given.
pub(super) trait AsValue {
    fn as_value(&self) -> ValueRef<'_>;
}

macro_rules! as_value {
    ($($kind:ty: |$own:ident| $value:expr;)*) => {$(
        impl AsValue for $kind {
            fn as_value(&self) -> ValueRef<'_> {
                let $own = self;
                $value
            }
        }
    )*};
}

as_value! {
    ValueRef<'_>: |value| *value;
    bool: |flag| ValueRef::Integer((*flag).into());
    u32: |number| ValueRef::Integer((*number).into());
    i64: |number| ValueRef::Integer(*number);
    f64: |number| ValueRef::Real(*number);
    str: |text| ValueRef::Text(text.as_bytes());
    String: |text| ValueRef::Text(text.as_bytes());
    [u8]: |bytes| ValueRef::Blob(bytes);
    [u8; 32]: |bytes| ValueRef::Blob(bytes);
    Vec<u8>: |bytes| ValueRef::Blob(bytes);
}

impl<T: AsValue + ?Sized> AsValue for &T {
    fn as_value(&self) -> ValueRef<'_> {
        T::as_value(self)
    }
}

impl<T: AsValue> AsValue for Option<T> {
    fn as_value(&self) -> ValueRef<'_> {
        self.as_ref().map_or(ValueRef::Null, T::as_value)
    }
}

macro_rules! params {
    ($($value:expr),* $(,)?) => {
        &[$(&$value as &dyn $crate::store::sql::AsValue),*] as &[_]
    };
}
pub(super) use params;

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Store(format!("its contents are damaged ({cause})"))
}

/// A tuple of a row's values.
pub(super) trait FromRow: Sized {
    fn from_row(row: &[ValueRef<'_>]) -> Result<Self>;
}

fn column<T: FromSql>(value: Option<&ValueRef<'_>>) -> Result<T> {
    T::column_result(*value.ok_or_else(|| damaged("a column is missing"))?).map_err(damaged)
}

macro_rules! from_row {
    ($first:ident $(, $rest:ident)*) => {
        impl<$first: FromSql, $($rest: FromSql),*> FromRow for ($first, $($rest),*) {
            fn from_row(row: &[ValueRef<'_>]) -> Result<Self> {
                let mut values = row.iter();
                Ok((column::<$first>(values.next())?, $(column::<$rest>(values.next())?),*))
            }
        }
        from_row!($($rest),*);
    };
    () => {};
}

from_row!(A, B, C, D, E);

/// It is rolled back unless it is committed. A fault of [`Self::execute`] may show only at a later call.
pub(super) enum Transaction<'a> {
    Sqlite(sqlite::Transaction<'a>),
    Shared(shared::Transaction<'a>),
}

impl Transaction<'_> {
    pub fn execute(&mut self, statement: &str, values: Values<'_>) -> Result<()> {
        match self {
            Self::Sqlite(own) => own.each_row(statement, values, &mut |_| Ok(())),
            Self::Shared(own) => own.execute(statement, values),
        }
    }

    pub fn each_row(
        &mut self,
        statement: &str,
        values: Values<'_>,
        take: TakeRow<'_>,
    ) -> Result<()> {
        match self {
            Self::Sqlite(own) => own.each_row(statement, values, take),
            Self::Shared(own) => own.each_row(statement, values, take),
        }
    }

    pub fn rows<T: FromRow>(&mut self, statement: &str, values: Values<'_>) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        self.each_row(statement, values, &mut |row| {
            T::from_row(row).map(|row| rows.push(row))
        })?;
        Ok(rows)
    }

    pub fn row<T: FromRow>(&mut self, statement: &str, values: Values<'_>) -> Result<Option<T>> {
        Ok(self.rows(statement, values)?.pop())
    }

    /// The first value of each row.
    pub fn column<T: FromSql>(&mut self, statement: &str, values: Values<'_>) -> Result<Vec<T>> {
        Ok(self
            .rows(statement, values)?
            .into_iter()
            .map(|(value,)| value)
            .collect())
    }

    pub fn value<T: FromSql>(&mut self, statement: &str, values: Values<'_>) -> Result<Option<T>> {
        Ok(self.column(statement, values)?.pop())
    }

    /// Keeps every other writer out from here on, and has the other instances look at the store again afterwards.
    pub fn announce(&mut self) -> Result<()> {
        match self {
            Self::Sqlite(_) => Ok(()),
            Self::Shared(own) => own.announce(),
        }
    }

    /// Keeps every other writer out from here on, and fails unless this instance is still the one that does upkeep.
    pub fn require_duty(&mut self) -> Result<()> {
        match self {
            Self::Sqlite(_) => Ok(()),
            Self::Shared(own) => own.require_duty(),
        }
    }

    pub fn commit(self) -> Result<()> {
        match self {
            Self::Sqlite(own) => own.commit(),
            Self::Shared(own) => own.commit(),
        }
    }
}
