//! An answer as a record batch.

use std::sync::Arc;

use arrow_array::builder::{Float32Builder, ListBuilder, StringBuilder};
use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray, UInt64Array,
};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, Schema};

use super::id_types::{IdTypes, is_text};
use crate::domain::{Table, Value};
use crate::error::{Error, Result};

/// The types of the columns that can be without any value.
const WHOLE_NUMBERS: &str = "rank year time added k ratings titles users events epoch rated_titles trained_at query iterations min_ratings seed";
const NUMBERS: &str =
    "score average prediction deviation similarity value rating seconds jaccard reg alpha";

/// Whole-number ids are integers and the others text, in the types that they came in where they fit.
pub fn to_batch(table: &Table, types: &IdTypes) -> Result<RecordBatch> {
    let column = |(place, name): (usize, &&str)| {
        let values: Vec<&Value> = table.rows.iter().map(|row| &row[place]).collect();
        let is_id = name.ends_with("_id")
            || ["user_a", "user_b"].contains(name)
            || values.iter().any(|value| matches!(value, Value::Id(_)));
        match is_id {
            true => ids(
                &values,
                if name.starts_with("user") {
                    &types.user
                } else {
                    &types.title
                },
            ),
            false => others(name, &values),
        }
    };
    let columns: Vec<ArrayRef> = table.columns.iter().enumerate().map(column).collect();

    let fields = table
        .columns
        .iter()
        .zip(&columns)
        .map(|(name, column)| Field::new(*name, column.data_type().clone(), true));
    RecordBatch::try_new(Schema::new(fields.collect::<Vec<_>>()).into(), columns)
        .map_err(|error| Error::Failed(error.to_string()))
}

fn ids(values: &[&Value], came_in: &Option<DataType>) -> ArrayRef {
    fn numbers<T: std::str::FromStr>(values: &[&Value]) -> Option<Vec<Option<T>>> {
        let parse = |text: &str| {
            text.parse()
                .ok()
                .filter(|_| !text.starts_with('+'))
                .map(Some)
        };
        values
            .iter()
            .map(|value| value.as_str().map_or(Some(None), parse))
            .collect()
    }

    let wants_text = came_in.as_ref().is_some_and(is_text);
    let signed =
        || numbers::<i64>(values).map(|numbers| Arc::new(Int64Array::from(numbers)) as ArrayRef);
    let unsigned =
        || numbers::<u64>(values).map(|numbers| Arc::new(UInt64Array::from(numbers)) as ArrayRef);
    let Some(plain) = (if wants_text {
        Some(texts(values))
    } else {
        signed().or_else(unsigned)
    }) else {
        return texts(values);
    };

    let wanted = match came_in {
        Some(DataType::Dictionary(_, entries)) if !wants_text => Some(&**entries),
        other => other.as_ref(),
    };
    let exactly = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    let wanted = wanted.filter(|wanted| wants_text || wanted.is_integer());
    wanted
        .and_then(|wanted| cast_with_options(&plain, wanted, &exactly).ok())
        .unwrap_or(plain)
}

fn texts(values: &[&Value]) -> ArrayRef {
    let mut builder = StringBuilder::with_capacity(values.len(), 0);
    for value in values {
        match value {
            Value::Null => builder.append_null(),
            Value::Text(text) | Value::Id(text) => builder.append_value(text),
            other => builder.append_value(other.to_string()),
        }
    }
    Arc::<StringArray>::new(builder.finish())
}

fn others(name: &str, values: &[&Value]) -> ArrayRef {
    let given = || values.iter().filter(|value| !matches!(value, Value::Null));
    let are = |names: &str, fits: fn(&Value) -> bool| match given().next() {
        Some(_) => given().all(|value| fits(value)),
        None => names.split(' ').any(|known| known == name),
    };

    if are(WHOLE_NUMBERS, |value| value.as_i64().is_some()) {
        Arc::new(
            values
                .iter()
                .map(|value| value.as_i64())
                .collect::<Int64Array>(),
        )
    } else if are(NUMBERS, |value| value.as_f64().is_some()) {
        Arc::new(
            values
                .iter()
                .map(|value| value.as_f64())
                .collect::<Float64Array>(),
        )
    } else if are("", |value| matches!(value, Value::Bool(_))) {
        Arc::new(
            values
                .iter()
                .map(|value| {
                    if let Value::Bool(flag) = value {
                        Some(*flag)
                    } else {
                        None
                    }
                })
                .collect::<BooleanArray>(),
        )
    } else if are("keywords", |value| matches!(value, Value::List(_))) {
        let mut lists = ListBuilder::new(StringBuilder::new());
        lists.extend(values.iter().map(|value| {
            if let Value::List(items) = value {
                Some(items.iter().map(Some))
            } else {
                None
            }
        }));
        Arc::new(lists.finish())
    } else if are("vector", |value| matches!(value, Value::Vector(_))) {
        let mut lists = ListBuilder::new(Float32Builder::new());
        lists.extend(values.iter().map(|value| match value {
            Value::Vector(factors) => Some(factors.iter().copied().map(Some)),
            _ => None,
        }));
        Arc::new(lists.finish())
    } else {
        texts(values)
    }
}
