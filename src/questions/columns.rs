//! The types of an answer's columns, for doors that must declare them before there are rows.

/// Which [`Value`](crate::Value) a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnKind {
    /// Yes or no.
    Bool,
    /// A whole number.
    Int,
    /// Any number.
    Float,
    /// The id of a user or a title.
    Id,
    /// Text.
    Text,
    /// A list of texts.
    List,
    /// A JSON object.
    Json,
}

/// One column of an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// As rows have it.
    pub name: &'static str,
    /// What it holds.
    pub kind: ColumnKind,
    /// Whether it may hold [`Value::Null`](crate::Value::Null).
    pub is_nullable: bool,
    /// Whether some answers or rows lack it.
    pub is_optional: bool,
}

impl Column {
    /// The columns of these names. A name has one type in every answer.
    pub fn all(names: &[&'static str]) -> Vec<Self> {
        names.iter().map(|name| Self::named(name)).collect()
    }

    fn named(name: &'static str) -> Self {
        let kind = match name {
            "title_id" | "user_id" | "top_title_id" | "user_a" | "user_b" => ColumnKind::Id,
            "timed" | "durable" | "cached" | "hidden" => ColumnKind::Bool,
            "arms" | "keywords" | "query" | "top_genres" | "because_ids" | "basket" | "targets"
            | "list" => ColumnKind::List,
            "attributes" | "options" => ColumnKind::Json,
            "average"
            | "deviation"
            | "gain"
            | "high"
            | "lift"
            | "lift_high"
            | "lift_low"
            | "low"
            | "jaccard_distance"
            | "margin"
            | "mean"
            | "milliseconds"
            | "ndcg"
            | "ndcg_plain"
            | "postgres_lag_seconds"
            | "prediction"
            | "rating"
            | "scale_high"
            | "scale_low"
            | "score"
            | "seconds"
            | "similarity"
            | "value" => ColumnKind::Float,
            "added"
            | "changed_rows"
            | "count"
            | "epoch"
            | "erasures_pending"
            | "events"
            | "left_out"
            | "lists"
            | "postgres_lag_bytes"
            | "postgres_skipped_rows"
            | "rank"
            | "rated_titles"
            | "ratings"
            | "shared"
            | "started"
            | "stopped"
            | "time"
            | "titles"
            | "titles_rated"
            | "top_ratings"
            | "trained_at"
            | "updates"
            | "users"
            | "year"
            | "years_won" => ColumnKind::Int,
            _ => ColumnKind::Text,
        };
        let is_nullable = matches!(
            name,
            "date"
                | "lift"
                | "lift_high"
                | "lift_low"
                | "postgres_error"
                | "seconds"
                | "signature"
                | "time"
                | "top_ratings"
                | "top_title"
                | "top_title_id"
                | "trained_at"
                | "year"
        );
        let is_optional = name.starts_with("postgres_")
            || matches!(
                name,
                "added"
                    | "attributes"
                    | "description"
                    | "deviation"
                    | "hidden"
                    | "ndcg"
                    | "ndcg_plain"
            );
        Self {
            name,
            kind,
            is_nullable,
            is_optional,
        }
    }
}

/// The columns of a list of titles, whose rows may have attributes.
pub(super) fn of_list(names: &[&'static str]) -> Vec<Column> {
    Column::all(&[names, &["attributes"]].concat())
}

/// The columns of these names, with nulls in some that have none elsewhere.
pub(super) fn with_nulls(names: &[&'static str], nullable: &[&str]) -> Vec<Column> {
    let mut columns = Column::all(names);
    for column in &mut columns {
        column.is_nullable |= nullable.contains(&column.name);
    }
    columns
}
