//! Cuts an expression into words, values and signs.

use std::ops::Range;

use winnow::ascii::{digit0, digit1};
use winnow::combinator::{alt, delimited, not, opt, preceded, repeat, terminated};
use winnow::error::EmptyError;
use winnow::prelude::*;
use winnow::token::{none_of, one_of, take_while};

use super::Mistake;

type Lexed<T> = Result<T, EmptyError>;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// A name or a keyword, such as `price` or `AND`.
    Word(&'a str),
    /// `"My Rating"`
    QuotedName(String),
    /// What follows a `$`. Its last part may be in double quotes.
    Variable(String),
    Text(String),
    Number(&'a str),
    /// `7d`, in seconds.
    Duration(f64),
    Sign(&'a str),
    End,
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || matches!(letter, '_' | '.')
}

fn word<'a>(input: &mut &'a str) -> Lexed<&'a str> {
    (
        one_of(|first: char| first.is_alphabetic() || first == '_'),
        take_while(0.., is_in_word),
    )
        .take()
        .parse_next(input)
}

/// The quote itself is written twice.
fn quoted<'a>(quote: char) -> impl Parser<&'a str, String, EmptyError> {
    delimited(
        quote,
        repeat(0.., alt((none_of(quote), (quote, quote).value(quote)))),
        quote,
    )
}

fn number<'a>(input: &mut &'a str) -> Lexed<&'a str> {
    let digits = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    (
        digits,
        opt((one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1)),
    )
        .take()
        .parse_next(input)
}

fn duration(input: &mut &str) -> Lexed<f64> {
    let unit = alt((
        's'.value(1.0),
        'm'.value(60.0),
        'h'.value(3600.0),
        'd'.value(86_400.0),
        'w'.value(604_800.0),
    ));
    (number.parse_to::<f64>(), unit)
        .map(|(count, unit)| count * unit)
        .parse_next(input)
}

fn token<'a>(input: &mut &'a str) -> Lexed<Token<'a>> {
    let ends = || not(one_of(is_in_word));
    let variable = (word, opt(quoted('"')))
        .map(|(start, end): (&str, Option<String>)| format!("{start}{}", end.unwrap_or_default()));
    let sign = alt((
        alt(("<=", ">=", "<>", "!=", "==")),
        one_of(['=', '<', '>', '(', ')', ',', '+', '-']).take(),
    ));
    alt((
        word.map(Token::Word),
        quoted('"').map(Token::QuotedName),
        quoted('\'').map(Token::Text),
        preceded('$', variable).map(Token::Variable),
        terminated(duration, ends()).map(Token::Duration),
        terminated(number, ends()).map(Token::Number),
        sign.map(Token::Sign),
    ))
    .parse_next(input)
}

/// Why no token starts with this letter.
fn cause(first: char) -> String {
    match first {
        '\'' | '"' => "this quote is not closed".into(),
        '$' => "a variable needs a name, as in $country".into(),
        '0'..='9' => {
            "this is neither a number nor a length of time such as 7d; text goes in single quotes"
                .into()
        }
        '&' | '|' | '!' => format!("{first} is not known; write AND, OR or NOT"),
        _ => format!("{first:?} is not known here; text goes in single quotes"),
    }
}

/// Each comes with its bytes in the text. The last is [`Token::End`].
pub(super) fn of(text: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, Mistake> {
    let (mut rest, mut tokens) = (text.trim_start(), Vec::new());
    while let Some(first) = rest.chars().next() {
        let start = text.len() - rest.len();
        let found = token(&mut rest).map_err(|_| Mistake::at(text, start, cause(first)))?;
        tokens.push((found, start..text.len() - rest.len()));
        rest = rest.trim_start();
    }
    tokens.push((Token::End, text.len()..text.len()));
    Ok(tokens)
}
