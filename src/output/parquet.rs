//! Rows as Parquet. The first row group settles each column's type.

use std::io;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use reelflow::Value;

use super::file::OutputFile;

const GROUP_ROWS: usize = 1 << 18;

pub(super) struct Encoder {
    names: Vec<String>,
    columns: Vec<Vec<Value>>,
    unopened: Option<OutputFile>,
    writer: Option<SerializedFileWriter<OutputFile>>,
}

fn field(name: &str, values: &[Value]) -> String {
    let any = |test: fn(&Value) -> bool| values.iter().any(test);
    let all_null = !any(|value| *value != Value::Null);
    if any(|value| matches!(value, Value::List(_))) {
        format!(
            "optional group {name} (LIST) {{ repeated group list {{ required binary element (STRING); }} }}"
        )
    } else if any(|value| matches!(value, Value::Float(_))) {
        format!("optional double {name};")
    } else if any(|value| matches!(value, Value::Int(_))) || (all_null && name == "year") {
        format!("optional int64 {name};")
    } else if any(|value| matches!(value, Value::Bool(_))) {
        format!("optional boolean {name};")
    } else {
        format!("optional binary {name} (STRING);")
    }
}

fn write_column(writer: &mut ColumnWriter<'_>, values: &[Value]) -> Result<usize, ParquetError> {
    let present = values.iter().filter(|value| **value != Value::Null);
    let defined: Vec<i16> = values
        .iter()
        .map(|value| i16::from(*value != Value::Null))
        .collect();
    match writer {
        ColumnWriter::DoubleColumnWriter(writer) => writer.write_batch(
            &present.filter_map(Value::as_f64).collect::<Vec<_>>(),
            Some(&defined),
            None,
        ),
        ColumnWriter::Int64ColumnWriter(writer) => writer.write_batch(
            &present.filter_map(Value::as_i64).collect::<Vec<_>>(),
            Some(&defined),
            None,
        ),
        ColumnWriter::BoolColumnWriter(writer) => writer.write_batch(
            &present
                .map(|value| *value == Value::Bool(true))
                .collect::<Vec<_>>(),
            Some(&defined),
            None,
        ),
        ColumnWriter::ByteArrayColumnWriter(writer)
            if writer.get_descriptor().max_rep_level() == 0 =>
        {
            let texts: Vec<ByteArray> = present
                .map(|value| value.to_string().into_bytes().into())
                .collect();
            writer.write_batch(&texts, Some(&defined), None)
        }
        ColumnWriter::ByteArrayColumnWriter(writer) => {
            let (mut items, mut defined, mut repeated) =
                (Vec::<ByteArray>::new(), Vec::new(), Vec::new());
            for value in values {
                let list = if let Value::List(list) = value {
                    list.as_slice()
                } else {
                    &[]
                };
                items.extend(list.iter().map(|item| ByteArray::from(&**item)));
                defined.extend(std::iter::repeat_n(
                    if list.is_empty() { 1 } else { 2 },
                    list.len().max(1),
                ));
                repeated.extend((0..list.len().max(1)).map(|place| i16::from(place > 0)));
            }
            writer.write_batch(&items, Some(&defined), Some(&repeated))
        }
        _ => Err(ParquetError::General(
            "a column has a type that is never written".into(),
        )),
    }
}

/// Keeps the kind of an I/O error, so that a closed pipe is still known for one.
fn as_io(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => cause
            .downcast()
            .map_or_else(io::Error::other, |error| *error),
        other => io::Error::other(other),
    }
}

impl Encoder {
    pub fn new(names: Vec<String>, file: OutputFile) -> Self {
        Self {
            columns: vec![Vec::new(); names.len()],
            names,
            unopened: Some(file),
            writer: None,
        }
    }

    pub fn push(&mut self, row: &[Value]) -> io::Result<()> {
        self.columns
            .iter_mut()
            .zip(row)
            .for_each(|(column, value)| column.push(value.clone()));
        if self.columns[0].len() == GROUP_ROWS {
            self.write_group().map_err(as_io)
        } else {
            Ok(())
        }
    }

    fn write_group(&mut self) -> Result<(), ParquetError> {
        if let Some(file) = self.unopened.take() {
            let fields: String = self
                .names
                .iter()
                .zip(&self.columns)
                .map(|(name, values)| field(name, values))
                .collect();
            let schema = parse_message_type(&format!("message reelflow {{ {fields} }}"))?;
            let properties = WriterProperties::builder()
                .set_compression(Compression::SNAPPY)
                .build();
            self.writer = Some(SerializedFileWriter::new(
                file,
                Arc::new(schema),
                Arc::new(properties),
            )?);
        }
        let Some(writer) = self.writer.as_mut().filter(|_| !self.columns[0].is_empty()) else {
            return Ok(());
        };
        let mut group = writer.next_row_group()?;
        for values in &mut self.columns {
            let Some(mut column) = group.next_column()? else {
                break;
            };
            write_column(column.untyped(), values)?;
            column.close()?;
            values.clear();
        }
        group.close().map(drop)
    }

    pub fn finish(mut self) -> io::Result<OutputFile> {
        self.write_group().map_err(as_io)?;
        self.writer
            .ok_or(io::ErrorKind::NotConnected)?
            .into_inner()
            .map_err(as_io)
    }
}
