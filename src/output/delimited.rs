//! Writes rows as lines of delimited text. Numbers never need quotes, so only text is looked at for that.

use std::io::{self, Write};

use reelflow::Value;

use super::file::OutputFile;
use crate::text::guard_formula;

pub(super) struct Encoder {
    file: OutputFile,
    line: Line,
}

impl Encoder {
    /// `guarded` keeps spreadsheets from taking text for a formula.
    pub fn new(delimiter: u8, guarded: bool, file: OutputFile) -> Self {
        Self {
            file,
            line: Line::new(delimiter, guarded),
        }
    }

    pub fn push(&mut self, row: &[Value]) -> io::Result<()> {
        self.file.write_all(self.line.of(row))
    }

    pub fn finish(self) -> OutputFile {
        self.file
    }
}

struct Line {
    dialect: csv_core::Writer,
    guarded: bool,
    bytes: Vec<u8>,
}

impl Line {
    fn new(delimiter: u8, guarded: bool) -> Self {
        Self {
            dialect: csv_core::WriterBuilder::new().delimiter(delimiter).build(),
            guarded,
            bytes: Vec::new(),
        }
    }

    fn of(&mut self, row: &[Value]) -> &[u8] {
        self.bytes.clear();
        for value in row {
            self.push_cell(value);
            self.bytes.push(self.dialect.get_delimiter());
        }
        self.bytes.pop();

        // Readers skip an empty line.
        if self.bytes.is_empty() {
            self.bytes.extend(b"\"\"");
        }
        self.bytes.push(b'\n');
        &self.bytes
    }

    fn push_cell(&mut self, value: &Value) {
        match value {
            Value::Int(digit @ 0..10) => self.bytes.push(b'0' + *digit as u8),
            Value::Int(number) => self
                .bytes
                .extend(itoa::Buffer::new().format(*number).as_bytes()),
            // Beyond this range `zmij` starts to write an exponent at another size than `Display` does.
            Value::Float(number) if (1e-3..1e9).contains(number) => self.push_float(*number),
            Value::Float(_) => self.bytes.extend(value.to_string().as_bytes()),
            Value::Id(text) | Value::Text(text) => self.push_text(text),
            _ => self.push_text(&value.to_string()),
        }
    }

    fn push_float(&mut self, number: f64) {
        // The average of a user with one rating is often a whole number of halves, which is far quicker to write.
        let halves = (number * 2.0) as u32;
        if halves < 20 && f64::from(halves) == number * 2.0 {
            self.bytes
                .extend([b'0' + halves as u8 / 2, b'.', b'0' + halves as u8 % 2 * 5]);
        } else {
            self.bytes
                .extend(zmij::Buffer::new().format_finite(number).as_bytes());
        }
    }

    fn push_text(&mut self, text: &str) {
        let cell = if self.guarded {
            guard_formula(text)
        } else {
            text.into()
        };
        if self.dialect.should_quote(cell.as_bytes()) {
            self.bytes
                .extend(format!("\"{}\"", cell.replace('"', "\"\"")).as_bytes());
        } else {
            self.bytes.extend(cell.as_bytes());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(delimiter: u8, guarded: bool, row: &[Value]) -> String {
        String::from_utf8(Line::new(delimiter, guarded).of(row).to_vec()).unwrap()
    }

    #[test]
    fn a_number_is_written_as_it_is_displayed() {
        for number in -8..100 {
            let [whole, quarters] = [Value::Int(number), Value::Float(number as f64 / 4.0)];
            let expected = format!("{whole},{quarters}\n");
            assert_eq!(line(b',', true, &[whole, quarters]), expected);
        }
    }

    #[test]
    fn text_is_quoted_and_guarded_only_where_it_must_be() {
        let texts = ["a,b", "a|b", "a \"b\"", "a\rb", "a\nb", "", "=1,2", "-7"];
        let row = texts.map(|text| Value::Text(text.into()));

        let guarded = "\"a,b\",a|b,\"a \"\"b\"\"\",\"a\rb\",\"a\nb\",,\"'=1,2\",-7\n";
        assert_eq!(line(b',', true, &row), guarded);
        let piped = "a,b|\"a|b\"|\"a \"\"b\"\"\"|\"a\rb\"|\"a\nb\"||=1,2|-7\n";
        assert_eq!(line(b'|', false, &row), piped);
        assert_eq!(line(b',', true, &[Value::Null]), "\"\"\n");
    }
}
