//! The words of a title's name and description, in any script.

use std::cmp::Reverse;

use html_escape::decode_html_entities;

use super::description::Term;
use crate::domain::{HashMap, fold_case};
use crate::math::random::{hash_text, mix};

/// A word of more letters is no more telling.
const LONG_WORD: usize = 6;

/// Thai, Lao, Myanmar, Khmer, kana and Han are written without spaces.
fn is_unspaced(letter: char) -> bool {
    matches!(letter, '\u{0E00}'..='\u{0EFF}' | '\u{1000}'..='\u{109F}' | '\u{1780}'..='\u{17FF}' | '\u{3040}'..='\u{30FF}' | '\u{3400}'..='\u{9FFF}' | '\u{F900}'..='\u{FAFF}' | '\u{20000}'..='\u{3FFFF}')
}

/// Gives each word with its number of letters. In a script without spaces, each pair of letters is a word. A number is none,
/// since it is mostly a year or a size.
fn each(text: &str, mut take: impl FnMut(Term, usize)) {
    let letters = Vec::from_iter(fold_case(text).chars());
    // The extra mixing keeps a word apart from a keyword of the same spelling.
    let term = |letters: &[char]| Term(mix(hash_text(&String::from_iter(letters))));

    for spaced in letters.split(|letter| !letter.is_alphanumeric() && !is_unspaced(*letter)) {
        for run in spaced.chunk_by(|left, right| is_unspaced(*left) == is_unspaced(*right)) {
            if is_unspaced(run[0]) {
                run.windows(run.len().min(2))
                    .for_each(|pair| take(term(pair), LONG_WORD));
            } else if !run.iter().all(|letter| letter.is_numeric()) {
                take(term(run), run.len());
            }
        }
    }
}

/// They come in the order of the text.
pub(super) fn of(text: &str) -> Vec<Term> {
    let mut words = Vec::new();
    each(text, |word, _| words.push(word));
    words
}

/// The distinct words of plain text or HTML, the most telling first. Those are the repeated and the long ones, since in
/// every language the commonest words are short.
pub(super) fn most_telling(html: &str) -> Vec<Term> {
    let (mut places, mut words) = (HashMap::<Term, usize>::default(), Vec::new());
    each(
        &decode_html_entities(&without_tags(html)),
        |word, letters| {
            let place = *places.entry(word).or_insert(words.len());
            if place == words.len() {
                words.push((word, letters.min(LONG_WORD), 0_u32));
            }
            words[place].2 += 1;
        },
    );
    words
        .sort_by_key(|&(_, letters, count)| Reverse(letters.pow(2) * (2 + count.ilog2() as usize)));
    words.into_iter().map(|(word, ..)| word).collect()
}

/// Each tag becomes a space, and scripts and styles go whole. A `<` that opens no tag stays.
fn without_tags(html: &str) -> String {
    let (lower, mut text, mut read) = (html.to_ascii_lowercase(), String::new(), 0);
    for (start, _) in lower.match_indices('<') {
        let tag = &lower[start + 1..];
        if start < read
            || !tag.starts_with(|next: char| next.is_ascii_alphabetic() || "/!?".contains(next))
        {
            continue;
        }
        let ends = [
            ("!--", "-->"),
            ("script", "</script>"),
            ("style", "</style>"),
            ("", ">"),
        ];
        let end = ends
            .into_iter()
            .find(|(name, _)| tag.starts_with(name))
            .map_or(">", |(_, end)| end);
        let Some(length) = tag.find(end) else { break };
        text.extend([&html[read..start], " "]);
        read = start + 1 + length + end.len();
    }
    text + &html[read..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_found_in_any_script_and_letter_case() {
        assert_eq!(of("Чайная ЧАШКА, 250 (1995)"), of("чайная чашка"));
        assert_eq!(of("蓝色茶杯 XL"), of("蓝色 色茶 茶杯 xl"));
        assert_eq!(
            [of("茶").len(), of("R2-D2").len(), of(" 42 ").len()],
            [1, 2, 0]
        );
    }

    #[test]
    fn markup_has_no_words() {
        let html = "<STYLE>p { color: red }</style><p class=\"wide\">a caf&eacute; < teapot<br/>of porcelain<!-- a > b --> porcelain</p>";
        assert_eq!(most_telling(html), of("porcelain teapot café of a"));
    }
}
