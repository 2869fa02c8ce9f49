//! The grammar of expressions.
//!
//! ```text
//! either    = both (OR both)*
//! both      = negation (AND negation)*
//! negation  = NOT negation | test
//! test      = "(" either ")" | operand [ comparison operand | IS [NOT] (NULL | TRUE | FALSE)
//!             | [NOT] BETWEEN operand AND operand | [NOT] IN ( "(" operand, … ")" | operand ) ]
//! operand   = ( literal | name | variable | now | "(" operand ")" ) (("+" | "-") duration)*
//! ```

use std::cmp::Ordering::{Greater, Less};
use std::ops::Range;

use super::condition::{Condition, Operand};
use super::tokens::{self, Token};
use super::{Input, Mistake, Value};
use crate::text::excerpt;

/// Of brackets and of `NOT`s.
const MAX_DEPTH: usize = 32;
const RESERVED: [&str; 6] = ["and", "or", "not", "in", "is", "between"];

type Parsed<T> = Result<T, Mistake>;

pub(super) fn parse(text: &str) -> Parsed<(Condition, Vec<Input>)> {
    let mut parser = Parser {
        text,
        tokens: tokens::of(text)?,
        next: 0,
        depth: 0,
        inputs: Vec::new(),
    };
    let root = parser.either()?;
    match parser.peek() {
        Token::End => Ok((root, parser.inputs)),
        _ => Err(parser.expected("a comparison, AND, OR or the end")),
    }
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token<'a>, Range<usize>)>,
    /// It never passes the last token.
    next: usize,
    depth: usize,
    inputs: Vec<Input>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &Token<'a> {
        &self.tokens[self.next].0
    }

    /// Takes the next token if it is this keyword or sign.
    fn takes(&mut self, wanted: &str) -> bool {
        let is_it = matches!(self.peek(), Token::Word(found) | Token::Sign(found) if found.eq_ignore_ascii_case(wanted));
        self.next += usize::from(is_it);
        is_it
    }

    fn needs(&mut self, wanted: &str) -> Parsed<()> {
        self.takes(wanted)
            .then_some(())
            .ok_or_else(|| self.expected(wanted))
    }

    fn expected(&self, what: &str) -> Mistake {
        let (token, bytes) = &self.tokens[self.next];
        let found = if *token == Token::End {
            "the end".into()
        } else {
            excerpt(&self.text[bytes.clone()])
        };
        Mistake::at(
            self.text,
            bytes.start,
            format!("expected {what}, and found {found}"),
        )
    }

    /// The token that opens the level must have been taken.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == MAX_DEPTH {
            let cause = format!("an expression is limited to {MAX_DEPTH} levels");
            return Err(Mistake::at(
                self.text,
                self.tokens[self.next - 1].1.start,
                cause,
            ));
        }
        self.depth += 1;
        let inner = parse(self);
        self.depth -= 1;
        inner
    }

    fn separated<T>(
        &mut self,
        separator: &str,
        part: fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut parts = vec![part(self)?];
        while self.takes(separator) {
            parts.push(part(self)?);
        }
        Ok(parts)
    }

    fn joined(
        &mut self,
        word: &str,
        part: fn(&mut Self) -> Parsed<Condition>,
        join: fn(Vec<Condition>) -> Condition,
    ) -> Parsed<Condition> {
        let parts = <[Condition; 1]>::try_from(self.separated(word, part)?);
        Ok(parts.map_or_else(join, |[only]| only))
    }

    fn either(&mut self) -> Parsed<Condition> {
        self.joined("OR", Self::both, Condition::Or)
    }

    fn both(&mut self) -> Parsed<Condition> {
        self.joined("AND", Self::negation, Condition::And)
    }

    fn negation(&mut self) -> Parsed<Condition> {
        if self.takes("NOT") {
            return Ok(self.nested(Self::negation)?.negated_if(true));
        }
        if !self.takes("(") {
            return self.operand().and_then(|left| self.test(left));
        }
        let inner = self.nested(Self::either)?;
        self.needs(")")?;
        match inner {
            Condition::Value(left) => self.shifts(left).and_then(|left| self.test(left)),
            other => Ok(other),
        }
    }

    fn test(&mut self, left: Operand) -> Parsed<Condition> {
        for (sign, order, is_negated) in [
            ("<", Less, false),
            (">", Greater, false),
            (">=", Less, true),
            ("<=", Greater, true),
        ] {
            if self.takes(sign) {
                return Ok(Condition::Ordered(left, order, self.operand()?).negated_if(is_negated));
            }
        }
        for (sign, is_negated) in [("=", false), ("==", false), ("<>", true), ("!=", true)] {
            if self.takes(sign) {
                return Ok(Condition::Among(left, vec![self.operand()?]).negated_if(is_negated));
            }
        }
        if self.takes("IS") {
            let is_negated = self.takes("NOT");
            return Ok(self.what_it_is(left)?.negated_if(is_negated));
        }

        let is_negated = self.takes("NOT");
        if self.takes("IN") {
            Ok(self.list(left)?.negated_if(is_negated))
        } else if self.takes("BETWEEN") {
            let below = Condition::Ordered(left.clone(), Less, self.operand()?);
            self.needs("AND")?;
            let above = Condition::Ordered(left, Greater, self.operand()?);
            Ok(Condition::Or(vec![below, above]).negated_if(!is_negated))
        } else if is_negated {
            Err(self.expected("IN or BETWEEN"))
        } else {
            Ok(Condition::Value(left))
        }
    }

    fn what_it_is(&mut self, operand: Operand) -> Parsed<Condition> {
        let is_null = Condition::IsNull(operand.clone());
        if self.takes("NULL") {
            return Ok(is_null);
        }
        let is_false = self.takes("FALSE");
        if !is_false && !self.takes("TRUE") {
            return Err(self.expected("NULL, TRUE or FALSE"));
        }
        Ok(Condition::And(vec![
            is_null.negated_if(true),
            Condition::Value(operand).negated_if(is_false),
        ]))
    }

    fn list(&mut self, item: Operand) -> Parsed<Condition> {
        if self.takes("(") {
            let others = if self.peek() == &Token::Sign(")") {
                Vec::new()
            } else {
                self.separated(",", Self::operand)?
            };
            return self.needs(")").map(|()| Condition::Among(item, others));
        }
        Ok(match self.operand()? {
            // A variable's text is one value, whatever separators it holds.
            list @ Operand::Input(place) if matches!(self.inputs[place], Input::Variable(_)) => {
                Condition::Among(item, vec![list])
            }
            list => Condition::InList(item, list),
        })
    }

    fn operand(&mut self) -> Parsed<Operand> {
        if self.takes("(") {
            let inner = self.nested(Self::operand)?;
            self.needs(")")?;
            return self.shifts(inner);
        }
        let sign = ["-", "+"].into_iter().find(|sign| self.takes(sign));
        let operand = match (sign, self.peek().clone()) {
            (_, Token::Number(digits)) => Operand::Literal(Value::of_text(&format!(
                "{}{digits}",
                sign.unwrap_or_default()
            ))),
            (Some(_), _) => return Err(self.expected("a number")),
            (_, Token::Text(text)) => Operand::Literal(Value::of_text(&text)),
            (_, Token::QuotedName(name)) => self.input(Input::Name(name)),
            (_, Token::Variable(name)) => match name.strip_prefix("title.") {
                Some(name) => self.input(Input::OfTitle(name.into())),
                None => self.input(Input::Variable(name)),
            },
            (_, Token::Word(word)) => match &*word.to_ascii_lowercase() {
                "null" => Operand::Literal(Value::Null),
                "true" | "false" => Operand::Literal(Value::of_text(word)),
                "now" => self.input(Input::Now),
                other if RESERVED.contains(&other) => {
                    return Err(self.expected("a name or a value"));
                }
                _ => self.input(Input::Name(word.into())),
            },
            _ => return Err(self.expected("a name or a value")),
        };
        self.next += 1;

        if matches!(operand, Operand::Input(place) if self.inputs[place] == Input::Now)
            && self.takes("(")
        {
            self.needs(")")?;
        }
        self.shifts(operand)
    }

    /// They are added up here, so that a long chain of them does not nest.
    fn shifts(&mut self, time: Operand) -> Parsed<Operand> {
        let mut total = None;
        while let Some((_, sign)) = [("+", 1.0), ("-", -1.0)]
            .into_iter()
            .find(|(sign, _)| self.takes(sign))
        {
            let Token::Duration(seconds) = *self.peek() else {
                return Err(self.expected("a length of time such as 7d, 12h or 30m"));
            };
            self.next += 1;
            *total.get_or_insert(0.0) += sign * seconds;
        }
        Ok(match total {
            Some(seconds) => Operand::Shifted(time.into(), seconds),
            None => time,
        })
    }

    fn input(&mut self, input: Input) -> Operand {
        let known = self.inputs.iter().position(|known| *known == input);
        Operand::Input(known.unwrap_or_else(|| {
            self.inputs.push(input);
            self.inputs.len() - 1
        }))
    }
}

#[cfg(test)]
mod tests {
    use crate::expression::Expression;

    #[test]
    fn a_mistake_is_told_with_its_place() {
        let deep = format!("{}a{}", "(".repeat(33), ")".repeat(33));
        for (text, told) in [
            (
                "price <",
                "at character 8: expected a name or a value, and found the end",
            ),
            ("größe = 'x", "at character 9: this quote is not closed"),
            (
                "a = 1 b",
                "at character 7: expected a comparison, AND, OR or the end, and found \"b\"",
            ),
            (
                "a && b",
                "at character 3: & is not known; write AND, OR or NOT",
            ),
            ("(a = 1", "at character 7: expected ), and found the end"),
            (
                "added > now - 7",
                "at character 15: expected a length of time such as 7d, 12h or 30m, and found \"7\"",
            ),
            (
                "a BETWEEN 1 OR 2",
                "at character 13: expected AND, and found \"OR\"",
            ),
            (
                &deep,
                "at character 33: an expression is limited to 32 levels",
            ),
            (
                &"NOT ".repeat(40),
                "at character 129: an expression is limited to 32 levels",
            ),
            (
                &" ".repeat(4097),
                "at character 4097: an expression is limited to 4096 bytes",
            ),
        ] {
            assert_eq!(Expression::parse(text).unwrap_err().to_string(), told);
        }
        assert!(Expression::parse(&deep[1..deep.len() - 1]).is_ok());
    }
}
