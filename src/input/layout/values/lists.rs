//! Lists of keywords in one cell: `a|b`, `a, b`, `a;b`, or an array as JSON, Python, R, DuckDB or PostgreSQL print it.

use std::borrow::Cow;

use crate::advice::Diagnostic;
use crate::input::formats::cell::{Cell, ITEM_SEPARATOR};
use crate::text::{comma_separated, excerpt};

const MAX_DEPTH: usize = 16;

pub(in crate::input) fn read(cell: Cell<&str>) -> Result<Vec<Cow<'_, str>>, Diagnostic> {
    let refusal = |text| format!("{} is not a list of names", excerpt(text)).into();
    match cell {
        _ if cell.is_missing() => Ok(Vec::new()),
        Cell::List(items) => Ok(items.split([ITEM_SEPARATOR, '|']).map(Cow::from).collect()),
        Cell::Json(text) => parse_array(text).ok_or_else(|| refusal(text)),
        Cell::Text(text) | Cell::Str(text) => match parse_array(text) {
            Some(items) => Ok(items),
            None if text.contains('|') => Ok(text.split('|').map(Cow::from).collect()),
            None if ["[{", "['", "[\"", "{'", "{\""]
                .iter()
                .any(|start| text.starts_with(start)) =>
            {
                Err(refusal(text))
            }
            // WooCommerce writes a comma within a name so.
            None if text.contains("\\,") => Ok(comma_separated(text).map(Cow::from).collect()),
            None => Ok(text.split([',', ';']).map(Cow::from).collect()),
        },
        other => Ok(vec![other.shown()]),
    }
}

/// Whether the cell shows by its form that it is a list.
pub(in crate::input) fn is_list(cell: Cell<&str>) -> bool {
    matches!(cell, Cell::List(_) | Cell::Json(_))
        || cell
            .as_str()
            .is_some_and(|text| text.contains('|') || parse_array(text).is_some())
}

fn parse_array(text: &str) -> Option<Vec<Cow<'_, str>>> {
    // R writes c("a", "b"), and a tuple of Python's starts with a quote.
    let text = text
        .strip_prefix('c')
        .filter(|rest| rest.starts_with("(\""))
        .unwrap_or(text);
    if !(text.starts_with(['[', '{']) || text.starts_with("('") || text.starts_with("(\"")) {
        return None;
    }

    let (mut parser, mut names) = (Parser { rest: text }, Vec::new());
    parser.value(&mut names, 0)?;
    // A bar is never part of a keyword, since it stands between them in every output.
    let names = names
        .iter()
        .flat_map(|name| name.split('|'))
        .map(|name| name.to_owned().into());
    parser.rest.trim().is_empty().then(|| names.collect())
}

struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn eat(&mut self, wanted: char) -> bool {
        let is_next = self.peek() == Some(wanted);
        self.rest = &self.rest[usize::from(is_next)..];
        is_next
    }

    /// Adds the names in the next value: a string, the `name` of an object, or those of an array's items.
    fn value(&mut self, names: &mut Vec<String>, depth: usize) -> Option<()> {
        let closing = match self.peek().filter(|_| depth < MAX_DEPTH)? {
            '[' => ']',
            '{' => '}',
            '(' if depth == 0 => ')',
            _ => return self.scalar().map(|name| names.extend(name)),
        };
        self.rest = &self.rest[1..];

        if closing == '}' && self.starts_with_key() {
            return self.object(names, depth);
        }
        while !self.eat(closing) {
            self.value(names, depth + 1)?;
            // NumPy prints no commas.
            self.eat(',');
        }
        Some(())
    }

    fn starts_with_key(&self) -> bool {
        let mut ahead = Parser { rest: self.rest };
        matches!(ahead.peek(), Some('"' | '\'')) && ahead.scalar().is_some() && ahead.eat(':')
    }

    fn object(&mut self, names: &mut Vec<String>, depth: usize) -> Option<()> {
        let mut has_name = false;
        while !self.eat('}') {
            let key = self.scalar()?.filter(|_| self.eat(':'))?;
            if key.eq_ignore_ascii_case("name") {
                has_name = true;
                self.value(names, depth + 1)?;
            } else {
                self.skip_value()?;
            }
            self.eat(',');
        }
        has_name.then_some(())
    }

    fn skip_value(&mut self) -> Option<()> {
        let mut depth = 0_usize;
        loop {
            match self.peek()? {
                ',' | '}' if depth == 0 => return Some(()),
                '"' | '\'' => drop(self.scalar()?),
                other => {
                    depth = match other {
                        '[' | '{' => depth + 1,
                        ']' | '}' => depth.checked_sub(1)?,
                        _ => depth,
                    };
                    self.rest = &self.rest[other.len_utf8()..];
                }
            }
        }
    }

    /// A quoted or a bare string. The inner `None` is a null.
    fn scalar(&mut self) -> Option<Option<String>> {
        if self.rest.starts_with("u'") || self.rest.starts_with("u\"") {
            self.rest = &self.rest[1..];
        }
        if let quote @ ('"' | '\'') = self.peek()? {
            return self.quoted(quote).map(Some);
        }

        let (bare, rest) = self
            .rest
            .split_at(self.rest.find([',', ']', '}']).filter(|&end| end > 0)?);
        self.rest = rest;
        Some(
            Some(bare.trim().to_owned())
                .filter(|bare| !matches!(&**bare, "null" | "NULL" | "None" | "nan")),
        )
    }

    fn quoted(&mut self, quote: char) -> Option<String> {
        let (mut chars, mut units) = (self.rest[1..].chars(), Vec::<u16>::new());
        loop {
            let next = match chars.next()? {
                '\\' => match chars.next()? {
                    // JSON writes a character past U+FFFF as two of these.
                    form @ ('u' | 'x') => {
                        let digits: String = chars
                            .by_ref()
                            .take(if form == 'u' { 4 } else { 2 })
                            .collect();
                        units.push(u16::from_str_radix(&digits, 16).ok()?);
                        continue;
                    }
                    // Python's form for a character past U+FFFF.
                    'U' => {
                        let digits: String = chars.by_ref().take(8).collect();
                        char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
                    }
                    'b' => '\u{8}',
                    'f' => '\u{c}',
                    'n' => '\n',
                    'r' => '\r',
                    't' => '\t',
                    other => other,
                },
                end if end == quote => break,
                other => other,
            };
            units.extend_from_slice(next.encode_utf16(&mut [0; 2]));
        }
        self.rest = chars.as_str();
        String::from_utf16(&units).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::{Cell, read};

    #[test]
    fn the_escapes_of_json_and_python_are_read() {
        let names = read(Cell::Text(r"['\b\f\t', '\ud83c\udfac', '\U0001f3ac\xe9']")).unwrap();
        assert_eq!(names, ["\u{8}\u{c}\t", "🎬", "🎬é"]);
    }
}
